"""Campaigns that are aimed at a series, with each other kind of input, run and design."""

import numpy as np
import pytest

import campaign
from tests.calibration.series_model import T, simulate
from tests.stores import holds

REAL = {"a": {"range": [0, 1]}, "b": {"range": [0, 1]}}


def calibrated(folder, truth=(0.4, 0.6), options=None, seen=None, **keys):
    values = simulate(*truth[:2], 0, *truth[2:], noise=0)["n"]
    np.savetxt(folder / "seen.csv", np.c_[T, values], delimiter=",", header="t,n", comments="")
    observed = {"file": folder / "seen.csv", "time": "t", "value": "n", "sd": 0.05} | (seen or {})
    design = {"initial": {"sites": 20, "replicates": 1}, "batch_size": 8, "batches": 1}
    simulator = {"function": simulate, "outputs": {"n": {"series": True}}, "retries": 0}
    config = {
        "store": folder / "c.h5",
        "parameters": REAL,
        "simulator": simulator | {"options": options or {}},
        "observations": {"n": observed},
    } | keys
    config["design"] = design | {"goal": "calibrate"} | keys.get("design", {})
    study = campaign.run(config, workers=1)
    return study, study.calibrate()


CASES = {
    "no noise": {"options": {"noise": 0}},
    "an inequality": {"constraints": ["a + b <= 1.02"]},
    "an equality": {"constraints": ["a + b == 1"]},
    "a distribution": {
        "parameters": REAL
        | {"a": {"range": [0, 1], "distribution": {"beta": {"alpha": 2, "beta": 3}}}}
    },
    "crashes": {"options": {"fails": True}},
    "runs that end early": {"options": {"ends": True}},
    "a value after the end": {"options": {"ends": True}, "outputs": {"n": {"after_end": 0}}},
    "async": {"design": {"mode": "async", "batch_size": 3}},
    "maximin": {"design": {"strategy": "maximin"}},
    "the paper's model": {"surrogate": {"model": "hetgp"}, "design": {"strategy": "lookahead"}},
    "very few runs": {"design": {"initial": {"sites": 2, "replicates": 1}, "batches": 3}},
}
QUICK = ("an equality", "crashes")


@pytest.mark.parametrize(
    "case", [c if c in QUICK else pytest.param(c, marks=pytest.mark.long) for c in CASES]
)
def test_the_truth_is_found(tmp_path, case):
    study, found = calibrated(tmp_path, **CASES[case])
    assert holds(found["inputs"]["a"], 0.4, 0.15)
    assert holds(found["inputs"]["b"], 0.6, 0.15)
    assert found["matches"]
    forecast = study.predict({}, output="n", calibrated=True)
    assert forecast["observed_low"][0, 3] < 2.2 + 1.8 * np.cos(3) < forecast["observed_high"][0, 3]
    assert 0 <= study.threshold(3, calibrated=True)["share_above"]["estimate"] <= 1


def test_choices_and_whole_numbers_are_calibrated(tmp_path):
    inputs = {"a": {"range": [0, 5], "type": "integer"}, "b": REAL["b"]}
    inputs["kind"] = {"choices": ["flat", "high", "other"]}
    study, found = calibrated(tmp_path, (2, 0.6, "high"), parameters=inputs)
    assert found["inputs"]["a"] == {"estimate": 2, "low": 2, "high": 2}
    assert found["inputs"]["kind"]["estimate"] == "high"
    assert found["converged"]
    assert len(found["solutions"]) == 1
    assert study.sensitivity(calibrated=True, bootstrap=5)["mean"]["shapley"]["b"]["estimate"] > 0


def test_one_run_is_repeated_to_see_whether_there_is_noise(tmp_path):
    design = {"batches": 2, "batch_size": 4}
    runs = calibrated(tmp_path, options={"noise": 1}, design=design)[0].runs
    assert len({*zip(runs["a"], runs["b"], strict=True)}) == len(runs["a"]) - 1


@pytest.mark.long
def test_a_held_input_is_held_in_the_runs_and_in_the_posterior(tmp_path):
    study, found = calibrated(tmp_path, design={"fix": {"a": 0.4}})
    assert set(study.runs["a"][study.runs["batch"] > 0]) == set(found["draws"]["a"]) == {0.4}
    assert holds(found["inputs"]["b"], 0.6, 0.1)
    moved = study.predict({"a": 1}, output="n", calibrated=True)["mean"][0, -1]
    assert moved == pytest.approx(12 + 1.8 * np.cos(11), abs=0.3)
