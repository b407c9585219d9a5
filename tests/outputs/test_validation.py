import numpy as np
import pytest

from campaign import load
from campaign.outputs._validation import Forecasts, Predicted, leave_sites_out
from tests.stores import make_store
from tests.support import fit

PLANE = {"a": {"range": [0, 1]}, "b": {"range": [0, 1]}}


def test_leaving_a_site_out_matches_dense_algebra_on_the_other_runs(config):
    fitted = load(config)._emulator.output()
    model, X, y = fit(fitted.X, fitted.y), fitted.X, fitted.y
    K = model.scale * model.process.correlation(X, X) + np.diag(model.noise(X))
    found = leave_sites_out(model, X, y).runs
    for run in range(0, len(y), 7):
        rest = np.flatnonzero((X[run] != X).any(axis=1))
        weights = np.linalg.solve(K[np.ix_(rest, rest)], K[rest, run])
        mean = model.process.constant + weights @ (y[rest] - model.process.constant)
        assert found.mean[run] == pytest.approx(mean, abs=1e-6)
        assert found.variance[run] == pytest.approx(K[run, run] - weights @ K[rest, run], rel=1e-5)


def test_scores_follow_their_definitions():
    predicted = Predicted(np.array([1.0, 5.0]), np.zeros(2), np.array([1.0, 4.0]))
    assert predicted.rmse == pytest.approx(13**0.5)
    assert predicted.score == pytest.approx(-(1 + 6.25 + np.log(4)) / 2)
    assert (predicted.coverage(), predicted.coverage(0.99)) == (0.5, 1.0)


def test_batches_are_judged_by_what_was_stored_before_they_ran(tmp_path):
    study = load(make_store(tmp_path, PLANE, lambda rng, a, b: rng.normal(a, 0.1), batches=2))
    runs = [run for run in study._campaign.ledger.runs if run.batch == 2]
    errors = [run.outputs["y"] - run.expected_mean for run in runs]
    validation = study.validation()
    assert [batch["batch"] for batch in validation["batches"]] == [1, 2]
    assert validation["batches"][1]["rmse"] == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    assert validation["warnings"] == []


def test_small_batches_are_pooled_and_no_run_is_dropped():
    batches = np.repeat([1, 2, 3, 5, 6], [3, 3, 9, 5, 1])
    groups = Forecasts(Predicted(*np.ones((3, 21))), batches).groups(least=5)
    assert [(a, b, len(runs)) for a, b, runs in groups] == [(1, 2, 6), (3, 3, 9), (5, 6, 6)]


@pytest.mark.parametrize(
    ("simulate", "initial", "words"),
    [
        (lambda rng, a, b: rng.normal(), (60, 2), "hardly better than the overall average"),
        (lambda rng, a, b: 2.0, (30, 2), "Every run gave the same y"),
        (lambda rng, a, b: rng.normal(a, 0.1), (6, 2), "only 6 sites for 2 inputs"),
        (lambda rng, a, b: rng.normal(a, 0.2), (30, 1), "No site was run twice"),
        (lambda rng, a, b: None if b > 0.7 else a, (30, 2), "(30%) failed"),
    ],
)
def test_a_poor_surrogate_gets_a_warning(tmp_path, simulate, initial, words):
    design = {"initial": dict(zip(("sites", "replicates"), initial, strict=True)), "batches": 0}
    warnings = load(make_store(tmp_path, PLANE, simulate, design=design)).validation()["warnings"]
    assert any(words in warning for warning in warnings), warnings


@pytest.mark.parametrize(("overstated", "warned"), [(1, False), (2, True)])
def test_noise_that_replicates_do_not_bear_out_gets_a_warning(tmp_path, overstated, warned):
    design = {"initial": {"sites": 30, "replicates": 8}, "batches": 0}
    study = load(make_store(tmp_path, PLANE, lambda rng, a, b: rng.normal(a, 0.1), design=design))
    checks = study._emulator.output().checks
    vars(checks)["site_noise"] = checks.site_noise * overstated
    assert any("calling that noise" in w for w in study.validation()["warnings"]) == warned


def test_forecasts_that_keep_missing_get_a_warning(tmp_path):
    calls = iter(range(1000))

    def drifting(rng, a, b):
        return rng.normal(a, 0.01) + (next(calls) >= 60)

    design = {"initial": {"sites": 30, "replicates": 2}, "batch_size": 24, "batches": 1}
    study = load(make_store(tmp_path, PLANE, drifting, batches=1, design=design))
    warnings = " ".join(study.validation()["warnings"])
    assert "Only 0% of the latest 24 runs" in warnings
    assert "24 of the latest 24 runs missed their forecast" in warnings
