"""One Gaussian process with an unknown constant mean, observed with known noise.

Both halves of the HetGP are of this kind: the site means, and the latent log noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from campaign.common import Floats
from campaign.gp._kernel_integrals import INTEGRALS
from campaign.gp._kernels import Kernel

# Freeing a large block makes glibc keep smaller ones for reuse (see M_MMAP_THRESHOLD in mallopt).
# It would otherwise hand every temporary matrix back to the system, which doubles a fit's time.
np.empty(30_000_000, dtype=np.uint8)


@dataclass(frozen=True)
class Surface:
    """The function constant + c(x, sites) @ weights."""

    kernel: Kernel
    sites: Floats
    theta: Floats
    constant: float
    weights: Floats

    def __call__(self, X: Floats) -> Floats:
        values = np.empty(len(X))
        for rows in chunks(len(X), len(self.sites)):
            values[rows] = self.kernel.matrix(X[rows], self.sites, self.theta) @ self.weights
        return values + self.constant

    def with_gradient(self, X: Floats) -> tuple[Floats, Floats]:
        """Values (m,) and their derivatives in x (m, d), for a few points."""
        terms = self.kernel.matrix(X, self.sites, self.theta) * self.weights
        slopes = INTEGRALS[self.kernel.name].correlation_gradient(X, self.sites, self.theta, terms)
        return terms.sum(axis=1) + self.constant, slopes


def chunks(rows: int, columns: int) -> list[slice]:
    """Slices of the rows of a matrix, each of at most two million entries."""
    step = max(1, 2_000_000 // columns)
    return [slice(i, i + step) for i in range(0, rows, step)]


class Kriging:
    """values ~ N(constant, scale K), K = C + diag(nugget), with the constant integrated out.

    C is kernel.triangle(sites, theta). With q = K^-1 1 and P = K^-1 - q q' / 1'q, the weights are
    P values, and the restricted log likelihood is, up to a constant,
    -((n - 1) log scale + log |K| + log 1'q + values' P values / scale) / 2.
    """

    def __init__(self, C: Floats, values: Floats, scale: float, nugget: Floats) -> None:
        self.C, self.values, self.scale, self.nugget = C, values, scale, nugget
        K = C.copy().T
        np.fill_diagonal(K, 1 + nugget)
        self.cholesky: Floats
        self.cholesky, failed = lapack.dpotrf(K, lower=True, overwrite_a=True, clean=False)
        if failed:
            raise np.linalg.LinAlgError("the covariance matrix is not positive definite")
        self._q = self._solve(np.ones(len(C)))
        self.constant = float(self._q @ values / self._q.sum())
        self.weights = self._solve(values - self.constant)
        self.log_likelihood = -0.5 * float(
            (len(C) - 1) * np.log(scale)
            + 2 * np.log(self.cholesky.diagonal()).sum()
            + np.log(self._q.sum())
            + (values - self.constant) @ self.weights / scale
        )

    @property
    def smooth(self) -> Floats:
        """The posterior mean at the sites."""
        return self.values - self.nugget * self.weights

    @cached_property
    def projection(self) -> Floats:
        """P above the diagonal and on it, and zero below."""
        inverse, _ = lapack.dpotri(self.cholesky, lower=True)
        P = blas.dsyr(-1 / self._q.sum(), self._q, a=inverse, lower=True, overwrite_a=True)
        return np.asarray(P.T)

    def times(self, vectors: Floats) -> Floats:
        """P times each row of `vectors` (p, n), as rows."""
        return np.asarray(blas.dsymm(1.0, self.projection.T, vectors.T, lower=True).T)

    def sandwich(self, middle: Floats) -> Floats:
        """The diagonal of P diag(middle) P."""
        P = self.projection
        rows, columns = np.einsum("ij,ij,j->i", P, P, middle), np.einsum("ij,ij,i->j", P, P, middle)
        return np.asarray(rows + columns - P.diagonal() ** 2 * middle)

    def derivatives(
        self, kernel: Kernel, sites: Floats, theta: Floats, noise: Floats
    ) -> tuple[Floats, Floats]:
        """Gradient (d + 2,) and average information (d + 2, d + 2) of the log likelihood.

        `noise` is the part of the nugget that is noise, and so does not grow with the scale. The
        parameters are the logs of the d lengths, of the scale, and of a factor on the noise.
        With D_j the derivative of the covariance over the scale, and u_j = D_j weights, the two are
        (weights' u_j / scale - tr(P D_j)) / 2 and u_i' P u_j / (2 scale). The second, the mean of
        the observed and expected informations, needs no product of matrices (Gilmour's AI-REML).
        """
        w, P = self.weights, self.projection
        traces, products = kernel.contract(sites, theta, self.C, P, w)
        noise_trace = P.diagonal() @ noise
        traces = np.append(traces, [len(w) - 1 - noise_trace, noise_trace])
        U = np.vstack([products, self.values - self.constant - noise * w, noise * w])
        return (U @ w / self.scale - traces) / 2, U @ self.times(U).T / (2 * self.scale)

    def _solve(self, b: Floats) -> Floats:
        half = blas.dtrsv(self.cholesky, b, lower=True)
        return np.asarray(blas.dtrsv(self.cholesky, half, lower=True, trans=1))
