"""Campaigns with a fidelity, in memory, against formulas."""

import numpy as np
import pytest

from campaign import InputError
from campaign._study import Study
from campaign.models import fit_model
from campaign.space import Input, Space
from tests.planning.campaigns import configured, run_out

CONFIG = """
parameters:
  cells: {range: [10, 1000], type: integer, scale: log, fidelity: 1000}
  a: {range: [0, 1]}
  b: {range: [0, 1]}
outputs: {y: {}}
design: {cost: cells / 1000, initial: {sites: 20, replicates: 2}, batch_size: 4, batches: 2}
"""
TWO_LEVELS = "parameters.cells={choices: [10, 1000], fidelity: 1000}"
SPACE = Space([Input(0, 1), Input(0, 1), Input(10, 1000, True, True, fidelity=1000)])
GRID = dict(zip("ab", np.random.default_rng(0).random((2, 200)), strict=True))


def truth(a, b):
    return np.sin(6 * a) * (0.5 + b) + np.cos(4 * b)


def converging(a, b, cells):
    return truth(a, b) + (10 / cells - 0.01) * (1 + a)


def misleading(a, b, cells):
    return truth(a, b) if cells == 1000 else np.cos(9 * a * b) - 2 * b


def finished(folder, formula, *overrides):
    campaign = configured(folder, CONFIG, *overrides)
    return run_out(campaign, lambda rng, **x: {"y": formula(**x) + rng.normal(0, 0.02)})


def error(study):
    return np.sqrt(np.mean((study.predict(GRID)["mean"] - truth(**GRID)) ** 2))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return Study(finished(tmp_path_factory.mktemp("mixed"), converging))


def test_answers_are_for_the_stated_value_though_most_runs_are_far_from_it(study):
    runs, checks = study.runs, study.validation()
    assert np.mean(runs["cells"] == 1000) < 0.1
    assert runs["cells"].sum() / 1000 < 13
    assert error(study) < min(0.03, 2 * checks["error"])
    (warning,) = checks["warnings"]
    assert "So few can miss a place" in warning
    assert "until 20 sites have such runs" in warning


def test_the_gap_of_each_level_is_known(study):
    stated, *cheap = study.validation()["levels"]
    assert (stated["fidelity"], stated["gap"]) == ({"cells": 1000}, None)
    for level in cheap:
        true = (10 / level["fidelity"]["cells"] - 0.01) * np.sqrt(7 / 3)
        assert level["gap"]["low"] - 0.02 < true < level["gap"]["high"] + 0.02


def test_every_question_holds_the_fidelity(study, tmp_path):
    best = study.optimum(maximize=True)
    assert best["inputs"]["cells"] == 1000
    assert best["mean"]["estimate"] == pytest.approx(1.6, abs=0.08)
    share = np.mean(truth(*np.random.default_rng(1).random((2, 10**5))) > 0)
    assert study.threshold(0)["share_above"]["estimate"] == pytest.approx(share, abs=0.02)
    assert "cells" not in study.sensitivity(bootstrap=5)["mean"]["first_order"]
    rough = study.predict({"a": 0.5, "b": 0.5, "cells": 10})["mean"]
    assert rough == pytest.approx(converging(0.5, 0.5, 10), abs=0.05)


def test_a_level_that_misleads_is_found_out_and_dropped(tmp_path):
    campaign = finished(
        tmp_path, misleading, TWO_LEVELS, "design.batches=2", "design.batch_size=12"
    )
    last = np.array([run.inputs["cells"] for run in campaign.ledger.runs if run.batch == 2])
    assert last.sum() >= 11  # the full choice is number 1
    checks = (study := Study(campaign)).validation()
    assert error(study) < min(0.2, 2 * checks["error"])
    assert not any("check the claimed error" in text for text in checks["warnings"])


def test_replicates_of_full_runs_stay_one_site():
    rng = np.random.default_rng(0)
    space = SPACE
    full = space.at(space.stated, rng.random((9, 3))).repeat(rng.integers(1, 9, 9), axis=0)
    X = np.vstack([space.at({2: 10}, rng.random((61, 3))), full])
    y = converging(*space.decode(X).T) + rng.normal(0, 0.02, len(X))
    assert len(fit_model(X, y, space=space).leave_sites_out().mean) == 70


def test_what_a_few_single_full_runs_cannot_explain_is_not_called_noise():
    rng = np.random.default_rng(0)
    cheap = SPACE.at({2: 10}, rng.random((40, 3))).repeat(2, axis=0)
    X = np.vstack([cheap, SPACE.at(SPACE.stated, rng.random((7, 3)))])
    y = rng.normal([misleading(*row) for row in SPACE.decode(X)], 0.02)
    tests = SPACE.at(SPACE.stated, rng.random((500, 3)))
    mean, variance, noise = fit_model(X, y, space=SPACE).predict(tests)
    assert np.sqrt(noise.mean()) < 0.05
    assert np.mean(np.abs(mean - truth(*tests.T[:2])) < 2 * np.sqrt(variance)) > 0.85


