"""Fits to data whose mean and noise are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.problems import PROBLEMS, load_ato
from campaign import HetGP
from campaign.gp import KERNELS

kernels = pytest.mark.parametrize("kernel", [*KERNELS, "auto"])
NEW = np.random.default_rng(99).random((400, 2))


def smooth(X):
    return np.sin(5 * X[:, 0]) + X[:, -1] ** 2


def draw(sites, runs, sd, mean=smooth, d=2):
    rng = np.random.default_rng(sites)
    X = np.repeat(rng.random((sites, d)), runs, axis=0)
    return X, mean(X) + (sd(X) if callable(sd) else sd) * rng.normal(size=len(X))


def rmse(model, mean=smooth):
    points = NEW[:, : model.sites.shape[1]]
    return np.sqrt(np.mean((model.predict(points).mean - mean(points)) ** 2))


def assess(data, **options):
    p = HetGP.fit(data.X, data.y, **options).predict(data.X_test)
    return data.assess(p.mean, p.variance + p.noise)


@kernels
@pytest.mark.parametrize(("sites", "runs"), [(80, 5), (400, 1)])
def test_varying_noise_is_recovered_with_or_without_replicates(kernel, sites, runs):
    def sd(X):
        return 0.02 * np.exp(3 * X[:, 1])

    model = HetGP.fit(*draw(sites, runs, sd), kernel)
    assert rmse(model) < 0.06
    assert np.abs(np.log(model.predict(NEW).noise ** 0.5 / sd(NEW))).mean() < 0.15


@kernels
@pytest.mark.parametrize(("sites", "runs"), [(100, 4), (400, 1)])
def test_constant_noise_stays_nearly_constant(kernel, sites, runs):
    sd = HetGP.fit(*draw(sites, runs, 0.1), kernel).predict(NEW).noise ** 0.5
    np.testing.assert_allclose(sd, 0.1, rtol=0.3)


@kernels
@pytest.mark.parametrize("runs", [1, 3])
def test_a_response_without_noise_is_interpolated(kernel, runs):
    model = HetGP.fit(*draw(60, runs, 0.0), kernel)
    assert rmse(model) < 5e-3
    assert model.predict(NEW).noise.max() < 5e-3**2


@kernels
@pytest.mark.parametrize("runs", [1, 3])
def test_a_constant_response_is_predicted_with_certainty(kernel, runs):
    X, _ = draw(30, runs, 0.0)
    p = HetGP.fit(X, np.full(len(X), -7.3), kernel).predict(NEW)
    np.testing.assert_array_equal(p.mean, -7.3)
    assert 0 < (p.variance + p.noise).max() < 1e-8


def test_pure_noise_is_not_taken_for_signal():
    model = HetGP.fit(*draw(300, 1, 1.0, mean=lambda X: 0.0))
    assert rmse(model, mean=lambda X: 0.0) < 0.2


@kernels
@pytest.mark.parametrize(("sites", "runs"), [(1, 1), (1, 4), (2, 1), (2, 3)])
def test_one_or_two_sites_leave_doubt_elsewhere(kernel, sites, runs):
    X, y = draw(sites, runs, 0.1)
    p = HetGP.fit(X, y, kernel).predict(np.vstack([X[:1], NEW]))
    assert y.min() - 1e-9 <= p.mean[0] <= y.max() + 1e-9
    assert p.variance[0] < p.variance.max() / 2
    assert p.noise.min() > 1e-3 * (y.var() or 1)


@kernels
@pytest.mark.parametrize("gap", [1e-15, 1e-9])
def test_nearly_equal_sites_act_as_replicates(kernel, gap):
    X, y = draw(50, 3, 0.1)
    apart = np.clip(X + gap * np.random.default_rng(0).normal(size=X.shape), 0, 1)
    p, expected = HetGP.fit(apart, y, kernel).predict(NEW), HetGP.fit(X, y, kernel).predict(NEW)
    np.testing.assert_allclose(p.mean, expected.mean, atol=0.05)
    np.testing.assert_allclose(p.noise**0.5, expected.noise**0.5, rtol=0.3)


@pytest.mark.parametrize("kernel", list(KERNELS))
def test_detail_that_only_all_the_sites_resolve_is_found(kernel):
    def rippled(X):
        return 4 * X[:, 0] + 0.3 * np.sin(300 * X[:, 0])

    assert rmse(HetGP.fit(*draw(700, 1, 0.05, rippled, d=1), kernel), rippled) < 0.06


@pytest.mark.parametrize("seed", range(4))
def test_signal_is_not_absorbed_into_the_noise(seed):
    assert assess(PROBLEMS["ishigami-single"].draw(seed))["rmse"] < 1.2


def test_one_wild_run_spoils_neither_the_mean_nor_the_noise_elsewhere():
    X, y = draw(60, 3, 0.1)
    y[7] = 50
    model = HetGP.fit(X, y)
    assert rmse(model) < 0.1
    assert np.median(model.predict(NEW).noise) < 0.2**2


def test_noise_peaks_at_a_cliff_and_equal_replicates_do_not_collapse_it():
    X, y = draw(60, 5, 0.1, mean=lambda X: 1 - 2 * X[:, 0], d=1)
    p = HetGP.fit(X, np.where(y < -0.2, -1.5, y)).predict([[0.2], [0.6], [0.9]])
    np.testing.assert_allclose(p.mean[[0, 2]], [0.6, -1.5], atol=0.06)
    assert p.noise[1] > 10 * p.noise[0] > 10 * p.noise[2] > 1e-4


def test_an_idle_input_gets_a_long_lengthscale():
    lengthscales = HetGP.fit(*draw(120, 2, 0.05, d=3)).lengthscales
    assert lengthscales[1] > 5 * lengthscales[[0, 2]].max()


@pytest.mark.parametrize(
    ("mean", "kernel"),
    [
        (lambda X: np.sin(9 * X[:, 0]) * np.cos(7 * X[:, 1]), "gaussian"),
        (lambda X: np.abs(X[:, 0] - 0.4) + np.abs(X[:, 1] - 0.6), "matern32"),
    ],
)
def test_auto_matches_the_kernel_to_the_roughness(mean, kernel):
    assert HetGP.fit(*draw(150, 2, 0.002, mean), "auto").kernel == kernel


@pytest.mark.parametrize(("shift", "factor"), [(1e6, 1.0), (0.0, -1e-90), (0.0, 1e90)])
def test_the_units_of_the_response_do_not_matter(shift, factor):
    X, y = draw(40, 3, lambda X: 0.05 + 0.2 * X[:, 0])
    p, expected = HetGP.fit(X, shift + factor * y).predict(NEW), HetGP.fit(X, y).predict(NEW)
    np.testing.assert_allclose((p.mean - shift) / factor, expected.mean, atol=1e-6)
    np.testing.assert_allclose(p.noise / factor**2, expected.noise, rtol=1e-5)


def test_a_fit_repeats_exactly_and_leaves_its_arguments_alone():
    X, y = draw(260, 1, 0.1)
    X.flags.writeable = y.flags.writeable = False
    np.testing.assert_array_equal(HetGP.fit(X, y).predict(NEW), HetGP.fit(X, y).predict(NEW))


@pytest.mark.filterwarnings("error")
@settings(max_examples=80)
@given(data=st.data(), runs=st.integers(1, 25), d=st.integers(1, 3))
def test_any_data_give_finite_predictions_and_positive_noise(data, runs, d):
    coordinate = st.sampled_from([0.0, 0.5, 0.5 + 1e-13, 1.0]) | st.floats(0, 1)
    value = st.sampled_from([0.0, 1.0, 1 + 1e-15]) | st.floats(-1e6, 1e6).map(
        lambda y: round(y, 20)
    )
    X = data.draw(st.lists(st.tuples(*[coordinate] * d), min_size=runs, max_size=runs))
    y = data.draw(st.lists(value, min_size=runs, max_size=runs))
    model = HetGP.fit(X, y, data.draw(st.sampled_from(list(KERNELS))))
    p = model.predict(np.vstack([X, np.full((1, d), 0.25)]))
    assert np.isfinite(p).all()
    assert p.variance.min() >= 0
    assert p.noise.min() > 0


def test_assemble_to_order_is_fitted_as_well_as_by_the_tuned_fit_of_hetgp(shared_data):
    result = assess(load_ato(shared_data, "ato_train"))
    assert result["score"] >= 3.39
    assert result["rmse"] <= 0.124
