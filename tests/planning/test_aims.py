"""Runs go where the goal needs them, with any inputs held, and count those in flight."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from campaign import Study
from campaign.planning import choose, enter_plan, next_plan, refit, settle_error
from campaign.planning._plans import meets_target
from campaign.state import Queue, edit_campaign, status_summary
from tests.planning.campaigns import new_campaign

SQUARE = "parameters={a: {range: [0, 1]}, b: {range: [0, 1]}}", "design.initial.sites=14"


def started(folder, *overrides):
    """After its initial design. The mean is a + (b - a)^2, which is greatest at (1, 0)."""
    campaign = new_campaign(folder, *SQUARE, *overrides)
    finish(campaign)
    return campaign


def finish(campaign):
    enter_plan(campaign.ledger, plan := next_plan(campaign))
    for run in plan.runs:
        a, b = run.inputs.values()
        run.status, run.outputs = (
            "done",
            {"y": np.random.default_rng(run.id).normal(a + (b - a) ** 2, 0.05)},
        )


def chosen(plan):
    return np.array([list(run.inputs.values()) for run in plan.runs]).T


@pytest.mark.parametrize(
    ("goal", "target", "reach"),
    [("maximize", 2, 0.6), ("minimize", 0, 0.2), ("{threshold: 0.3}", 0.3, 0.1)],
)
def test_runs_gather_where_the_answer_is(tmp_path, goal, target, reach):
    a, b = chosen(next_plan(started(tmp_path, f"design.goal={goal}"), 8))
    assert np.median(np.abs(a + (b - a) ** 2 - target)) < reach


@pytest.mark.parametrize(("goal", "sign"), [("maximize", 1), ("minimize", -1)])
def test_runs_gather_on_both_of_two_equal_peaks(tmp_path, goal, sign):
    line = "parameters={a: {range: [0, 1]}}", "design.initial.sites=16", f"design.goal={goal}"
    campaign = new_campaign(tmp_path, *line)
    enter_plan(campaign.ledger, plan := next_plan(campaign))
    for run in plan.runs:
        mean = -sign * np.cos(4 * np.pi * run.inputs["a"])
        run.status, run.outputs = "done", {"y": np.random.default_rng(run.id).normal(mean, 0.1)}
    (a,) = chosen(next_plan(campaign, 16))
    near = np.abs(a - np.array([[0.25], [0.75]])) < 0.11
    assert near.any(axis=0).all()
    assert near.any(axis=1).all()


@pytest.mark.parametrize("goal", ["map", "minimize", "{threshold: 0.7}", "calibrate"])
@pytest.mark.parametrize(
    "extra", ["seed=1", "constraints=[a + b < 1.5]", "design.strategy=lookahead"]
)
def test_design_fix_holds_an_input_in_the_runs(tmp_path, goal, extra):
    observed = "observations={y: {value: 0.7, sd: 0.05}}"
    campaign = started(tmp_path, f"design.goal={goal}", "design.fix={a: 0.6}", observed, extra)
    a, b = chosen(next_plan(campaign, 3))
    assert a == pytest.approx(0.6)
    assert (a + b < 1.5).all() or "constraints" not in extra


def test_every_question_takes_held_inputs_and_the_goals_own_has_design_fix(tmp_path):
    study = Study(campaign := started(tmp_path, "design.goal=minimize", "design.fix={a: 0.6}"))
    best = study.optimum(maximize=False)
    assert best["inputs"] == pytest.approx({"a": 0.6, "b": 0.6}, abs=0.1)
    assert best["fixed"] == {"a": 0.6}
    assert best["error"] ** 2 == pytest.approx(refit(campaign).imspe)
    assert study.optimum(maximize=False, fix=[])["inputs"]["a"] < 0.1
    assert study.threshold(0.5)["fixed"] == {}
    crossed = study.threshold(0.25, fix={"a": 0})
    assert list(crossed["crossings"]) == ["b"]
    assert crossed["share_above"]["estimate"] == pytest.approx(0.5, abs=0.1)
    draws = study.calibrate({"y": {"value": 0.64, "sd": 0.02}}, fix={"a": 0})["draws"]
    assert (set(draws["a"]), np.median(draws["b"])) == ({0}, pytest.approx(0.8, abs=0.08))
    assert study.predict({"b": 1}, fix={"a": 1})["mean"] == pytest.approx(1, abs=0.15)


def test_runs_in_flight_count_as_made(tmp_path):
    campaign = started(tmp_path)
    fit = refit(campaign)
    enter_plan(campaign.ledger, first := choose(campaign, fit, 2))
    second = choose(campaign, fit, 2)
    assert second.record.imspe_after < 0.97 * first.record.imspe_after
    assert cdist(chosen(first).T, chosen(second).T).min() > 0.1


def test_an_error_target_is_not_met_while_a_new_part_of_the_space_lacks_runs(tmp_path):
    def opened(*overrides):
        return edit_campaign(
            new_campaign(tmp_path, *SQUARE, "budget.error=100", *overrides).settings
        )

    with opened() as campaign:
        finish(campaign)
        assert meets_target(campaign, refit(campaign))
    with opened("parameters.a.range=[0, 2]") as campaign:
        assert not meets_target(campaign, refit(campaign))


def test_a_finished_campaign_has_the_error_of_all_its_runs(tmp_path):
    campaign = started(tmp_path, "design.goal=minimize", "design.batches=1")
    finish(campaign)
    assert status_summary(campaign, Queue())["error_runs"] == 28
    settle_error(campaign)
    status = status_summary(campaign, Queue())
    assert status["error_runs"] == 33
    assert status["error"] == pytest.approx(Study(campaign).optimum(maximize=False)["error"])
