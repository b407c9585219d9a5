"""Prior covariances, as functions of coordinates that a model derives from the inputs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from campaign.common import Floats
from campaign.gp._kernel_integrals import INTEGRALS
from campaign.gp._kernels import Kernel

# Correlations at this distance are 1e-40. Smaller ones would be slow subnormal numbers.
_FARTHEST = 100.0
# A Matern correlation is exp(-r) times a polynomial in r, with a row of these coefficients.
_ORDERS = np.array(
    [[1, 1, 3 / 7, 2 / 21, 1 / 105], [1, 1, 1 / 3, 0, 0], [1, 1, 0, 0, 0], [1, 0, 0, 0, 0]]
)
# With more coordinates than this, distances are faster by a product of matrices. Its rounding
# leaves equal points apart, but by less than `_CUSP`, within which the roughest order is rounded.
_NARROW, _CUSP = 3, 1e-6
_JITTERS = (1e-9, 1e-6, 1e-3, 1.0)  # of the diagonal
_BLOCK = 24_000  # entries that are worked on at once, so that they stay in the cache


class Covariance(Protocol):
    """c(a, b), over its process's scale. Each row of A and B has the coordinates of a point."""

    def matrix(self, A: Floats, B: Floats) -> Floats: ...

    def times(self, A: Floats, B: Floats, weights: Floats) -> Floats:
        """matrix(A, B) @ weights."""

    def diagonal(self, A: Floats) -> Floats: ...

    def gradient(self, A: Floats, B: Floats, weights: Floats, matrix: Floats) -> Floats:
        """The derivatives in A of sum(weights * matrix), where `matrix` is matrix(A, B)."""


@dataclass(frozen=True, eq=False)
class Product:
    """One of the paper's kernels, whose coordinates are the inputs themselves."""

    kernel: Kernel
    theta: Floats

    def matrix(self, A: Floats, B: Floats) -> Floats:
        return self.kernel.matrix(A, B, self.theta)

    def times(self, A: Floats, B: Floats, weights: Floats) -> Floats:
        return self.matrix(A, B) @ weights

    def diagonal(self, A: Floats) -> Floats:
        return np.ones(len(A))

    def gradient(self, A: Floats, B: Floats, weights: Floats, matrix: Floats) -> Floats:
        return INTEGRALS[self.kernel.name].correlation_gradient(A, B, self.theta, weights * matrix)


