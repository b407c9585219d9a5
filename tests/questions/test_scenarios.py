"""Scenarios, the distribution of one run, groups and conditional inputs, against formulas."""

import json

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from campaign import InputError, load
from campaign._study import Study
from campaign.outputs import unknown_inputs
from campaign.planning import next_plan, preview
from tests.planning.campaigns import configured, run_out
from tests.questions.test_decisions import holds
from tests.stores import import_runs
from tests.support import command

POLICY = """
parameters:
  policy: {choices: [open, quota]}
  cap: {range: [0, 1], default: 0, when: policy == 'quota', group: rules}
  rain: {range: [0, 1], group: weather}
  heat: {range: [0, 1], group: weather}
outputs: {y: {}}
design: {initial: {sites: 48, replicates: 2}, batch_size: 6, batches: 1}
"""
LOADS = """
parameters:
  a: {range: [-6, 6], distribution: {normal: {mean: 0, sd: 1}}}
  b: {range: [-6, 6], distribution: {normal: {mean: 0, sd: 1}}}
response: {output: y}
"""


@pytest.fixture(scope="module")
def policies(tmp_path_factory):
    def simulate(rng, policy, cap, rain, heat):
        return {"y": cap + 12 * (rain - 0.5) * (heat - 0.5) + rng.normal(0, 0.1)}

    return Study(run_out(configured(tmp_path_factory.mktemp("policy"), POLICY), simulate))


@pytest.fixture(scope="module")
def loads(tmp_path_factory):
    """y is a standard normal, with next to no noise."""
    folder, rng = tmp_path_factory.mktemp("loads"), np.random.default_rng(0)
    grid = np.linspace(-6, 6, 7)
    rows = [f"{a},{b},{0.6 * a + 0.8 * b + rng.normal(0, 0.01)}" for a in grid for b in grid]
    (folder / "runs.csv").write_text("\n".join(["a,b,y", *rows]))
    (config := folder / "c.yaml").write_text(LOADS)
    command("import", config, folder / "runs.csv")
    return config


def test_an_input_that_does_not_apply_stays_at_its_default(policies):
    runs = policies.runs
    assert 0.3 < np.mean(runs["policy"] == "open") < 0.6
    assert not runs["cap"][runs["policy"] == "open"].any()
    assert np.ptp(runs["cap"]) > 0.9
    first, second = policies.predict({"policy": "open", "cap": [0, 1]})["mean"]
    assert first == second
    assert policies.optimum(maximize=True, fix={"policy": "open"})["inputs"]["cap"] == 0


def test_a_switch_and_its_input_are_not_said_to_move_together(tmp_path):
    space, rng = configured(tmp_path, POLICY).settings.space, np.random.default_rng(0)
    sites = rng.random((60, 4))
    sites[:, 1] = 0.8 + 0.2 * sites[:, 1]
    assert not unknown_inputs(space, space.snap(sites))


def test_a_group_has_the_total_index_of_its_inputs_together(policies):
    found, rules = policies.sensitivity(bootstrap=40)["mean"], 1 / 6 - 1 / 16
    assert holds(found["groups"]["weather"], 1 / (1 + rules))
    assert holds(found["groups"]["rules"], 1 / 24 / (1 + rules))
    assert found["total"]["rain"]["estimate"] + found["total"]["heat"]["estimate"] > 1.7


def test_scenarios_are_averaged_over_the_other_inputs(policies):
    rows = [{"policy": "open"}, {"policy": "quota", "cap": 0.6}, {"policy": "quota"}]
    base, capped, any_cap = policies.compare(rows)["scenarios"]
    assert base["difference"] == {"estimate": 0, "low": 0, "high": 0}
    assert holds(base["mean"], 0)
    assert holds(capped["difference"], 0.6)
    assert holds(any_cap["difference"], 0.5)
    assert capped["chance_higher"] == 1


def test_what_two_scenarios_errors_share_drops_out_of_their_difference(policies):
    near = policies.compare({"cap": [0.5, 0.52]}, fix={"policy": "quota"})["scenarios"][1]
    widths = {key: near[key]["high"] - near[key]["low"] for key in ("mean", "difference")}
    assert widths["difference"] < widths["mean"] / 5
    assert holds(near["difference"], 0.02)


