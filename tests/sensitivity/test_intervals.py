import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.problems import PROBLEMS
from campaign.outputs import Output, interval, percentile_interval, share_interval
from campaign.sensitivity import analyse
from campaign.sensitivity._distribution import Distribution, Uniform
from tests.sensitivity.known_indices import measure
from tests.support import fit


def test_draws_have_the_posterior_covariance_between_the_anchors_too():
    rng = np.random.default_rng(0)
    model, X = fit(*PROBLEMS["ishigami"].sample(80, rng)), rng.random((6, 3))
    c, sites = model.process.correlation, model.sites
    observed = c(sites, sites) + np.diag(model.site_noise / model.replicates / model.scale)
    dense = model.scale * (c(X, X) - c(X, sites) @ np.linalg.solve(observed, c(sites, X)))
    drawn = model.draws(rng.random((1000, 3)), 8000, rng).mean(X)
    sd = np.sqrt(dense.diagonal())
    np.testing.assert_allclose(np.cov(drawn) / np.outer(sd, sd), dense / np.outer(sd, sd), atol=0.1)
    np.testing.assert_allclose((drawn.mean(axis=1) - model.mean(X)) / sd, 0, atol=0.05)


@pytest.mark.parametrize("draws", [2, 10, 100])
def test_intervals_cover_a_normal_error_however_few_the_draws(draws):
    rng = np.random.default_rng(0)
    estimates = rng.normal(0, 1, 20_000)
    found = interval(estimates, rng.normal(estimates, size=(draws, len(estimates))))
    assert np.mean((found.low < 0) & (found.high > 0)) == pytest.approx(0.95, abs=0.005)


@given(st.floats(0, 1), st.lists(st.floats(0, 1), min_size=1, max_size=5))
def test_limits_of_a_share_are_shares_on_either_side_of_it(estimate, draws):
    found = share_interval(np.array(estimate), np.array(draws))
    assert 0 <= found.low <= estimate <= found.high <= 1


@pytest.mark.long
@pytest.mark.timeout(1200)
def test_intervals_cover_the_indices_of_ishigami_with_next_to_no_noise():
    results = measure(PROBLEMS["ishigami"].with_noise(0.02), sites=80, repetitions=6, bootstrap=20)
    assert np.mean([results[quantity][:, 0] for quantity in ("mean S", "mean T")]) > 0.85
    assert results["mean T"][:, 1].mean() < 0.33


@pytest.mark.long
def test_an_index_near_zero_has_an_interval_that_reaches_zero():
    X, y = PROBLEMS["ishigami"].with_noise(0).sample(150, np.random.default_rng(1))
    found = analyse(
        Output.of(X, y).model, Distribution((Uniform(),) * 3), draws=20
    ).mean.first_order
    assert found.low[2] == 0 <= found.estimate[2] < found.high[2] < 0.06


@pytest.mark.long
@pytest.mark.timeout(1200)
def test_intervals_cover_the_indices_of_ishigami():
    results = measure(PROBLEMS["ishigami"], sites=150, repetitions=20, bootstrap=20)
    for quantity in ("mean S", "mean T", "mean T - S", "noise S", "noise T"):
        assert results[quantity][:, 0].mean() > 0.8


def test_intervals_are_as_wide_as_normal_draws_make_them():
    draws = np.random.default_rng(0).standard_normal(20_000)
    for rule in (interval, percentile_interval):
        assert rule(np.array(0.0), draws).high == pytest.approx(1.96, rel=0.02)


def test_an_interval_reaches_towards_a_few_far_draws():
    draws = np.append(np.zeros(396), np.ones(4))
    found = percentile_interval(np.array(0.0), draws)
    assert (found.low, found.high) == pytest.approx((0, 1.96 * np.sqrt(0.02)), abs=1e-3)
