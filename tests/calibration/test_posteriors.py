"""Posteriors beside exact ones, and the faults that they once had."""

import json

import numpy as np
import pytest
from scipy import stats

import campaign
from benchmarks.calibration._tasks import TASKS
from benchmarks.trust._calibrations import judge_calibration
from tests.stores import holds, import_runs
from tests.support import command

ONE_INPUT = "parameters: {x: {range: [0, 1]}}\nresponse: {output: y}\n"
T = np.arange(30.0)


def ends(estimate):
    return [estimate["low"], estimate["high"]]


def exact(x, logs):
    total = np.cumsum(np.exp(logs - logs.max()))
    return np.interp([0.025, 0.975], total / total[-1], x)


def surveyed(folder, x, runs, seen, times=T, **keys):
    """A study of one input and a series n, of which `seen` was measured."""
    np.savetxt(folder / "seen.csv", np.c_[times, seen], delimiter=",", header="t,n", comments="")
    observed = {"n": {"file": "seen.csv", "time": "t", "value": "n", "discrepancy": "none"} | keys}
    config = f"{ONE_INPUT}observations: {json.dumps(observed)}"
    return campaign.load(import_runs(folder, config, x=x, y=runs[:, -1], n=runs))


@pytest.mark.parametrize("kind", [{"sd": 3e-4}, {"value": 1.6, "sd": 6e-4, "scale": 2}])
def test_precise_observations_give_narrow_intervals_in_the_right_place(tmp_path, kind):
    X = np.random.default_rng(0).random((40, 4))
    config = json.dumps(
        {
            "parameters": {n: {"range": [0, 1]} for n in "abcd"},
            "response": {"output": "ya"},
            "observations": {f"y{n}": {"value": 0.8} | kind for n in "abcd"},
        }
    )
    columns = {p + n: x for n, x in zip("abcd", X.T, strict=True) for p in ("", "y")}
    found = campaign.load(import_runs(tmp_path, config, **columns)).calibrate()
    assert (found["matches"], found["converged"], found["warnings"]) == (True, True, [])
    for estimate in found["inputs"].values():
        assert ends(estimate) == pytest.approx([0.79941, 0.80059], abs=1e-4)


@pytest.mark.parametrize("error", ["normal", "lognormal"])
def test_a_run_that_may_die_out_has_its_true_likelihood(tmp_path, error):
    rng, x = np.random.default_rng(0), np.repeat(np.arange(20) / 20 + 0.025, 5)
    y = (rng.random(100) > 0.3) * rng.normal(1 + x, 0.02)
    study = campaign.load(import_runs(tmp_path, ONE_INPUT, x=x, y=y))

    def given(value):
        return study.calibrate(
            {"y": {"value": value, "sd": 0.02 / value ** (error != "normal"), "error": error}}
        )

    assert ends(given(1.8)["inputs"]["x"]) == pytest.approx([0.745, 0.855], abs=0.015)
    assert not given(0.6)["matches"]
    assert not study.calibrate({"y": [{"value": 1.2, "sd": 0.05, "scale": 2}] * 2})["matches"]


@pytest.mark.parametrize("seen", [0.0, 2.0])
@pytest.mark.parametrize("scale", [pytest.param(1, marks=pytest.mark.long), 2])
def test_survival_is_evidence_once_however_many_outputs_show_it(tmp_path, seen, scale):
    rng, x = np.random.default_rng(1), np.arange(400) / 399
    alive = rng.random(400) < stats.norm.cdf(4 * x - 2)
    y, z = alive * rng.normal(2, 0.1, 400), alive * rng.normal(2, 0.1, 400)
    study = campaign.load(import_runs(tmp_path, ONE_INPUT + "outputs: [z]", x=x, y=y, z=z))
    found = study.calibrate(
        {"y": {"value": seen, "sd": 0.05}, "z": {"value": scale * seen, "sd": 0.05, "scale": scale}}
    )
    logs = stats.norm.logcdf((4 * x - 2) * (1 if seen else -1))
    assert ends(found["inputs"]["x"]) == pytest.approx(exact(x, logs), abs=0.08)


def test_many_steps_of_one_walk_say_no_more_than_its_end(tmp_path):
    """Sixty runs give the variance of the end only roughly, so it takes the mean over some."""
    x, widths, misses = np.repeat(np.arange(15) / 14, 4), [], []
    for seed in range(5):
        rng, folder = np.random.default_rng(seed), tmp_path / str(seed)
        runs = rng.normal(2 * x[:, None] - 1, 1, (60, 60)).cumsum(axis=1)
        seen = rng.normal(size=60).cumsum()
        folder.mkdir()
        study = surveyed(folder, x, runs, seen, np.arange(60), sd=0.05)
        low, high = 2 * np.array(ends(study.calibrate()["inputs"]["x"])) - 1
        widths.append(high - low)
        misses.append(abs((low + high) / 2 - seen[-1] / 60))
    assert 0.49 < np.mean(widths) < 0.6  # exactly 0.51
    assert np.mean(misses) < 0.07