def test_the_command_compares_chances(loads):
    (table := loads.with_name("scenarios.csv")).write_text("name,a\nlow,0\nhigh,1\nas is,\n")
    found = json.loads(command("compare", loads, table, "--above", 1, "--json").stdout)
    assert holds(found["scenarios"][1]["difference"], ndtr(-0.5) - ndtr(-1.25))
    assert holds(found["scenarios"][2]["mean"], ndtr(-1))
    assert "points" in command("compare", loads, table, "--above", 1).stdout


def test_the_distribution_of_a_run_reaches_one_in_a_million(loads):
    options = "--above", -ndtri(1e-6), "--quantile", ".5", "--quantile", "1e-5", "--json"
    found = json.loads(command("distribution", loads, *options).stdout)
    assert holds(found["mean"], 0)
    assert holds(found["sd"], 1)
    assert holds(found["quantiles"][".5"], 0)
    assert holds(found["quantiles"]["1e-5"], ndtri(1e-5))
    assert holds(found["probability"], 1e-6)
    assert found["probability"]["high"] < 3 * found["probability"]["low"]


@pytest.mark.parametrize(("value", "warned"), [(4, False), (9, True), (-9, True)])
def test_a_chance_beyond_every_run_is_warned_of(loads, value, warned):
    said = load(loads).distribution(above=value, quantiles=[])["warnings"]
    assert any("No run has gone so far" in text for text in said) == warned


def test_a_quantile_where_runs_crowd_has_an_interval_as_narrow_as_the_crowd(tmp_path):
    """Some draws have no run at all below the estimate, though their quantile is barely higher."""
    a, b = np.random.default_rng(0).random((2, 40))
    y = np.random.default_rng(1).normal(1 + 9 * a**2, 0.05 + 0.5 * a)
    config = "parameters: {a: {range: [0, 1]}, b: {range: [0, 1]}}\nresponse: {output: y}"
    found = load(import_runs(tmp_path, config, a=a, b=b, y=y)).distribution(quantiles=[0.02])
    a = np.random.default_rng(2).random(10**5)
    runs, quantile = (
        np.random.default_rng(3).normal(1 + 9 * a**2, 0.05 + 0.5 * a),
        found["quantiles"]["0.02"],
    )
    assert holds(quantile, np.quantile(runs, 0.02))
    assert quantile["high"] < np.quantile(runs, 0.2)


@pytest.mark.parametrize("value", [4.5, -4])
def test_a_rare_share_keeps_its_digits(loads, value):
    share = load(loads).threshold(value)["share_above"]
    assert holds(share, ndtr(-value))
    assert share["high"] - share["low"] < ndtr(-abs(value))


def test_a_share_too_small_to_find_is_not_said_to_be_zero(loads):
    assert 0 < load(loads).threshold(8)["share_above"]["high"] < 1e-6


def test_a_choice_that_the_constraints_remove_is_warned_of(tmp_path):
    pinned = "parameters.cap={range: [0, 1]}", """constraints=["policy == 'quota' or cap == 0"]"""
    campaign = configured(tmp_path, POLICY, *pinned)
    assert any("no run can have policy = open" in text for text in preview(campaign).warnings)


def test_a_constraint_sees_the_default_of_an_input_that_does_not_apply(tmp_path):
    runs = next_plan(configured(tmp_path, POLICY, "constraints=[cap + rain >= 0.8]")).runs
    assert all(run.inputs["cap"] + run.inputs["rain"] >= 0.8 for run in runs)
    assert any(run.inputs["policy"] == 0 for run in runs)


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ("policy == quota", "write a choice as 'quota'"),
        ("policy == 'quote'", "never holds"),
        ("cap > 0.5", "circular"),
        ("rain + 1", "must be a condition"),
        ("policy > 1", "a word is not a number"),
    ],
)
def test_a_bad_condition_is_refused(tmp_path, when, message):
    with pytest.raises(InputError, match=f"cap.when: .*{message}"):
        configured(tmp_path, POLICY, f'parameters.cap.when="{when}"')


def test_bad_questions_are_refused(policies):
    with pytest.raises(InputError, match="takes 2 to 50 scenarios, not 1"):
        policies.compare({"cap": 0.5})
    with pytest.raises(InputError, match="a quantile is a share"):
        policies.distribution(quantiles=[95])
