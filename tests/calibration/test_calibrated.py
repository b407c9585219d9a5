"""Every question, asked of the inputs that the observations allow.

The data put a at 0.3 +- 0.02 and b at 0.6 +- 0.04, and say nothing of c. y is 4a + b + c / 10.
"""

import json
import pickle

import numpy as np
import pytest
from scipy import stats

import campaign
from campaign.state import open_target
from tests.stores import holds, import_runs
from tests.support import command

CONFIG = """
parameters: {a: {range: [0, 1]}, b: {range: [0, 1]}, c: {range: [0, 1]}}
response: {output: y}
observations: {u: {value: 0.3, sd: 0.02}, v: {value: 0.6, sd: 0.04}}
"""
VARIANCES = np.array([0.08**2, 0.04**2, 0.01 / 12])
SD = VARIANCES.sum() ** 0.5


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    rng = np.random.default_rng(0)
    a, b, c = np.tile(rng.random((3, 40)), 2)
    y = rng.normal(4 * a + b + c / 10, 0.005)
    folder, n = tmp_path_factory.mktemp("calibrated"), np.column_stack([a, y])
    return import_runs(folder, CONFIG, a=a, b=b, c=c, y=y, u=a, v=b, n=n)


@pytest.fixture(scope="module")
def study(config):
    return campaign.load(config)


def test_a_forecast_carries_the_doubt_in_the_inputs(study):
    found = study.predict({}, calibrated=True, above=1.9)
    assert (found["mean"], found["standard_error"]) == pytest.approx((1.85, SD), abs=0.008)
    assert found["high"] == pytest.approx(1.85 + 1.96 * SD, abs=0.02)
    assert found["probability"] == pytest.approx(stats.norm.sf(1.9, 1.85, SD), abs=0.03)
    series = study.predict({}, output="n", calibrated=True)
    assert series["standard_error"][0] == pytest.approx([0.02, SD], rel=0.1)


def test_an_input_that_is_set_leaves_the_others_as_they_were_calibrated(study, config):
    found = study.predict({"a": [0, 1]}, calibrated=True)
    assert found["mean"] == pytest.approx([0.65, 4.65], abs=0.01)
    assert found["standard_error"] == pytest.approx([VARIANCES[1:].sum() ** 0.5] * 2, rel=0.1)
    (table := config.with_name("scenarios.csv")).write_text("a\n0\n1\n")
    said = command("predict", config, table, "--calibrated", "--fix=c=1").stdout.splitlines()
    assert said[1].startswith("0.0,,1.0,")
    assert float(said[2].split(",")[3]) == pytest.approx(4.7, abs=0.01)


def test_a_decision_that_is_fitted_as_if_unknown_is_warned_of(study, config):
    assert not study.distribution(calibrated=True, quantiles=[])["warnings"]
    weather = "--set=parameters.a.controlled=false"
    said = command("distribution", config, weather, "--calibrated", "--quantile=.5").stderr
    assert "takes b and c as unknown when the data were taken" in said


def test_a_threshold_is_a_chance_under_the_posterior(config):
    found = json.loads(command("threshold", config, "1.9", "--calibrated", "--json").stdout)
    assert found["calibrated"]
    assert found["share_above"]["estimate"] == pytest.approx(stats.norm.sf(1.9, 1.85, SD), abs=0.03)
    (crossing,) = found["crossings"]["a"]
    reach = 1.96 * VARIANCES[1:].sum() ** 0.5 / 4
    assert [crossing["low"], crossing["high"]] == pytest.approx(
        [0.3125 - reach, 0.3125 + reach], abs=0.007
    )


def test_an_optimum_keeps_to_what_the_data_allow(study):
    best = study.optimum(maximize=True, calibrated=True)
    assert 0.33 < best["inputs"]["a"] < 0.352
    assert study.optimum(maximize=True, calibrated=True, fix={"a": 1})["inputs"]["a"] == 1


def test_a_ranking_is_of_the_doubt_that_is_left(study):
    for output in ("y", "n"):
        found = study.sensitivity(calibrated=True, bootstrap=20, output=output)["mean"]["shapley"]
        shares = [found[name]["estimate"] for name in "abc"]
        assert shares == pytest.approx(VARIANCES / VARIANCES.sum(), abs=0.06)
    held = study.sensitivity(calibrated=True, bootstrap=20, fix=["a"])["mean"]["shapley"]
    assert holds(held["b"], VARIANCES[1] / VARIANCES[1:].sum(), 0.3)


def test_a_calibrated_study_can_be_pickled(study):
    before = study.predict({}, calibrated=True)["mean"]
    assert pickle.loads(pickle.dumps(study)).predict({}, calibrated=True)["mean"] == before


@pytest.mark.long
def test_constraints_hold_and_doubts_about_the_posterior_are_passed_on(config):
    def opened(*overrides):
        return campaign.Study(open_target(config, overrides=overrides))

    tied = opened("constraints=[a + b < 1.4]")
    with pytest.raises(campaign.InputError, match="break a constraint"):
        tied.predict({"a": 1, "c": 0}, calibrated=True)
    wrong = opened("observations.u.value=2").optimum(maximize=True, calibrated=True)
    assert "No inputs within these ranges match" in wrong["warnings"][0]
    with pytest.raises(campaign.InputError, match="none to calibrate to"):
        opened("observations=null").threshold(1, calibrated=True)