def test_a_ridge_that_only_cheap_runs_meet_is_learned():
    """Judged by its four full sites, a model that smooths it away would do, and errs by 0.07."""

    def ridged(X):
        return X[:, 0] + np.sin(3 * X[:, 1]) + 0.2 * np.tanh(15 * (X[:, 0] + X[:, 1] - 1.4))

    rng = np.random.default_rng(3)
    cheap = SPACE.at({2: 10}, rng.random((60, 3))).repeat(2, axis=0)
    X = np.vstack([cheap, SPACE.at(SPACE.stated, rng.random((4, 3)))])
    model = fit_model(X, ridged(X) + 0.02 * (1 - X[:, 2]), space=SPACE)
    tests = SPACE.at(SPACE.stated, rng.random((500, 3)))
    assert np.sqrt(np.mean((model.mean(tests) - ridged(tests)) ** 2)) < min(0.02, model.error)


@pytest.mark.parametrize(("seed", "words"), [(1, "twice the claim"), (6, "over twice as much")])
def test_a_claim_that_is_too_low_has_a_warning(tmp_path, caplog, seed, words):
    def wrong_at_an_edge(rng, a, b, cells):
        return {"y": truth(a, b) + (cells < 1000) * 0.3 * np.exp(-8 * a) * np.sin(25 * a)}

    design = "design.batches=0", "design.batch_size=12", "design.initial.sites=60", f"seed={seed}"
    study = Study(run_out(configured(tmp_path, CONFIG, TWO_LEVELS, *design), wrong_at_an_edge))
    missed = error(study)
    assert words in caplog.text
    assert missed > 1.5 * study.validation()["error"]


def test_too_few_full_runs_are_warned_of(tmp_path):
    study = Study(finished(tmp_path, converging, "design.batches=0", "design.batch_size=3"))
    assert any("which may mislead" in text for text in study.validation()["warnings"])


@pytest.mark.parametrize(
    ("overrides", "least"),
    [
        (["budget.cost=2.5", "design.batches=1"], 0),
        (["budget.cost=0.3", "surrogate.model=hetgp", "design.batches=null"], 0.28),
        (["parameters.cells={value: 1000}", "budget.cost=43"], 43),
    ],
)
def test_the_sum_of_the_costs_keeps_within_the_budget(tmp_path, overrides, least):
    def formula(a, b, cells=1000):
        return converging(a, b, cells)

    campaign = finished(tmp_path, formula, *overrides)
    spent = sum(run.inputs.get("cells", 1000) for run in campaign.ledger.runs) / 1000
    assert least <= spent <= campaign.settings.budget.cost


def test_with_a_formula_for_the_cost_the_choices_repeat(tmp_path):
    first, second = (finished(tmp_path, converging, "design.batches=1") for _ in range(2))
    assert first.ledger.runs == second.ledger.runs


@pytest.mark.long
@pytest.mark.parametrize("goal", ["maximize", "{threshold: 0.5}", "calibrate"])
def test_each_goal_spends_mostly_on_cheap_runs(tmp_path, goal):
    observed = "observations={y: {value: 0.5, sd: 0.05}}"
    campaign = finished(tmp_path, converging, f"design.goal={goal}", "design.batches=1", observed)
    cells = np.array([run.inputs["cells"] for run in campaign.ledger.runs if run.batch])
    assert 0 < np.mean(cells == 1000) < 0.3
    assert cells.sum() <= 4600


@pytest.mark.long
def test_several_fidelities_and_a_constraint(tmp_path):
    more = "parameters.step={range: [0.01, 1], scale: log, fidelity: 0.01}"

    def formula(a, b, cells, step):
        return converging(a, b, cells) + (step - 0.01) * b

    cost = "design.cost=cells / 1000 * 0.01 / step"
    campaign = finished(tmp_path, formula, more, cost, "constraints=[cells * step <= 400]")
    assert all(run.inputs["cells"] * run.inputs["step"] <= 400 for run in campaign.ledger.runs)
    assert error(Study(campaign)) < 0.05


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("parameters.cells.fidelity=5", "cells.fidelity: 5 is outside the range"),
        ("parameters.cells={value: 3, fidelity: 3}", "goes only with a range or choices"),
        ("design.cost=cels / 10", "design.cost: there is no parameter 'cels'"),
        ("design.cost=a - 0.5", "the cost of a run must be above 0"),
        ("design.fix={cells: 10}", "'cells' is a fidelity"),
    ],
)
def test_bad_settings_are_refused(tmp_path, override, message):
    with pytest.raises(InputError, match=message):
        configured(tmp_path, CONFIG, override)