def test_two_solutions_are_reported_as_two(tmp_path):
    x = np.arange(21) / 20
    y = np.random.default_rng(0).normal((2 * x - 1) ** 2, 0.003)
    path = import_runs(tmp_path, ONE_INPUT, x=x, y=y)
    found = json.loads(command("calibrate", path, "--observe=y=0.64,0.01", "--json").stdout)
    assert found["uninformed"] == []
    left, right = sorted(found["solutions"], key=lambda s: s["inputs"]["x"]["estimate"])
    assert holds(left["inputs"]["x"], 0.1, 0.02)
    assert holds(right["inputs"]["x"], 0.9, 0.02)
    assert left["share"] == pytest.approx(0.5, abs=0.06)
    assert "Solution 2" in command("calibrate", path, "--observe=y=0.64,0.01").stdout


def test_an_output_that_was_measured_twice_counts_twice(tmp_path):
    x = np.arange(11) / 10
    path = import_runs(tmp_path, ONE_INPUT, x=x, y=np.random.default_rng(0).normal(10 * x, 0.01))
    said = command("calibrate", path, "--observe=y=3,0.5", "--observe=y=5,0.5", "--json")
    assert ends(json.loads(said.stdout)["inputs"]["x"]) == pytest.approx([0.331, 0.469], abs=0.01)


def growth(x, t=T):
    return 2 * np.exp(np.multiply.outer(0.15 * x - 0.03, t))


ERRORS = {
    "normal": (stats.norm, lambda m: (m, 0.5), {"sd": 0.5}),
    "lognormal": (stats.lognorm, lambda m: (0.3, 0, m), {"sd": 0.3}),
    "poisson": (stats.poisson, lambda m: (m,), {}),
    "negative-binomial": (stats.nbinom, lambda m: (4, 4 / (4 + m)), {"sd": 0.5}),
}


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("scale", [1, "auto"])
def test_each_kind_of_error_gives_the_exact_posterior(tmp_path, error, scale):
    (law, numbers, keys), rng = ERRORS[error], np.random.default_rng(0)
    times = np.sort(np.append(rng.uniform(0, 29, 38), [7.5, 7.5]))
    seen = law.rvs(*numbers(growth(0.5, times)), random_state=rng)
    x = np.tile(np.arange(25) / 24, 2)
    study = surveyed(tmp_path, x, growth(x), seen, times, error=error, scale=scale, **keys)
    grid, factors = np.linspace(0, 1, 1001), np.geomspace(0.3, 3, 81) if scale == "auto" else [1]
    density = law.logpmf if hasattr(law, "logpmf") else law.logpdf
    logs = [density(seen, *numbers(f * growth(grid, times))).sum(axis=1) for f in factors]
    truth, found = exact(grid, np.logaddexp.reduce(logs)), study.calibrate()
    assert ends(found["inputs"]["x"]) == pytest.approx(truth, abs=0.15 * np.ptp(truth))
    assert found["matches"]
    if scale == "auto":
        weights = np.logaddexp.reduce(logs, axis=1)
        learned = found["outputs"]["n"]["learned"]["scale"]
        assert ends(learned) == pytest.approx(exact(factors, weights), rel=0.1)


def test_an_unknown_sd_is_learned(tmp_path):
    seen, x = np.random.default_rng(0).normal(growth(0.5), 0.3), np.arange(25) / 24
    found, grid = surveyed(tmp_path, x, growth(x), seen).calibrate(), np.linspace(0, 1, 2001)
    assert holds(found["outputs"]["n"]["learned"]["sd"], 0.3, 0.2)
    truth = exact(grid, -15 * np.log(np.sum((seen - growth(grid)) ** 2, axis=1)))
    assert ends(found["inputs"]["x"]) == pytest.approx(truth, abs=0.1 * np.ptp(truth))


