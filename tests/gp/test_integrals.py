from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.gp import KERNELS
from campaign.gp._kernel_integrals import INTEGRALS

pytestmark = pytest.mark.parametrize("kernel", list(KERNELS))
places = st.floats(0, 1)
thetas = st.floats(-2, 3).map(lambda power: 10**power)


def quadrature(kernel, theta, *centres):
    """The integral of a product of correlations, in pieces that end at the kinks."""
    x, weights = np.polynomial.legendre.leggauss(30)
    total = 0.0
    for low, high in pairwise(sorted({*np.linspace(0, 1, 21), *centres})):
        nodes = low + (high - low) * (x + 1) / 2
        product = KERNELS[kernel].factor(np.array(centres), nodes, theta).prod(axis=0)
        total += (high - low) / 2 * weights @ product
    return total


@given(a=places, b=places, theta=thetas)
def test_one_input_agrees_with_quadrature(kernel, a, b, theta):
    integrals = INTEGRALS[kernel]
    mean = integrals.mean_1d(np.array([a]), theta)[0]
    product = integrals.product_1d(np.array([a]), np.array([b]), theta)[0, 0]
    assert mean == pytest.approx(quadrature(kernel, theta, a), rel=1e-12)
    assert product == pytest.approx(quadrature(kernel, theta, a, b), rel=1e-11, abs=1e-60)


def test_blocked_matrices_are_products_over_inputs(kernel):
    integrals, theta = INTEGRALS[kernel], np.array([0.05, 0.7, 20.0])
    A = np.random.default_rng(1).random((150, 3))
    expected = np.prod([integrals.product_1d(a, a, t) for a, t in zip(A.T, theta, strict=True)], 0)
    prepared = integrals.prepare(A, theta)
    np.testing.assert_allclose(integrals.product_matrix(A, A, theta), expected, rtol=1e-12)
    np.testing.assert_allclose(integrals.symmetric_product(prepared, theta), expected, rtol=1e-12)
    np.testing.assert_allclose(integrals.diagonal(prepared, theta), np.diag(expected), rtol=1e-12)


def test_slopes_agree_with_finite_differences(kernel):
    integrals, theta, h = INTEGRALS[kernel], np.array([0.1, 3.0]), 1e-6
    rng = np.random.default_rng(2)
    A, weights = rng.random((4, 2)), rng.normal(size=(4, 7))
    B = np.vstack([rng.random((4, 2)), A[:1], [[0, 1], [1, 0]]])
    slopes = np.empty((2, 4, 7))
    integrals.product(integrals.prepare(A, theta), integrals.prepare(B, theta), theta, slopes)
    gradient = integrals.correlation_gradient(A, B, theta, weights)
    for k, step in enumerate(h * np.eye(2)):
        w, c = (
            np.log(f(A + step, B, theta) / f(A - step, B, theta)) / (2 * h)
            for f in (integrals.product_matrix, KERNELS[kernel].matrix)
        )
        np.testing.assert_allclose(slopes[k], w, atol=1e-7)
        np.testing.assert_allclose(gradient[:, k], (weights * c).sum(axis=1), atol=1e-6)
