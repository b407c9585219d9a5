"""The numerics of the default surrogate's parts, each against something independent."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import ndtr

from benchmarks.problems import PROBLEMS
from campaign.gp import Chance, Probit, Radial
from campaign.models._run_distribution import RunDistribution
from campaign.outputs import Output


@cache
def fitted(name):
    return Output.of(*PROBLEMS[name].runs(80, 3, seed=0)).model


def differences(f, at, step=1e-6):
    steps = step * np.eye(at.size).reshape(-1, *at.shape)
    return np.reshape([f(at + s) - f(at - s) for s in steps], at.shape) / (2 * step)


def test_the_likelihood_and_its_slopes_agree_with_dense_algebra():
    rng, covariance = np.random.default_rng(0), Radial(2)
    A, y, noise = rng.normal(size=(9, 4)), rng.normal(size=9), rng.uniform(0.1, 0.5, 9)

    def dense(A=A, log_scale=np.array([0.3]), noise=noise):  # noqa: B008
        K = np.exp(log_scale) * covariance.matrix(A, A) + np.diag(noise)
        return stats.multivariate_normal(cov=K).logpdf(y) + 4.5 * np.log(2 * np.pi)

    found = covariance.likelihood(A, np.exp(0.3), y, noise)
    assert found.value == pytest.approx(dense(), abs=1e-5)
    assert found.by_coordinates == pytest.approx(differences(dense, A), abs=1e-5)
    by_scale = differences(lambda s: dense(log_scale=s), np.array([0.3]))
    assert found.by_log_scale == pytest.approx(by_scale[0], abs=1e-5)
    assert found.by_noise == pytest.approx(differences(lambda v: dense(noise=v), noise), abs=1e-5)


@pytest.mark.parametrize(("latent", "variance"), [(0.0, 1.0), (1.5, 0.2), (-3.0, 30.0)])
def test_the_moments_of_a_chance_agree_with_quadrature(latent, variance):
    z = stats.norm(latent, variance**0.5)
    first, second = (
        integrate.quad(lambda t, k=k: ndtr(t) ** k * z.pdf(t), -60, 60, points=[0])[0]
        for k in (1, 2)
    )
    chance = Chance.of(np.array([latent]), np.array([variance]))
    assert np.ravel(chance) == pytest.approx([first, second - first**2], abs=1e-7)


def test_expectation_propagation_agrees_with_importance_sampling():
    sites = np.linspace(0, 1, 6)[:, None]
    counts = np.array([[0, 0, 1, 2, 3, 3], [3, 3, 2, 1, 0, 0]], dtype=float)
    probit = Probit(sites, counts, None)
    at = probit.coordinates(sites)
    prior = probit.process.scale * probit.process.correlation(at, at)
    z = np.random.default_rng(0).multivariate_normal(np.zeros(6), prior, 400_000)
    weights = np.exp(stats.norm.logcdf(z) @ counts[0] + stats.norm.logcdf(-z) @ counts[1])
    mean = np.average(ndtr(z), axis=0, weights=weights)
    variance = np.average((ndtr(z) - mean) ** 2, axis=0, weights=weights)
    chance = probit.chance(sites)
    assert chance.mean == pytest.approx(mean, abs=0.02)
    moments = [np.average(z**k, axis=0, weights=weights) for k in (1, 2)]
    assert probit.latent(sites)[1] == pytest.approx(moments[1] - moments[0] ** 2, rel=0.15)
    # EP matches the moments of z. At the ends z is skewed, so it overstates the chance's variance.
    assert np.sqrt(chance.variance) == pytest.approx(np.sqrt(variance), abs=0.035)


def test_a_clean_step_with_sites_crowding_onto_it_stays_finite():
    rng = np.random.default_rng(0)
    X = rng.random((300, 2))
    X[60:, 0] = 0.5 + 10 ** rng.uniform(-9, -2, 240) * rng.choice([-1, 1], 240)
    counts, start = 3.0 * np.array([X[:, 0] > 0.5, X[:, 0] <= 0.5]), None
    for _ in range(6):
        probit = Probit(X, counts, None, start)
        start = probit.parameters
    assert probit.chance(np.array([[0.49, 0.5], [0.51, 0.5]])).mean == pytest.approx(
        [0, 1], abs=0.02
    )


@pytest.mark.parametrize("name", ["extinction", "switch", "jump"])
def test_the_gradient_of_a_batch_agrees_with_finite_differences(name):
    criterion = fitted(name).criterion()
    batch = np.clip(criterion.promising[::60], 0.01, 0.99)
    gain, gradient = criterion.gain_and_gradient(batch)
    expected = differences(lambda points: criterion.gains([points])[0], batch, 1e-5)
    assert gain == pytest.approx(criterion.gains([batch])[0], rel=1e-6)
    assert gradient == pytest.approx(expected, abs=5e-3 * np.abs(expected).max())


@pytest.mark.parametrize("name", ["extinction", "switch", "counts"])
def test_draws_and_the_distribution_of_a_run_agree_with_the_predicted_moments(name):
    model, rng = fitted(name), np.random.default_rng(0)
    X = rng.random((300, PROBLEMS[name].inputs))
    mean, variance, noise = model.predict(X)
    draws = model.draws(X, 300, rng)
    ratios = draws.mean(X).var(axis=1) / (variance + 1e-300)
    # Near the ends of the mean's range, where few sites check its lean, the draws are wider.
    checked = (np.quantile(mean, 0.1) <= mean) & (mean <= np.quantile(mean, 0.9))
    assert np.average(ratios, weights=variance * checked) == pytest.approx(1, rel=0.35)
    assert 0.65 < np.average(ratios, weights=variance) < 2.5
    runs = np.array([model.distribution(X).sample(rng) for _ in range(100)])
    assert np.abs(runs.mean(axis=0) - mean).mean() < 0.2 * np.sqrt((variance + noise).mean())
    level = float(np.median(mean))
    chance = model.distribution(X).above(level)
    assert np.abs((runs > level).mean(axis=0) - chance).mean() < 0.02
    assert np.abs(draws.above(X)(level).mean(axis=1) - chance).mean() < 0.02


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(0.01, 0.99), st.floats(-3, 3), st.floats(0.01, 2), st.floats(0.001, 0.999))
def test_a_quantile_of_a_mixture_with_a_pile_inverts_its_distribution(weight, mean, sd, level):
    runs = RunDistribution(*np.array([[weight, 1 - weight], [0, mean], [0, sd]])[:, :, None])
    (value,) = runs.quantiles([level])[0]
    smooth = (1 - weight) * stats.norm(mean, sd).cdf(value)
    assert smooth + weight * (value > 0) - 1e-6 <= level <= smooth + weight * (value >= 0) + 1e-6