def test_a_wrong_model_gives_a_wide_interval_and_says_where_it_misfits(tmp_path):
    x, bump = np.arange(25) / 24, 2 * np.exp(-(((T - 20) / 4) ** 2))
    seen = np.random.default_rng(0).normal(growth(0.5) + bump, 0.1)
    study = surveyed(tmp_path, x, growth(x), seen, sd=0.1, discrepancy="auto")
    found = study.calibrate()
    assert holds(found["inputs"]["x"], 0.5, 0.3)
    worst = found["outputs"]["n"]["misfits"][0]
    assert worst["from"] < 20 < worst["to"]
    assert "The model misfits n" in found["warnings"][0]
    assert "too low from" in found["warnings"][0]
    keys = {"file": tmp_path / "seen.csv", "time": "t", "value": "n", "sd": 0.1}
    plain = study.calibrate({"n": keys | {"discrepancy": "none"}})
    assert not holds(plain["inputs"]["x"], 0.5)
    assert not plain["matches"]


def test_a_right_model_loses_little_to_the_discrepancy(tmp_path):
    x, seen = np.arange(25) / 24, np.random.default_rng(0).normal(growth(0.5), 0.1)
    found = surveyed(tmp_path, x, growth(x), seen, sd=0.1, discrepancy="auto").calibrate()
    grid = np.linspace(0.4, 0.6, 2001)
    truth = exact(grid, stats.norm.logpdf(seen, growth(grid), 0.1).sum(axis=1))
    assert np.ptp(ends(found["inputs"]["x"])) < 1.5 * np.ptp(truth)
    assert found["warnings"] == []


def test_data_in_other_units_do_not_pass_for_a_discrepancy(tmp_path):
    x, seen = np.arange(25) / 24, np.random.default_rng(0).lognormal(np.log(900 * growth(0.5)), 0.1)
    found = surveyed(
        tmp_path, x, growth(x), seen, error="lognormal", discrepancy="auto"
    ).calibrate()
    assert not found["matches"]
    assert "Check the units" in found["warnings"][0]


@pytest.mark.long
def test_waves_of_runs_close_in_on_a_sliver_of_the_space(tmp_path):
    """The posterior of Lotka and Volterra's model has a ten-thousandth of the prior."""
    task, rng = TASKS["lotka_volterra"], np.random.default_rng(0)
    hidden = np.exp([-0.3, -2.6, 0.1, -3.2])
    config = task.config(tmp_path, np.concatenate(task.simulate(hidden, rng)))
    config["design"] = {"goal": "calibrate", "initial": {"sites": 80, "replicates": 1}}
    config["design"] |= {"batch_size": 40, "batches": 3}
    found = campaign.run(config, workers=1).calibrate()
    logs = np.log(np.column_stack(list(found["draws"].values())))
    assert np.sqrt(np.linalg.det(np.cov(logs.T))) < 1e-4 * 0.5**4
    miss = np.log(hidden) - logs.mean(axis=0)
    assert miss @ np.linalg.solve(np.cov(logs.T), miss) < stats.chi2.ppf(0.995, 4)


@pytest.mark.long
def test_a_slice_of_the_judge_holds_the_hidden_inputs():
    records = [judge_calibration(seed, {}) for seed in range(30)]
    assert 0.88 < np.mean([record["held"] for record in records]) < 0.995
    assert np.mean([r["held out"] for r in records if r["held out"] is not None]) > 0.9


ODD_RUNS = {
    "flat": lambda x, rng: np.ones((len(x), 30)),
    "zeros": lambda x, rng: np.zeros((len(x), 30)),
    "exact": lambda x, rng: growth(x),
    "noise alone": lambda x, rng: rng.lognormal(size=(len(x), 30)),
    "mostly extinct": lambda x, rng: growth(x) * (40 * x[:, None] ** 4 > T),
    "vast": lambda x, rng: 1e30 * growth(x) ** 20,
    "counts": lambda x, rng: 1.0 * rng.poisson(growth(x) / 20),
}
ODD_ERRORS = [{"error": "none"}, {"sd": 1e-9}, {"error": "lognormal"}, {"error": "poisson"}]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("runs", "case"),
    [
        pytest.param(runs, case, marks=[pytest.mark.long] * ((k + case) % 8 > 0))
        for k, runs in enumerate(ODD_RUNS)
        for case in range(8)
    ],
)
def test_odd_runs_give_a_finite_answer(tmp_path, runs, case):
    x, keys = np.arange(12) / 11, ODD_ERRORS[case % 4]
    keys = keys | ({"scale": "auto", "discrepancy": "auto"} if case >= 4 else {})
    seen = np.ceil(growth(0.5)) if case % 4 == 3 else growth(0.5)
    study = surveyed(tmp_path, x, ODD_RUNS[runs](x, np.random.default_rng(0)), seen, **keys)
    found = study.calibrate()
    assert 0 <= found.pop("draws")["x"].min() <= 1
    json.dumps(found, allow_nan=False)
    assert np.isfinite(study.predict({}, output="n", calibrated=True)["observed_high"]).all()
