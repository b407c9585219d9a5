import gc
import weakref
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hetgpy.IMSE import IMSPE
from scipy.stats import qmc

from campaign import HetGP
from campaign.gp import Gains, Quadrature
from campaign.gp._covariance_integrals import ClosedForm
from campaign.models import surrogate_of

KERNELS = ["gaussian", "matern52", "matern32"]


@cache
def noisy_model(kernel):
    rng = np.random.default_rng(0)
    X = np.repeat(rng.random((25, 2)), rng.integers(1, 5, 25), axis=0)
    y = np.sin(7 * X[:, 0]) * np.cos(5 * X[:, 1]) + rng.normal(0, 0.05 + 0.4 * X[:, 0])
    return HetGP.fit(X, y, kernel)


@cache
def smooth_model(kernel, d):
    """Long lengthscales and next to no noise."""
    X = qmc.Halton(d, rng=0).random(60)
    return HetGP.fit(X, X.sum(axis=1) + 0.1 * X[:, 0] ** 2, kernel)


def criterion_in(form, model):
    """The model's criterion, with its integrals found in a given way."""
    gains = Gains(surrogate_of(model).hetgp.process, form(surrogate_of(model).hetgp.process))
    return replace(surrogate_of(model).criterion(), algebras=[gains], made=[gains.no_runs()])


def batch_for(model):
    """New points, one of them twice, a corner and an existing site."""
    d = model.sites.shape[1]
    Z = np.random.default_rng(1).random((4, d))
    return np.vstack([Z, Z[:1], np.ones((1, d)), model.sites[3:4]])


def correlation(model, A, B):
    h, theta = np.abs(A[:, None] - B).astype(np.longdouble), model.lengthscales
    if model.kernel == "gaussian":
        return np.exp(-(h**2 / theta).sum(axis=2))
    r = np.sqrt(5 if model.kernel == "matern52" else 3) * h / theta
    return ((1 + r + (model.kernel == "matern52") * r**2 / 3) * np.exp(-r)).prod(axis=2)


def dense_imspe(model, added):
    """Conditions on all N runs, one by one, in extended precision, and integrates numerically."""
    d = model.sites.shape[1]
    if d == 2:
        x, w = np.polynomial.legendre.leggauss(70)
        nodes, weights = (np.dstack(np.meshgrid(x, x)).reshape(-1, 2) + 1) / 2, np.kron(w, w) / 4
    else:
        nodes, weights = qmc.Sobol(d, rng=5).random(2**12), np.full(2**12, 2.0**-12)
    X = np.vstack([np.repeat(model.sites, model.replicates, axis=0), added])
    rows = correlation(model, X, np.vstack([X, nodes]))
    rows[:, : len(X)] += np.diag(model.predict(X).noise / model.hyperparameters["scale"][0])
    for i in range(len(X)):
        rows[i] -= rows[:i, i] @ rows[:i]
        rows[i] /= np.sqrt(rows[i, i])
    left = 1 - np.cumsum(rows[:, len(X) :] ** 2, axis=0)[[-len(added) - 1, -1]]
    return (model.hyperparameters["scale"][0] * left @ weights).astype(float)


@pytest.mark.parametrize("kernel", KERNELS)
def test_closed_form_agrees_with_dense_algebra_on_all_runs(kernel):
    model = noisy_model(kernel)
    Z = batch_for(model)
    assert isinstance(surrogate_of(model).criterion().algebras[0].integrals, ClosedForm)
    assert [model.imspe(), model.imspe(Z)] == pytest.approx(dense_imspe(model, Z), rel=1e-5)
    assert model.imspe(Z[:0]) == model.imspe()


@pytest.mark.parametrize(
    ("kernel", "covtype"), list(zip(KERNELS, ["Gaussian", "Matern5_2", "Matern3_2"], strict=True))
)
def test_agrees_with_hetgpy_at_fixed_hyperparameters(kernel, covtype):
    model = noisy_model(kernel)
    runs = np.repeat(model.sites, model.replicates, axis=0)
    for added in (runs[:0], batch_for(model)):
        sites, counts = np.unique(np.vstack([runs, added]), axis=0, return_counts=True)
        noise = model.predict(sites).noise / model.hyperparameters["scale"][0]
        theirs = IMSPE(
            sites,
            model.lengthscales,
            noise,
            counts,
            covtype,
            model.hyperparameters["scale"][0],
            eps=0.0,
        )
        assert model.imspe(added) == pytest.approx(theirs, rel=1e-7)


@pytest.mark.parametrize(("d", "tolerance"), [(2, 1e-3), (6, 0.08)])
@pytest.mark.parametrize("kernel", KERNELS)
def test_gain_survives_long_lengthscales_and_little_noise(kernel, d, tolerance):
    model = smooth_model(kernel, d)
    Z = batch_for(model)
    before, after = dense_imspe(model, Z)
    assert before < 1e-3 * model.hyperparameters["scale"][0]
    assert model.imspe() == pytest.approx(before, rel=tolerance)
    assert model.imspe() - model.imspe(Z) == pytest.approx(before - after, rel=tolerance)


def test_the_closed_form_is_dropped_where_it_is_wrong():
    model = smooth_model("gaussian", 2)
    Z, criterion = batch_for(model), surrogate_of(model).criterion()
    assert isinstance(criterion.algebras[0].integrals, Quadrature)
    wrong = criterion_in(ClosedForm, model).given(Z).gain
    assert wrong != pytest.approx(criterion.given(Z).gain, rel=1e-3, abs=0)


@pytest.mark.parametrize("pending", [0, 5])
@pytest.mark.parametrize("form", [ClosedForm, Quadrature])
@pytest.mark.parametrize("kernel", KERNELS)
def test_gradient_agrees_with_finite_differences(kernel, form, pending):
    model = noisy_model(kernel)
    criterion = criterion_in(form, model).given(batch_for(model)[:pending])
    Z = 0.999 * batch_for(model)

    def added(Z):
        return criterion.given(Z).gain - criterion.gain

    gain, gradient = criterion.gain_and_gradient(Z)
    steps = 1e-5 * np.eye(Z.size).reshape(-1, *Z.shape)
    differences = np.array([added(Z + step) - added(Z - step) for step in steps]) / 2e-5
    assert gain == pytest.approx(added(Z), rel=1e-8)
    np.testing.assert_allclose(gradient.ravel(), differences, atol=1e-5 * np.abs(gradient).max())


def test_the_cache_keeps_no_model_alive():
    model = HetGP.fit([[0.1], [0.5], [0.9]], [1, 3, 2])
    assert surrogate_of(model).criterion() is surrogate_of(model).criterion()
    held = weakref.ref(surrogate_of(model).criterion().algebras[0])
    del model
    gc.collect()
    assert held() is None
