"""One Gaussian process with an unknown constant mean, observed with known noise.

Both halves of the HetGP are of this kind: the site means, and the latent log noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from campaign._arrays import Floats
from campaign.surrogate._integrals import INTEGRALS
from campaign.surrogate._kernels import Kernel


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
    def precision(self) -> Floats:
        """diag(P)."""
        root = self._inverse_root()
        return self._project(np.einsum("ij,ij->j", root, root))

    def derivatives(self, kernel: Kernel, sites: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """Gradient (d + 2,) and average information (d + 2, d + 2) of the log likelihood.

        The parameters are the logs of the d lengths, of the scale, and of a factor on the nugget.
        With D_j the derivative of the covariance over the scale, and u_j = D_j weights, they are
        (weights' u_j / scale - tr(P D_j)) / 2 and u_i' P u_j / (2 scale). The second, the mean of
        the observed and expected informations, needs no product of matrices (Gilmour's AI-REML).
        """
        w, q = self.weights, self._q
        inverse, _ = lapack.dlauum(self._inverse_root(), lower=True, overwrite_c=True)
        self.precision = self._project(inverse.diagonal())
        traces, products = kernel.contract(sites, theta, self.C, inverse.T, np.column_stack([w, q]))
        traces -= products[:, :, 1] @ q / q.sum()
        traces = np.append(traces, [len(w) - 1, self.precision @ self.nugget])
        U = np.vstack([products[:, :, 0], self.values - self.constant, self.nugget * w])
        PU = blas.dsymm(1.0, inverse, U.T, lower=True) - np.outer(q, U @ q / q.sum())
        return (U @ w / self.scale - traces) / 2, U @ PU / (2 * self.scale)

    def _solve(self, b: Floats) -> Floats:
        half = blas.dtrsv(self.cholesky, b, lower=True)
        return np.asarray(blas.dtrsv(self.cholesky, half, lower=True, trans=1))

    def _inverse_root(self) -> Floats:
        return np.asarray(lapack.dtrtri(self.cholesky, lower=True)[0])

    def _project(self, diagonal: Floats) -> Floats:
        return np.maximum(diagonal - self._q**2 / float(self._q.sum()), 0.0)
