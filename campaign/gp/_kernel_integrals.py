"""Closed-form integrals of the kernels over the unit cube, and their slopes.

Each kernel is a product over dimensions, so w(a, b), the integral of c(x, a) c(x, b), is too.
Every factor is a sum of positive terms and keeps full relative precision at any lengthscale.
Slopes are logarithmic, d log w / d a_k, which survive the underflow of w itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from math import factorial

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import erf, gammainc

from campaign.common import Floats

_BLOCK = 16_000  # elements in a temporary: a handful of them stay in a core's cache


class KernelIntegrals(ABC):
    """The integrals of one kernel."""

    @abstractmethod
    def mean_1d(self, a: Floats, theta: float) -> Floats:
        """The integral of c(x, a) over [0, 1], for each of a."""

    @abstractmethod
    def prepare(self, A: Floats, theta: Floats) -> Floats:
        """What w needs of each row of A (n, d) alone, as (terms, d, n), to be computed once."""

    @abstractmethod
    def _factors(self, a: Floats, b: Floats, theta: Floats, slopes: Floats | None) -> Floats:
        """Each dimension's factor of w, (d, m, n); fills `slopes` of that shape if it is given."""

    @abstractmethod
    def _correlation_slopes(self, difference: Floats, theta: Floats) -> Floats:
        """d log c / d a_k, given a - b as (d, m, n)."""

    def product_1d(self, a: Floats, b: Floats, theta: float) -> Floats:
        """The integral of c(x, a) c(x, b) over [0, 1], as (len(a), len(b))."""
        return self.product_matrix(a[:, None], b[:, None], np.array([theta], dtype=float))

    def product_matrix(self, A: Floats, B: Floats, theta: Floats) -> Floats:
        """w between the rows of A (m, d) and B (n, d), as (m, n)."""
        return self.product(self.prepare(A, theta), self.prepare(B, theta), theta)

    def product(self, a: Floats, b: Floats, theta: Floats, slopes: Floats | None = None) -> Floats:
        """w (m, n) between prepared points; fills `slopes` (d, m, n) with d log w / d a_k."""
        w = np.empty((a.shape[2], b.shape[2]))
        for rows in _blocks(len(w), b[0].size):
            part = None if slopes is None else slopes[:, rows]
            factors = self._factors(a[:, :, rows, None], b[:, :, None], theta[:, None, None], part)
            factors.prod(axis=0, out=w[rows])
        return w

    def diagonal(self, a: Floats, theta: Floats) -> Floats:
        """w (m,) between each prepared point and itself."""
        return np.asarray(self._factors(a, a, theta[:, None], None).prod(axis=0))

    def symmetric_product(self, a: Floats, theta: Floats) -> Floats:
        """w (n, n) among prepared points, at half the price of `product`."""
        n = a.shape[2]
        w = np.empty((n, n))
        for start in range(0, n, 64):
            rows = slice(start, start + 64)
            w[rows, start:] = self.product(a[:, :, rows], a[:, :, start:], theta)
            w[start:, rows] = w[rows, start:].T
        return w

    def correlation_gradient(self, A: Floats, B: Floats, theta: Floats, weights: Floats) -> Floats:
        """The sum over j of weights[i, j] d log c(A[i], B[j]) / d A[i], as (m, d)."""
        gradient = np.empty(A.shape)
        columns = np.ascontiguousarray(B.T)[:, None]
        for rows in _blocks(len(A), B.size):
            slopes = self._correlation_slopes(A.T[:, rows, None] - columns, theta[:, None, None])
            gradient[rows] = np.vecdot(slopes, weights[rows]).T
        return gradient


