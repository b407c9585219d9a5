"""The pieces of the likelihood and the sampler, beside dense algebra and known answers."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

from campaign.calibration._chains import Banded, Markov
from campaign.calibration._curves import Curves, _Spectrum
from campaign.calibration._following import Following
from campaign.calibration._run_noise import RunNoise
from campaign.calibration._sampler import Sampler
from campaign.calibration._solutions import solution_numbers
from campaign.space import Space


def dense(chain):
    logs = np.cumsum(np.log(np.abs(chain.links) + 1e-300).clip(-200))
    return np.outer(chain.loadings, chain.loadings) * np.exp(-np.abs(logs - logs[:, None]))


@pytest.mark.parametrize("used", [(0, 0), (1, 0), (0, 1), (1, 1)])
@pytest.mark.parametrize("k", [1, 2, 30])
def test_the_banded_covariance_agrees_with_the_dense_one(used, k):
    rng = np.random.default_rng(k)
    chains = [Markov(u * rng.uniform(0.5, 2, k), np.append(0, rng.random(k - 1))) for u in used]
    white, columns = rng.uniform(0.1, 1, k), rng.normal(size=(k, 3))
    C, banded = np.diag(white) + sum(map(dense, chains)), Banded(white, chains)
    np.testing.assert_allclose(banded.solve(columns), np.linalg.solve(C, columns), atol=1e-9)
    assert banded.log_determinant == pytest.approx(np.linalg.slogdet(C)[1])
    first = chains[0].loadings[:, None] * banded.states(columns)[:, 0]
    np.testing.assert_allclose(first, dense(chains[0]) @ np.linalg.solve(C, columns), atol=1e-9)


def test_draws_of_a_chain_have_its_covariance():
    chain = Markov(np.ones(4), np.array([0, 0.9, 1, 0.3]))
    drawn = chain.draws(40_000, np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(drawn), dense(chain), atol=0.03)


def test_the_slope_of_the_shared_likelihood_agrees_with_finite_differences():
    rng = np.random.default_rng(0)
    x = rng.random(12)
    scores = np.column_stack([np.sin(4 * x), x**2]) + rng.normal(0, 0.1, (12, 2))
    K, change = np.exp(-((x - x[:, None]) ** 2) / 0.2), -np.outer(x, x)
    slope = approx_fprime([0.0], lambda t: _Spectrum(K - t * change, scores).value, 1e-7)
    assert -np.vdot(_Spectrum(K, scores).by_kernel(), change) == pytest.approx(slope[0], rel=1e-3)


def test_curves_follow_a_moving_peak_and_know_their_error():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 40)
    X, test = rng.random((80, 2)), rng.random((300, 2))

    def course(X):
        return (1 + X[:, 1:]) * np.exp(-(((t - X[:, :1]) / 0.2) ** 2))

    curves = Curves(X, rng.normal(course(X), 0.02), np.full(40, 1e-8), 700)
    mean = curves.values(curves.guess(test).scores)
    error, claimed = (np.std(mean - other) for other in (course(test), curves.draw(test, rng)[0]))
    assert error < 0.015
    assert 0.5 < claimed / error < 2
    assert curves.noise.std() == pytest.approx(0.02, rel=0.2)


def test_a_run_is_found_to_be_louder_at_one_end():
    rng = np.random.default_rng(0)
    x = rng.random((200, 1))
    noise = RunNoise(rng.normal(0, np.exp(x), (200, 20)), np.full(20, 1e-6), [slice(0, 20)], x)
    assert np.ptp(noise.log_loudness(np.array([[0.1], [0.9]]))) == pytest.approx(1.6, rel=0.15)


def sampled(d, log_likelihood):
    sampler = Sampler(Space.unit_cube(d), 0)
    sampler.move_to(log_likelihood)
    sample = sampler.sample()
    return sampler.points_of(sample.normals), sample


@pytest.mark.parametrize(("d", "sd"), [(1, 0.03), (4, 1e-6), (12, 1e-3)])
def test_a_sharp_posterior_does_not_collapse(d, sd):
    points, sample = sampled(d, lambda X: -np.sum((X - 0.8) ** 2, axis=1) / (2 * sd**2))
    assert sample.converged
    assert np.abs(points.mean(axis=0) - 0.8).max() < sd / 10
    np.testing.assert_allclose(points.std(axis=0), sd, rtol=0.06)


def test_separate_solutions_keep_their_shares():
    parts = [(0.6, 0.2, 0.01), (0.3, 0.5, 0.003), (0.1, 0.85, 0.02)]

    def logs(X):
        each = [np.log(w) + stats.norm.logpdf(X, at, sd).sum(axis=1) for w, at, sd in parts]
        return np.logaddexp.reduce(each)

    _, sample = sampled(2, logs)
    shares = np.bincount(solution_numbers(sample.normals)) / len(sample.normals)
    assert shares == pytest.approx([0.6, 0.3, 0.1], abs=0.03)


def test_a_thin_ring_is_one_solution_and_is_covered_evenly():
    points, sample = sampled(2, lambda X: -((np.hypot(*(X - 0.5).T) - 0.3) ** 2) / (2 * 0.002**2))
    angles = np.arctan2(*(points - 0.5).T)
    assert stats.kstest(angles, stats.uniform(-np.pi, 2 * np.pi).cdf).statistic < 0.04
    assert not solution_numbers(sample.normals).any()


def test_chains_that_cannot_move_do_not_pass_for_converged():
    """The likelihood is noise, so whichever points were luckiest are never left."""
    rng = np.random.default_rng(0)
    _, sample = sampled(2, lambda X: 30 * rng.normal(size=len(X)))
    assert not sample.converged
    assert sample.effective_draws < 1000


def test_inputs_are_redrawn_given_the_others():
    rng = np.random.default_rng(0)
    normals = rng.multivariate_normal([1, 0], [[0.04, 0.018], [0.018, 0.01]], 4000)
    joint = Following(Space.unit_cube(2), normals, {})
    z = joint.redrawn(np.tile([1.2, 0], (4000, 1)), np.tile([False, True], (4000, 1)), rng)
    assert set(z[:, 0]) == {1.2}
    assert (z[:, 1].mean(), z[:, 1].std()) == pytest.approx((0.09, 0.0019**0.5), rel=0.06)
