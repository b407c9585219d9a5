"""The likelihood against dense algebra on all runs, and each gradient against differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.stats import multivariate_normal

from campaign import HetGP
from campaign.gp import JITTER, KERNELS, NOISE_PRIOR, GaussianProcess, group_sites, score
from campaign.gp._cross_validation import left_out_objective
from campaign.gp._fisher_scoring import log_likelihood, site_means
from campaign.gp._priors import MEAN_PRIOR
from campaign.models import surrogate_of

RNG = np.random.default_rng(0)
RUNS = RNG.integers(1, 4, 25)
X = np.repeat(RNG.random((25, 2)), RUNS, axis=0)
Y = np.sin(5 * X[:, 0]) + X[:, 1] + (0.05 + 0.3 * X[:, 1]) * RNG.normal(size=len(X))
DATA = group_sites(X, Y)
NOISE = np.exp(RNG.normal(-2.5, 0.7, 25))
PARAMETERS = np.array([-1.2, -0.3, 0.4, 0.2])


@pytest.fixture(params=list(KERNELS))
def process(request):
    return GaussianProcess(KERNELS[request.param], DATA.X, MEAN_PRIOR, PARAMETERS)


def condition(process, parameters=PARAMETERS, noise=NOISE):
    return replace(process, parameters=parameters).condition(site_means(DATA, noise))


def differences(function, at, h=1e-5):
    return np.array([(function(at + s) - function(at - s)) / (2 * h) for s in h * np.eye(len(at))])


def dense_covariance(process, noise):
    v = noise * np.exp(process.parameters[-1]) + JITTER * process.scale
    return process.scale * process.kernel.matrix(X, X, process.theta) + np.diag(np.repeat(v, RUNS))


def test_the_likelihood_is_that_of_all_the_runs_contrasts_up_to_a_constant(process):
    contrasts = null_space(np.ones((1, len(X))))
    z = contrasts.T @ (Y - DATA.centre) / DATA.spread
    gaps = []
    for shift, noise in [(0, NOISE), (0.5, NOISE), (0, NOISE[::-1])]:
        moved = replace(process, parameters=PARAMETERS + shift)
        covariance = contrasts.T @ dense_covariance(moved, noise) @ contrasts
        ours = log_likelihood(DATA, condition(moved, moved.parameters, noise))
        gaps.append(ours - multivariate_normal(cov=covariance).logpdf(z))
    assert np.ptp(gaps) < 1e-8


def test_the_gradient_in_the_hyperparameters(process):
    gp = condition(process)
    gradient, _ = gp.derivatives(process.kernel, DATA.X, process.theta, gp.nugget - JITTER / RUNS)
    expected = differences(lambda p: condition(process, p).log_likelihood, PARAMETERS)
    np.testing.assert_allclose(gradient, expected, rtol=1e-6)


def test_the_average_information(process):
    def covariance(parameters):
        gp = condition(process, parameters)
        return gp.scale * gp.cholesky @ gp.cholesky.T

    gp = condition(process)
    _, information = gp.derivatives(
        process.kernel, DATA.X, process.theta, gp.nugget - JITTER / RUNS
    )
    B = null_space(np.ones((1, len(DATA))))
    P = B @ np.linalg.solve(B.T @ covariance(PARAMETERS) @ B, B.T)
    U = differences(covariance, PARAMETERS) @ P @ DATA.means
    np.testing.assert_allclose(information, U @ P @ U.T / 2, rtol=1e-6)


def test_the_gradient_in_the_log_noise(process):
    expected = differences(
        lambda eta: log_likelihood(DATA, condition(process, noise=np.exp(eta))), np.log(NOISE)
    )
    np.testing.assert_allclose(score(DATA, condition(process)).gradient, expected, atol=1e-5)


def test_the_information_in_the_log_noise_sums_the_rows_of_fishers_matrix(process):
    B = null_space(np.ones((1, len(X))))
    P = B @ np.linalg.solve(B.T @ dense_covariance(process, NOISE) @ B, B.T)
    v = np.repeat(NOISE * np.exp(PARAMETERS[-1]), RUNS)
    expected = np.bincount(np.repeat(np.arange(25), RUNS), v * (P**2 @ v)) / 2
    np.testing.assert_allclose(score(DATA, condition(process)).information, expected, rtol=1e-5)


@pytest.mark.parametrize("prior", [MEAN_PRIOR, NOISE_PRIOR], ids=["mean", "noise"])
@pytest.mark.parametrize("d", [1, 2, 7])
def test_the_gradient_of_a_prior_and_the_parabola_below_it(prior, d):
    at, *steps = np.random.default_rng(d).normal(size=(20, d + 2))
    gradient, curvature = prior.derivatives(at)
    np.testing.assert_allclose(gradient, differences(prior.log_density, at), atol=1e-7)
    for step in steps:
        parabola = prior.log_density(at) + gradient @ step - step @ curvature @ step / 2
        assert parabola <= prior.log_density(at + step) + 1e-9


def test_the_slope_of_the_cross_validation_objective(process):
    def objective(shift):
        gp = condition(process, PARAMETERS + np.array([0, 0, shift, 0]))
        return left_out_objective(gp, gp.nugget - JITTER / RUNS)

    (expected,) = differences(lambda shift: objective(shift[0]).value, np.zeros(1))
    assert objective(0).slope == pytest.approx(expected, rel=1e-6)


def test_the_gradient_of_the_noise_in_the_inputs():
    model, point = HetGP.fit(X, Y), np.array([0.3, 0.6])
    r, slopes = surrogate_of(model).hetgp.relative_noise.with_gradient(point[None])

    def relative(x):
        return model.predict(x[None]).noise[0] / model.hyperparameters["scale"][0]

    assert r[0] == pytest.approx(relative(point))
    np.testing.assert_allclose(slopes[0], differences(relative, point), rtol=1e-6)