def _blocks(rows: int, row_size: int) -> Iterator[slice]:
    step = max(1, _BLOCK // max(1, row_size))
    return (slice(start, start + step) for start in range(0, rows, step))


class _GaussianIntegrals(KernelIntegrals):
    """c = exp(-(x - a)^2 / theta), so that with q = sqrt(2 theta)

    w = sqrt(pi) q / 4 exp(-(a - b)^2 / q^2) (erf((a + b) / q) + erf((2 - a - b) / q)).
    """

    def mean_1d(self, a: Floats, theta: float) -> Floats:
        root = np.sqrt(theta)
        return np.asarray(np.sqrt(np.pi) * root / 2 * (erf(a / root) + erf((1 - a) / root)))

    def prepare(self, A: Floats, theta: Floats) -> Floats:
        return np.ascontiguousarray((A / np.sqrt(2 * theta)).T)[None]

    def _factors(self, a: Floats, b: Floats, theta: Floats, slopes: Floats | None) -> Floats:
        q = np.sqrt(2 * theta)
        gap, left = a[0] - b[0], a[0] + b[0]
        right = 2 / q - left
        inside = erf(left) + erf(right)
        if slopes is not None:
            edges = np.exp(-left * left) - np.exp(-right * right)
            np.multiply(edges / (np.sqrt(np.pi) * inside) - gap, 2 / q, out=slopes)
        return np.asarray(np.exp(-gap * gap) * inside * (np.sqrt(np.pi) / 4 * q))

    def _correlation_slopes(self, difference: Floats, theta: Floats) -> Floats:
        return difference * (-2 / theta)


class _MaternIntegrals(KernelIntegrals):
    """c = p(u) exp(-u) for a polynomial p, with u = s |x - a| and s = root / theta.

    Split [0, 1] at a and b, and let h = s |a - b|. Then w = exp(-h) B / s, where

        B = int_0^h p(u) p(h - u) du + sum_j h^j (m_j(s min(a, b)) + m_j(s min(1 - a, 1 - b)))
        m_j(t) = int_0^t p(u) p^(j)(u) / j! exp(-2 u) du.

    The m_j are incomplete gamma functions of one point each, and they increase, so the m_j of a
    minimum is the minimum of the m_j.
    """

    def __init__(self, root: float, coefficients: tuple[float, ...]) -> None:
        p = Polynomial(coefficients)
        self._root, self._terms = root, len(coefficients)
        self._p: Floats = np.array(coefficients, dtype=float)
        self._decay: Floats = np.array((p - p.deriv()).coef[1:], dtype=float)
        self._between = np.zeros(2 * self._terms)
        self._outside = np.zeros((self._terms, 2 * self._terms - 1))
        for i, j in np.ndindex(self._terms, self._terms):
            beta = factorial(i) * factorial(j) / factorial(i + j + 1)
            self._between[i + j + 1] += coefficients[i] * coefficients[j] * beta
        for j in range(self._terms):
            for k, value in enumerate(np.array((p * p.deriv(j)).coef, dtype=float)):
                self._outside[j, k] = value * factorial(k) / (factorial(j) * 2 ** (k + 1))

    def mean_1d(self, a: Floats, theta: float) -> Floats:
        s = self._root / theta
        sides = s * np.stack([a, 1 - a])
        parts = [p * factorial(k) * gammainc(k + 1, sides) for k, p in enumerate(self._p)]
        return np.asarray(np.sum(parts, axis=(0, 1)) / s)

    def prepare(self, A: Floats, theta: Floats) -> Floats:
        """Terms come in pairs, for the two edges: u, p(u), p(u) exp(-2 u), then each m_j(u)."""
        u = np.stack([A.T, 1 - A.T]) * (self._root / theta[:, None])
        p = _horner(self._p, u)
        gammas = gammainc(np.arange(1, 2 * self._terms)[:, None], 2 * u.ravel())
        moments = (self._outside @ gammas).reshape(2 * self._terms, *A.T.shape)
        return np.ascontiguousarray(np.concatenate([u, p, p * np.exp(-2 * u), moments]))

    def _factors(self, a: Floats, b: Floats, theta: Floats, slopes: Floats | None) -> Floats:
        s = self._root / theta
        gap = b[0] - a[0]
        h = np.abs(gap)
        B: Floats = np.full_like(h, self._between[-1])
        dB = np.zeros_like(h)
        for j in reversed(range(len(self._between) - 1)):
            if slopes is not None:
                dB *= h
                dB += B
            B *= h
            B += self._between[j]
            if j < self._terms:
                B += np.minimum(a[6 + 2 * j], b[6 + 2 * j])
                B += np.minimum(a[7 + 2 * j], b[7 + 2 * j])
        if slopes is not None:
            dB -= B
            change = np.where(gap > 0, a[4] * b[2] - dB, dB - a[5] * b[3])
            change /= B
            np.multiply(change, s, out=slopes)
        B *= np.exp(np.negative(h, out=h), out=h)
        B *= 1 / s
        return B

    def _correlation_slopes(self, difference: Floats, theta: Floats) -> Floats:
        s = self._root / theta
        u = np.abs(difference) * s
        return difference * (-s * s) * _horner(self._decay, u) / _horner(self._p, u)


def _horner(coefficients: Floats, x: Floats) -> Floats:
    """A polynomial, lowest power first; NumPy's own makes a new array for each operation."""
    value = np.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value *= x
        value += coefficient
    return value


INTEGRALS: dict[str, KernelIntegrals] = {
    "gaussian": _GaussianIntegrals(),
    "matern52": _MaternIntegrals(np.sqrt(5), (1, 1, 1 / 3)),
    "matern32": _MaternIntegrals(np.sqrt(3), (1, 1)),
}
