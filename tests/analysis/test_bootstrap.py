import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.coverage import measure
from benchmarks.coverage_problems import PROBLEMS
from campaign import HetGP
from campaign.analysis._bootstrap import _posterior_root, measure_refits
from campaign.analysis._intervals import interval, share_interval


@pytest.fixture(scope="module")
def fit():
    X, y = PROBLEMS["cliff"].sample(80, np.random.default_rng(0))
    return HetGP.fit(X, y), X, y


def test_means_are_drawn_with_the_posterior_covariance(fit):
    model = fit[0]
    prior = model._scale * model._kernel.matrix(model.sites, model.sites, model.lengthscales)
    observed = prior + np.diag(model._site_noise / model.replicates)
    root = _posterior_root(model)
    np.testing.assert_allclose(
        root @ root.T, prior - prior @ np.linalg.solve(observed, prior), atol=1e-8
    )


def test_refits_keep_the_noise_although_most_sites_have_one_run(fit):
    def log_noise(model, rng):
        return np.log(model._site_noise).mean()

    refits = list(measure_refits(*fit, log_noise, 12, seed=0, workers=1))
    assert len(set(refits)) == 12
    assert np.mean(refits) == pytest.approx(log_noise(fit[0], None), abs=0.3)


@pytest.mark.parametrize("refits", [2, 10, 100])
def test_intervals_cover_a_normal_error_however_few_the_refits(refits):
    rng = np.random.default_rng(0)
    estimates = rng.normal(size=20_000)
    found = interval(estimates, rng.normal(estimates, size=(refits, len(estimates))))
    assert np.mean((found.low < 0) & (found.high > 0)) == pytest.approx(0.95, abs=0.005)


@given(st.floats(0, 1), st.lists(st.floats(0, 1), min_size=1, max_size=5))
def test_limits_of_a_share_are_shares_on_either_side_of_it(estimate, refits):
    found = share_interval(np.array(estimate), np.array(refits))
    assert 0 <= found.low <= estimate <= found.high <= 1


@pytest.mark.long
def test_intervals_cover_the_indices_of_ishigami():
    results = measure(PROBLEMS["ishigami"], sites=150, repetitions=20, bootstrap=20)
    for quantity in ("mean S", "mean T", "mean T - S", "noise S", "noise T"):
        assert results[quantity][:, 0].mean() > 0.8
