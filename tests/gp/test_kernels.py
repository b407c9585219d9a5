import numpy as np
import pytest
from hetgpy.covariance_functions import cov_gen
from hypothesis import given
from hypothesis import strategies as st

from campaign.gp import KERNELS

PEER = {"gaussian": "Gaussian", "matern52": "Matern5_2", "matern32": "Matern3_2"}
kernels = pytest.mark.parametrize("kernel", KERNELS.values(), ids=list(KERNELS))


@kernels
@pytest.mark.parametrize("d", [1, 4, 20])
def test_correlations_match_hetgpy(kernel, d):
    rng = np.random.default_rng(d)
    A, B, theta = rng.random((170, d)), rng.random((210, d)), rng.uniform(0.5, 3, d)
    expected = cov_gen(A, B, theta=theta, type=PEER[kernel.name])
    np.testing.assert_allclose(kernel.matrix(A, B, theta), expected, rtol=1e-11)


@kernels
@given(n=st.integers(1, 260), d=st.integers(1, 40), log_length=st.floats(-6.3, 4.6))
def test_the_triangle_is_half_of_a_correlation_matrix(kernel, n, d, log_length):
    A, theta = np.random.default_rng(n).random((n, d)), kernel.theta(np.exp([log_length] * d))
    C = kernel.matrix(A, A, theta)
    np.testing.assert_array_equal(kernel.triangle(A, theta), np.triu(C, 1))
    np.testing.assert_array_equal(C.diagonal(), 1)
    assert np.linalg.eigvalsh(C)[0] > -1e-11


@kernels
def test_contractions_match_finite_differences(kernel):
    rng = np.random.default_rng(0)
    A, lengths, v = rng.random((230, 3)), np.array([0.2, 0.5, 1.5]), rng.normal(size=230)
    M = rng.normal(size=(230, 230))
    M += M.T
    theta = kernel.theta(lengths)
    traces, products = kernel.contract(A, theta, kernel.triangle(A, theta), np.triu(M), v)
    for k, step in enumerate(1e-5 * np.eye(3)):
        up, down = (kernel.matrix(A, A, kernel.theta(lengths * np.exp(s))) for s in (step, -step))
        D = (up - down) / 2e-5
        assert traces[k] == pytest.approx(np.sum(M * D), rel=1e-6)
        np.testing.assert_allclose(products[k], D @ v, atol=1e-7)
