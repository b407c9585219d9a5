"""The numerics of the default process and of its noise, each against something independent."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from campaign.gp import Radial, group_sites, hamiltonian_chain
from campaign.models._form import Form, FormPosterior, polynomials, prior
from campaign.models._noise_shape import _SHAPES, NoiseShape
from campaign.models._sketch import Logs, Sketch
from campaign.models._stacking import stacking_weights


@pytest.mark.parametrize("width", [2, 9])
@pytest.mark.parametrize(("place", "order"), [(0, 4.5), (1, 2.5), (2, 1.5), (3, 0.5)])
def test_each_order_is_the_matern_that_bessel_functions_give(width, place, order):
    A, B = np.random.default_rng(0).normal(size=(2, 7, width)) / 2
    r = np.sqrt(5) * np.linalg.norm(A[:, None] - B, axis=2)
    expected = 2 ** (1 - order) / special.gamma(order) * r**order * special.kv(order, r)
    covariance = Radial(width, tuple(np.eye(4)[place]))
    assert covariance.matrix(A, B) == pytest.approx(expected, abs=1e-9)
    assert covariance.times(A, B, B) == pytest.approx(covariance.matrix(A, B) @ B, abs=1e-9)
    assert covariance.matern_times(A, B, B[:, 0]) == pytest.approx(expected @ B[:, 0], abs=1e-9)


@pytest.mark.parametrize("inputs", [1, 5])
def test_the_posterior_of_a_form_agrees_with_dense_algebra_and_differences(inputs):
    rng = np.random.default_rng(1)
    X = rng.random((12, inputs))[site := np.r_[np.arange(12), 0, 0, 3, 7]]
    data, loudness = group_sites(X, y := rng.normal(size=len(X))), rng.uniform(0.5, 2, 12)

    def dense(form):
        A = form.coordinates(X)
        K = form.scale * form.covariance.matrix(A, A) + np.diag(form.noise * loudness[site])
        return -stats.multivariate_normal(cov=K).logpdf((y - data.centre) / data.spread)

    forms = [Form(prior(inputs)[0] + 2 + rng.normal(size=3 * inputs + 6) / 2) for _ in range(2)]
    first, second = (form.fitted(data, loudness, polynomials(data.X)).loss for form in forms)
    assert first - second == pytest.approx(dense(forms[0]) - dense(forms[1]), abs=1e-3)
    evidence, at = FormPosterior([data], [loudness]), forms[0].vector
    steps = 1e-4 * np.eye(len(at))
    slopes = [(evidence(at + step)[0] - evidence(at - step)[0]) / 2e-4 for step in steps]
    assert evidence(at)[1] == pytest.approx(slopes, rel=1e-3, abs=1e-3)


def test_the_chain_draws_from_a_known_normal_whose_widths_differ():
    sds = np.array([0.05, 0.3, 1.0, 3.0])
    chain = hamiltonian_chain(
        lambda x: (np.sum((x / sds) ** 2) / 2, x / sds**2), 0 * sds, np.full(4, 3.0), 900
    )
    assert chain.std(axis=0) == pytest.approx(sds, rel=0.2)
    assert np.abs(chain.mean(axis=0) / sds).max() < 0.25


@pytest.mark.parametrize("sign", [1, -1])
def test_the_scale_on_which_a_response_is_linear_is_found(sign):
    X = np.random.default_rng(0).random((40, 3))
    logs = Sketch.fit(X, 7 + sign * np.exp(X @ [3, 2, 1])).logs
    assert (logs.sign, logs.origin) == (sign, pytest.approx(7, abs=0.1))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(0.5, 14), st.sampled_from([-1, 1]), st.floats(-1e3, 1e3), st.floats(1e-2, 1e3))
def test_a_scale_has_the_curvature_asked_for_and_an_inverse(size, sign, low, span):
    y = low + span * np.linspace(0, 1, 5)
    logs = Logs.of(y, sign * size)
    assert logs(y)[-1] - logs(y)[0] == pytest.approx(sign * size, rel=1e-4)
    assert logs.inverse(logs(y)) == pytest.approx(y, abs=1e-9 * (span + abs(low)))


def test_every_shape_has_mean_zero_and_variance_one():
    moments = [[w.sum(), w @ m, w @ (m**2 + v)] for w, m, v in _SHAPES]
    assert moments == pytest.approx(np.tile([1, 0, 1], (len(_SHAPES), 1)))


@pytest.mark.parametrize("law", [stats.norm(), stats.expon(), stats.t(4), stats.gumbel_l()])
def test_a_fitted_shape_gives_both_tails_of_the_noise(law):
    errors, ones = law.rvs(1200, random_state=0) - law.mean(), np.ones(1200)
    shape = NoiseShape.fit(errors, 1e-3 * ones, law.var() * ones)
    runs = shape.around(np.array([law.mean()]), np.zeros(1), np.array([law.var()]))
    levels = [0.01, 0.5, 0.99]
    assert runs.quantiles(levels).ravel() == pytest.approx(law.ppf(levels), abs=0.3 * law.std())
    assert (len(runs.weights) == 1) == (law.dist.name == "norm")


def test_stacking_weights_are_near_those_of_least_squares():
    errors = np.random.default_rng(0).normal(size=(3, 2000)) * [[1], [1.5], [9]]
    best = optimize.nnls(np.vstack([errors.T, np.full(3, 1e4)]), np.append(np.zeros(2000), 1e4))[0]
    assert stacking_weights(errors) == pytest.approx(best, abs=0.07)


def test_sites_that_nearly_coincide_are_factorised_at_the_shortest_lengths():
    """Their distances are then lost in rounding, which a search for the lengths may meet."""
    rng = np.random.default_rng(0)
    A = np.repeat(rng.uniform(200, 400, (5, 5)), 6, axis=0) + rng.normal(0, 1e-6, (30, 5))
    found = Radial(5, (1.0, 0.0, 0.0, 1.0)).likelihood(A, 1.0, rng.normal(size=30), np.zeros(30))
    assert np.isfinite(found.value)


@pytest.mark.parametrize("place", [0, 1, 23, 54])
def test_the_tabled_tails_of_the_noise_are_those_of_its_mixture(place):
    shape, z = NoiseShape(np.eye(len(_SHAPES))[place], 0.0), np.linspace(-6, 9, 31)
    exact = shape.around(-z, 0 * z, 1 + 0 * z).above(0.0)
    tabled = shape.tails(1, np.random.default_rng(0))(z[:, None])[:, 0]
    assert tabled == pytest.approx(exact, rel=2e-3, abs=1e-12)
