"""Product correlation functions, in the parameterisation of the R package hetGP."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from campaign.common import Floats
from campaign.gp._kernel_integrals import INTEGRALS

# Matrices are built in blocks of this many entries, so that temporaries stay in the cache.
_BLOCK = 24_000
# Smaller correlations are raised to this: subnormal numbers slow a factorisation many times over.
_NEGLIGIBLE = 1e-70
# Matern polynomials are multiplied this many inputs at a time, which cannot overflow.
_GROUP = 16


@dataclass(frozen=True)
class Kernel(ABC):
    """c(x, x') = prod_k f(r_k), where r_k is |x_k - x'_k| scaled by the lengthscale theta_k."""

    name: str

    @abstractmethod
    def theta(self, length: Floats) -> Floats:
        """The theta with c = 1 - O(h / length)^2 at distance h: one scale for all kernels."""

    @abstractmethod
    def _rate(self, theta: Floats) -> Floats:
        """r / |x - x'|."""

    @abstractmethod
    def _product(self, A: Floats, B: Floats) -> Floats:
        """(a, b) correlations between the rows of A and B, both already scaled."""

    @abstractmethod
    def _decay(self, r: Floats) -> Floats:
        """-f'(r) / (r f(r)), as a new array."""

    def matrix(self, A: Floats, B: Floats, theta: Floats) -> Floats:
        """(a, b) correlations between the rows of A (a, d) and B (b, d)."""
        rate = self._rate(np.asarray(theta))
        A, B = A * rate, np.asfortranarray(B * rate)
        C = np.empty((len(A), len(B)))
        step = max(1, _BLOCK // max(1, len(B)))
        for i in range(0, len(A), step):
            np.maximum(self._product(A[i : i + step], B), _NEGLIGIBLE, out=C[i : i + step])
        return C

    def triangle(self, A: Floats, theta: Floats) -> Floats:
        """matrix(A, A, theta) above the diagonal and zero elsewhere, at half the cost."""
        A = np.asfortranarray(A * self._rate(theta))
        C = np.zeros((len(A), len(A)))
        for i, j in _upper_blocks(len(A)):
            np.maximum(self._product(A[i:j], A[i:]), _NEGLIGIBLE, out=C[i:j, i:])
            C[i:j, i:j] = np.triu(C[i:j, i:j], 1)
        return C

    def contract(
        self, A: Floats, theta: Floats, C: Floats, M: Floats, v: Floats
    ) -> tuple[Floats, Floats]:
        """tr(M D_k) (d,) and D_k v (d, n), with D_k = dC / d log length_k never stored.

        C is triangle(A, theta), and only the upper triangle of the symmetric M is read.
        """
        scaled = np.ascontiguousarray((A * self._rate(theta)).T)
        traces = np.zeros(len(scaled))
        products = np.zeros_like(scaled)
        for i, j in _upper_blocks(len(A)):
            c, m = np.ascontiguousarray(C[i:j, i:]), M[i:j, i:].ravel()
            for k, x in enumerate(scaled):
                r = x[i:j, None] - x[i:]
                D = self._decay(np.abs(r, out=r))
                D *= np.square(r, out=r)
                D *= c
                traces[k] += 2 * (D.ravel() @ m)
                products[k, i:j] += D @ v[i:]
                products[k, i:] += v[i:j] @ D
        return traces, products

    def factor(self, a: Floats, b: Floats, theta_k: float) -> Floats:
        """One input's (a, b) factor of the correlation."""
        return self.matrix(a[:, None], b[:, None], np.array([theta_k]))

    def mean_1d(self, a: Floats, theta_k: float) -> Floats:
        """(a,) integral over [0, 1] of c(x, a)."""
        return INTEGRALS[self.name].mean_1d(a, theta_k)

    def product_1d(self, a: Floats, b: Floats, theta_k: float) -> Floats:
        """(a, b) integral over [0, 1] of c(x, a) c(x, b)."""
        return INTEGRALS[self.name].product_1d(a, b, theta_k)

    def product_matrix(self, A: Floats, B: Floats, theta: Floats) -> Floats:
        """W (a, b): the integral over the unit cube of c(x, A_i) c(x, B_j)."""
        return INTEGRALS[self.name].product_matrix(A, B, theta)


class _Gaussian(Kernel):
    """f = exp(-r^2), r = h / sqrt(theta)."""

    def theta(self, length: Floats) -> Floats:
        return 2 * length**2

    def _rate(self, theta: Floats) -> Floats:
        return theta**-0.5

    def _product(self, A: Floats, B: Floats) -> Floats:
        squares: Floats = cdist(A, B, "sqeuclidean")
        return np.exp(np.negative(squares, out=squares), out=squares)

    def _decay(self, r: Floats) -> Floats:
        return np.full_like(r, 2.0)


class _Matern(Kernel):
    """f = p(r) exp(-r) for a polynomial p."""

    @abstractmethod
    def _polynomial(self, r: Floats) -> Floats:
        """p(r), as a new array."""

    def theta(self, length: Floats) -> Floats:
        return length

    def _product(self, A: Floats, B: Floats) -> Floats:
        c = np.ones((len(A), len(B)))
        for first in range(0, A.shape[1], _GROUP):
            exponent = np.zeros_like(c)
            for k in range(first, min(first + _GROUP, A.shape[1])):
                r = A[:, k, None] - B[:, k]
                exponent -= np.abs(r, out=r)
                c *= self._polynomial(r)
            c *= np.exp(exponent, out=exponent)
        return c


class _Matern52(_Matern):
    """p = 1 + r + r^2 / 3, r = sqrt(5) h / theta."""

    def _rate(self, theta: Floats) -> Floats:
        return np.divide(5**0.5, theta)

    def _polynomial(self, r: Floats) -> Floats:
        p = r * (1 / 3)
        p += 1
        p *= r
        p += 1
        return p

    def _decay(self, r: Floats) -> Floats:
        # (1 + r) / (3 + 3 r + r^2) = s / (s^2 + s + 1)
        s = r + 1
        below = np.square(s)
        below += s
        below += 1
        s /= below
        return s


class _Matern32(_Matern):
    """p = 1 + r, r = sqrt(3) h / theta."""

    def _rate(self, theta: Floats) -> Floats:
        return np.divide(3**0.5, theta)

    def _polynomial(self, r: Floats) -> Floats:
        return r + 1

    def _decay(self, r: Floats) -> Floats:
        s = r + 1
        return np.divide(1, s, out=s)


def _upper_blocks(n: int) -> Iterator[tuple[int, int]]:
    """Row ranges i:j whose blocks [i:j, i:] cover the upper triangle of an n x n matrix."""
    i = 0
    while i < n:
        j = min(n, i + max(1, min(96, _BLOCK // (n - i))))
        yield i, j
        i = j


KERNELS: dict[str, Kernel] = {
    kernel.name: kernel
    for kernel in (_Gaussian("gaussian"), _Matern52("matern52"), _Matern32("matern32"))
}