@dataclass(frozen=True)
class Radial:
    """A sum of Matern covariances in the first `width` coordinates, plus a dot product of the rest.

    The rest are basis functions, each with a standard normal coefficient.
    """

    width: int
    orders: tuple[float, ...] = (0.0, 1.0, 0.0, 0.0)
    """The weights of the orders 9/2, 5/2, 3/2 and 1/2, from very smooth to as rough as a walk."""

    def matrix(self, A: Floats, B: Floats) -> Floats:
        C = A[:, self.width :] @ B[:, self.width :].T
        for rows, block in self._blocks(A, B):
            C[rows] += block
        return C

    def times(self, A: Floats, B: Floats, weights: Floats) -> Floats:
        """With no matrix made: the basis functions' coefficients are found first."""
        trend = A[:, self.width :] @ (B[:, self.width :].T @ weights)
        return np.asarray(self.matern_times(A, B, weights) + trend)

    def matern_times(self, A: Floats, B: Floats, weights: Floats) -> Floats:
        """The Matern part alone, times weights. It needs only the first `width` coordinates."""
        product = np.empty((len(A), *weights.shape[1:]))
        for rows, block in self._blocks(A, B):
            product[rows] = block @ weights
        return product

    def diagonal(self, A: Floats) -> Floats:
        return np.asarray(sum(self.orders) + np.vecdot(A[:, self.width :], A[:, self.width :]))

    def gradient(
        self, A: Floats, B: Floats, weights: Floats, matrix: Floats | None = None
    ) -> Floats:
        r = self._distances(A, B)
        return self._pull(A, B, weights, r, weights * np.exp(-r))

    def likelihood(self, A: Floats, scale: float, values: Floats, noise: Floats) -> "Likelihood":
        """Of values ~ N(0, scale c(A, A) + diag(noise)), with its derivatives."""
        r = self._distances(A, A)
        r.flat[:: len(A) + 1] = 0
        decay = np.exp(-r)

        def matrix() -> Floats:
            C = _polynomial(self._coefficients, r)
            C *= decay
            C += A[:, self.width :] @ A[:, self.width :].T.copy()
            return C

        root = cholesky(matrix, noise / scale)
        weights = lapack.dpotrs(root, values, lower=True)[0]
        square = values @ weights / scale
        value = -(square + len(A) * np.log(scale)) / 2 - np.log(root.diagonal()).sum()
        inverse = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
        precision, by_C = inverse.diagonal() / scale, weights[:, None] * (weights / scale)
        by_C -= inverse
        by_C -= inverse.T
        by_C.flat[:: len(A) + 1] += scale * precision
        by_noise = by_C.diagonal() / (2 * scale)
        decay *= by_C
        moments = [decay.sum(), (first := decay * r).sum(), np.vdot(first, r)]
        return Likelihood(
            float(value),
            self._pull(A, A, by_C, r, decay),
            float((square - len(A)) / 2 - by_noise @ noise),
            by_noise,
            _ORDERS[1:, :3] @ moments / 2,
            -weights / scale,
            precision,
        )

    @cached_property
    def _coefficients(self) -> Floats:
        return np.asarray(self.orders @ _ORDERS)[: 5 if self.orders[0] else 3]

    def _blocks(self, A: Floats, B: Floats) -> Iterator[tuple[slice, Floats]]:
        """Of the Matern part."""
        (left, right), step = self._factors(A, B), max(1, _BLOCK // max(1, len(B)))
        for first in range(0, len(A), step):
            r = self._roots(left[first : first + step], right)
            block = _polynomial(self._coefficients, r)
            block *= np.exp(np.negative(r, out=r), out=r)
            yield slice(first, first + step), block

    def _distances(self, A: Floats, B: Floats) -> Floats:
        return self._roots(*self._factors(A, B))

    def _factors(self, A: Floats, B: Floats) -> tuple[Floats, Floats]:
        """Two matrices whose product is the squared distances; or, if few, the coordinates."""
        A, B = 5**0.5 * A[:, : self.width], 5**0.5 * B[:, : self.width]
        if self.width <= _NARROW:
            return A, B
        left, right = np.ones((len(A), self.width + 2)), np.ones((self.width + 2, len(B)))
        left[:, :-2], left[:, -2], right[:-2], right[-1] = (
            A,
            np.vecdot(A, A),
            -2 * B.T,
            np.vecdot(B, B),
        )
        return left, right

    def _roots(self, left: Floats, right: Floats) -> Floats:
        r: Floats = cdist(left, right, "sqeuclidean") if self.width <= _NARROW else left @ right
        return np.sqrt(r.clip(0, _FARTHEST**2, out=r), out=r)

    def _pull(self, A: Floats, B: Floats, weights: Floats, r: Floats, decayed: Floats) -> Floats:
        """`decayed` is weights exp(-r)."""
        c = self._coefficients
        fall = c - np.append(c[1:] * np.arange(1, len(c)), 0)
        slope = _polynomial(fall[1:], r)
        if self.orders[-1]:
            slope += fall[0] / np.maximum(r, _CUSP)
        slope *= decayed
        near = slope @ B[:, : self.width] - slope.sum(axis=1)[:, None] * A[:, : self.width]
        gradient = np.empty_like(A)
        gradient[:, : self.width], gradient[:, self.width :] = (
            5 * near,
            weights @ B[:, self.width :],
        )
        return gradient


def _polynomial(coefficients: Floats, r: Floats) -> Floats:
    """By Horner's rule, in one new array."""
    total = r * coefficients[-1]
    for c in coefficients[-2:0:-1]:
        total += c
        total *= r
    total += coefficients[0]
    return np.asarray(total)


@dataclass(frozen=True)
class Likelihood:
    """A log likelihood, and its derivatives."""

    value: float
    by_coordinates: Floats
    by_log_scale: float
    by_noise: Floats
    by_orders: Floats
    """In the weights of all but the smoothest."""
    by_values: Floats
    precision: Floats
    """Of each value given the others, whose prediction it exceeds by -by_values / precision."""


def cholesky(matrix: Callable[[], Floats], nugget: Floats) -> Floats:
    """The lower factor of matrix() + diag(nugget), which takes that matrix's memory.

    Rounding can outweigh the usual jitter, where sites nearly coincide and the lengths are very
    short. A search may pass through such values, so it is then tried again with more.
    """
    for jitter in _JITTERS:
        C = matrix()
        C.flat[:: len(C) + 1] = C.diagonal() * (1 + jitter) + nugget
        root, failed = lapack.dpotrf(C.T, lower=True, overwrite_a=True)
        if not failed:
            return np.asarray(root)
    raise np.linalg.LinAlgError("the covariance matrix is not positive definite")
