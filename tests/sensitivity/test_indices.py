"""Sobol indices against known values, SALib and brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from SALib.analyze import sobol as salib_analyse
from SALib.sample import sobol as salib_sample
from scipy.stats import qmc

from benchmarks.problems import ishigami, sobol_g
from campaign.models import fit_model
from campaign.sensitivity import analyse, mean_indices
from campaign.sensitivity._closed_form import exact_effects, exact_indices
from campaign.sensitivity._distribution import Discrete, Distribution, Uniform, held_at
from campaign.sensitivity._main_effects import sampled_effects
from campaign.sensitivity._sobol import latin_indices, quasi_indices
from tests.support import fit

KERNELS = ["gaussian", "matern52", "matern32"]


def uniform(inputs):
    return Distribution((Uniform(),) * inputs)


def ishigami_indices():
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    return np.array([[v1, v2, 0], [v1 + v13, v2, v13]]) / (v1 + v2 + v13)


def sobol_g_indices():
    v = 1 / (3 * (1 + np.array([0, 1, 4.5, 9])) ** 2)
    return np.array([v, v * np.prod(1 + v) / (1 + v)]) / (np.prod(1 + v) - 1)


KNOWN = [(ishigami, ishigami_indices(), 0.5), (sobol_g, sobol_g_indices(), 0.1)]


def noisy_runs(f, inputs, sites, sd, replicates=1):
    X = np.tile(qmc.Sobol(inputs, rng=1).random(sites), (replicates, 1))
    return X, np.random.default_rng(1).normal(f(X), sd(X) if callable(sd) else sd)


def wavy(X):
    return np.sin(5 * X[:, 0]) + 3 * X[:, 0] * X[:, 1] + 2 * X[:, 1] * X[:, 2] ** 2


@pytest.fixture(scope="module", params=KERNELS)
def model(request):
    runs = noisy_runs(wavy, 3, 64, lambda X: 0.03 + 0.3 * X[:, 1] * X[:, 2], replicates=3)
    return fit(*runs, request.param)


@pytest.mark.parametrize(("f", "known", "sd"), KNOWN)
def test_noisy_runs_give_the_known_indices(f, known, sd):
    inputs = known.shape[1]
    found, method = mean_indices(fit(*noisy_runs(f, inputs, 512, sd)), uniform(inputs))
    assert method == "closed-form"
    np.testing.assert_allclose([found.first_order, found.total], known, atol=0.025)


@pytest.mark.parametrize(("f", "known"), [case[:2] for case in KNOWN])
def test_both_sampling_methods_give_the_known_indices(f, known):
    distribution = uniform(known.shape[1])
    quasi = quasi_indices(f, distribution, 2**14)[0]
    latin = latin_indices(f, distribution, 100_000, np.random.default_rng(0))
    np.testing.assert_allclose([quasi.first_order, quasi.total], known, atol=0.003)
    np.testing.assert_allclose([latin.first_order, latin.total], known, atol=0.015)


def test_salib_agrees_on_the_same_surrogate(model):
    problem = {"num_vars": 3, "names": list("abc"), "bounds": [[0, 1]] * 3}
    prediction = model.predict(salib_sample.sample(problem, 2**14, seed=1))
    mean, noise = (
        salib_analyse.analyze(problem, values, num_resamples=2, seed=1)
        for values in (prediction.mean, prediction.noise)
    )
    exact = exact_indices(model.expansion, uniform(3))
    for ours, theirs in ((exact, mean), (quasi_indices(model.noise, uniform(3), 2**14)[0], noise)):
        np.testing.assert_allclose(ours.first_order, theirs["S1"], atol=0.003)
        np.testing.assert_allclose(ours.total, theirs["ST"], atol=0.003)
    np.testing.assert_allclose(
        quasi_indices(model.mean, uniform(3), 2**12)[0].pairs, exact.pairs, atol=0.002
    )
    np.testing.assert_allclose(exact.pairs, mean["S2"][np.triu_indices(3, 1)], atol=0.003)


@pytest.mark.parametrize(("surface", "tolerance"), [("mean", 1e-5), ("noise", 2e-3)])
def test_quadrature_agrees_for_integer_and_held_inputs(model, surface, tolerance):
    def on_grid(values):
        points = np.array(list(itertools.product(values, [0.7], levels)))
        return getattr(model.predict(points), surface).reshape(-1, 3)

    nodes, weights = np.polynomial.legendre.leggauss(400)
    nodes, weights = (nodes + 1) / 2, weights / 2
    levels, chances = np.array([0, 0.6, 1]), np.array([0.5, 0.3, 0.2])
    distribution = Distribution((Uniform(), held_at(0.7), Discrete(levels, chances)))
    f = on_grid(nodes)
    average = weights @ f @ chances
    variance = weights @ (f - average) ** 2 @ chances
    first = [weights @ (f @ chances - average) ** 2, chances @ (weights @ f - average) ** 2]

    if surface == "mean":
        found, effects = (
            exact_indices(model.expansion, distribution),
            exact_effects(model.expansion, distribution),
        )
    else:
        found = quasi_indices(model.noise, distribution, 2**14)[0]
        curves = sampled_effects(model.noise, distribution, 2**14, [1, 1], positive=True)
        effects = [curve[0] for curve in curves]
    assert (found.average, found.variance) == pytest.approx((average, variance), rel=tolerance)
    np.testing.assert_allclose(found.first_order, first / variance, atol=tolerance)
    np.testing.assert_allclose(found.total, 1 - first[::-1] / variance, atol=tolerance)
    along = on_grid(distribution.rules[0].nodes) @ chances
    np.testing.assert_allclose(np.hstack(effects), [*along, *weights @ f], atol=tolerance * f.max())


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_plane_with_no_noise_survives_rounding(kernel):
    slopes = np.array([3.0, 2.0, 1.0])
    model = fit(*noisy_runs(lambda X: 1e6 + X @ slopes, 3, 64, 0.0), kernel)
    found, _ = mean_indices(model, uniform(3))
    np.testing.assert_allclose([found.first_order, found.total], [slopes**2 / 14] * 2, atol=0.002)


def test_closed_forms_are_declined_once_rounding_would_spoil_them():
    model = fit(*noisy_runs(wavy, 3, 64, 0.1, replicates=2))
    known = exact_indices(model.expansion, uniform(3))
    # Twin sites whose weights cancel leave the function as it was.
    mean = replace(model.expansion, sites=np.vstack([model.sites, model.sites[[0, 0]]]))
    large, huge = (replace(mean, weights=np.append(mean.weights, [w, -w])) for w in (1e5, 1e8))
    np.testing.assert_allclose(exact_indices(large, uniform(3)).total, known.total, atol=1e-4)
    assert exact_indices(huge, uniform(3)) is None


def test_a_noise_only_input_shows_in_the_noise_and_not_in_the_mean():
    X, y = noisy_runs(lambda X: 3 * X[:, 0], 3, 128, lambda X: 0.1 + 0.6 * X[:, 1], replicates=6)
    result = analyse(fit_model(X, y), uniform(3), draws=0)
    assert result.mean.total.estimate[1] < 0.01
    assert result.noise.first_order.estimate[1] > 0.9
    assert result.noise.total.estimate[0] < 0.1
    noise = 0.1**2 + 0.1 * 0.6 + 0.6**2 / 3
    assert result.noise_share.estimate == pytest.approx(noise / (noise + 9 / 12), abs=0.03)


@given(st.lists(st.floats(-3, 3), min_size=6, max_size=6), st.floats(-1e3, 1e3))
def test_sampled_indices_are_ordered_shares_and_zero_for_an_unused_input(terms, shift):
    def f(X):
        return shift + np.polynomial.polynomial.polyval2d(*X[:, :2].T, np.reshape(terms, (2, 3)))

    found = quasi_indices(f, uniform(3), 64)[0]
    found = found.feasible()
    assert all(0 <= s <= t <= 1 for s, t in zip(found.first_order, found.total, strict=True))
    assert found.total[2] == 0
