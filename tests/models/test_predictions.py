"""Predictions at given hyperparameters, against dense algebra on all runs and against hetGPy."""

import numpy as np
import pytest
from hetgpy import hetGP

from campaign import HetGP
from campaign.gp import KERNELS, Estimate, Surface, group_sites
from campaign.models import surrogate_of
from campaign.models._hetgp import HeteroskedasticGP

PEER = {"gaussian": "Gaussian", "matern52": "Matern5_2", "matern32": "Matern3_2"}
RNG = np.random.default_rng(1)
X = RNG.permutation(np.repeat(RNG.random((30, 2)), RNG.integers(1, 7, 30), axis=0))
Y = 40 + 9 * np.sin(6 * X[:, 0]) * X[:, 1] + 0.2 * np.exp(3 * X[:, 0]) * RNG.normal(size=len(X))
NEW = np.vstack([RNG.random((40, 2)), X[:3]])


@pytest.fixture(scope="module", params=list(KERNELS))
def model(request):
    return HetGP.fit(X, Y, request.param)


def dense(model, runs, y, points):
    """The generalised least squares constant, and the mean and variance given the model's."""
    (scale,), (constant,) = model.hyperparameters["scale"], model.hyperparameters["constant"]
    K = scale * KERNELS[model.kernel].matrix(runs, runs, model.lengthscales)
    k = scale * KERNELS[model.kernel].matrix(points, runs, model.lengthscales)
    inverse = np.linalg.inv(K + np.diag(model.predict(runs).noise))
    mean = constant + k @ inverse @ (y - constant)
    return np.sum(inverse @ y) / inverse.sum(), mean, scale - np.sum(k @ inverse * k, axis=1)


def test_predictions_match_dense_algebra_on_all_runs(model):
    constant, mean, variance = dense(model, X, Y, NEW)
    p = model.predict(NEW)
    assert model.hyperparameters["constant"] == pytest.approx((constant,), rel=1e-9)
    np.testing.assert_allclose(p.mean, mean, rtol=1e-9)
    np.testing.assert_allclose(p.variance, variance, rtol=1e-6)


def test_leaving_a_site_out_matches_dense_algebra_without_its_runs(model):
    p = surrogate_of(model).leave_sites_out()
    for i, site in enumerate(model.sites):
        others = (site != X).any(axis=1)
        _, mean, variance = dense(model, X[others], Y[others], site[None])
        assert (p.mean[i], p.variance[i]) == pytest.approx((mean[0], variance[0]), rel=1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kernel", list(KERNELS))
def test_predictions_match_hetgpy_at_its_hyperparameters(kernel):
    peer = hetGP()
    peer.mle(X, Y, covtype=PEER[kernel], maxit=15, settings={"checkHom": False})
    peer.trendtype = "SK"  # the variance given the constant, as ours is
    expected = peer.predict(NEW)

    data = group_sites(X, Y)
    scale = float(peer.nu_hat) / data.spread**2
    constant, weights = float(peer.nmean) + np.log(scale), peer.Kgi @ (peer.Delta - peer.nmean)
    log_noise = Surface(KERNELS[kernel], peer.X0, peer.theta_g, constant, weights)
    p = HeteroskedasticGP(
        data, kernel, Estimate(peer.theta, scale, log_noise, noise_process=None)
    ).predict(NEW)

    np.testing.assert_allclose(p.mean, expected["mean"], rtol=1e-6)
    np.testing.assert_allclose(p.variance, expected["sd2"], rtol=1e-4)
    np.testing.assert_allclose(p.noise, expected["nugs"], rtol=1e-4)


def test_many_points_are_predicted_as_few_are(model):
    many = model.predict(np.tile(NEW, (1600, 1)))
    np.testing.assert_allclose(np.array(many)[:, -len(NEW) :], model.predict(NEW), rtol=1e-9)


def test_no_points_give_empty_predictions(model):
    assert np.shape(model.predict(np.empty((0, 2)))) == (3, 0)
