"""Prior covariances, as functions of coordinates that a model derives from the inputs."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from campaign.common import Floats
from campaign.gp._kernel_integrals import INTEGRALS
from campaign.gp._kernels import Kernel

# Correlations at this distance are 1e-40. Smaller ones would be slow subnormal numbers.
_FARTHEST = 100.0


class Covariance(Protocol):
    """c(a, b), over its process's scale. Each row of A and B has the coordinates of a point."""

    def matrix(self, A: Floats, B: Floats) -> Floats: ...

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

    def diagonal(self, A: Floats) -> Floats:
        return np.ones(len(A))

    def gradient(self, A: Floats, B: Floats, weights: Floats, matrix: Floats) -> Floats:
        return INTEGRALS[self.kernel.name].correlation_gradient(A, B, self.theta, weights * matrix)


@dataclass(frozen=True)
class Radial:
    """Matern 5/2 in the first `width` coordinates, plus a dot product of the rest.

    The rest are basis functions, each with a standard normal coefficient.
    """

    width: int

    def matrix(self, A: Floats, B: Floats) -> Floats:
        r = self._distances(A, B)
        C = r * (1 / 3)
        C += 1
        C *= r
        C += 1
        C *= np.exp(np.negative(r, out=r), out=r)
        C += A[:, self.width :] @ B[:, self.width :].T
        return C

    def diagonal(self, A: Floats) -> Floats:
        return np.asarray(1 + np.vecdot(A[:, self.width :], A[:, self.width :]))

    def gradient(
        self, A: Floats, B: Floats, weights: Floats, matrix: Floats | None = None
    ) -> Floats:
        r = self._distances(A, B)
        return self._pull(A, B, weights, (1 + r) * np.exp(-r))

    def likelihood(self, A: Floats, scale: float, values: Floats, noise: Floats) -> "Likelihood":
        """Of values ~ N(0, scale c(A, A) + diag(noise)), with its derivatives."""
        r = self._distances(A, A)
        decay = np.exp(-r)
        slope = (1 + r) * decay
        C = slope + r * r * decay * (1 / 3) + A[:, self.width :] @ A[:, self.width :].T
        root = cholesky(C, noise / scale)
        weights = lapack.dpotrs(root, values, lower=True)[0]
        value = (
            -(values @ weights / scale + len(A) * np.log(scale)) / 2 - np.log(root.diagonal()).sum()
        )
        inverse = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
        by_C = np.outer(weights, weights / scale)
        by_C -= inverse
        by_C -= np.tril(inverse, -1).T
        by_noise = by_C.diagonal() / (2 * scale)
        by_log_scale = (values @ weights / scale - len(A)) / 2 - by_noise @ noise
        return Likelihood(
            float(value), self._pull(A, A, by_C, slope), float(by_log_scale), by_noise
        )

    def _distances(self, A: Floats, B: Floats) -> Floats:
        r: Floats = cdist(5**0.5 * A[:, : self.width], 5**0.5 * B[:, : self.width])
        return np.minimum(r, _FARTHEST, out=r)

    def _pull(self, A: Floats, B: Floats, weights: Floats, slope: Floats) -> Floats:
        slope *= weights
        near = slope @ B[:, : self.width] - slope.sum(axis=1)[:, None] * A[:, : self.width]
        linear = np.broadcast_to(weights @ B[:, self.width :], A[:, self.width :].shape)
        return np.hstack([near * (5 / 3), linear])


@dataclass(frozen=True)
class Likelihood:
    """A log likelihood, and its derivatives."""

    value: float
    by_coordinates: Floats
    by_log_scale: float
    by_noise: Floats


def cholesky(C: Floats, nugget: Floats) -> Floats:
    """The lower factor of C + diag(nugget), which takes C's memory. A jitter keeps it definite."""
    np.fill_diagonal(C, C.diagonal() * (1 + 1e-9) + nugget)
    root, failed = lapack.dpotrf(C.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the covariance matrix is not positive definite")
    return np.asarray(root)
