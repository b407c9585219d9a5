"""One Gaussian process, conditioned on its observations: predictions and draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from campaign.common import Floats
from campaign.surrogate._kernel_integrals import INTEGRALS
from campaign.surrogate._kernels import Kernel
from campaign.surrogate._kriging import chunks
from campaign.surrogate._protocols import Function

# Draws leave out the directions with less than this share of the largest posterior variance.
_NEGLIGIBLE_VARIANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Posterior:
    """The mean is constant + c(x, sites) @ weights, and the prior covariance is scale c(x, x')."""

    kernel: Kernel
    theta: Floats
    sites: Floats
    cholesky: Floats
    """L, where L L' = c(sites, sites) + noise / scale. Only the lower triangle is read."""
    weights: Floats
    constant: float
    scale: float

    @cached_property
    def inverse_root(self) -> Floats:
        """L^-1."""
        return np.asarray(lapack.dtrtri(np.tril(self.cholesky), lower=True)[0])

    def correlation(self, A: Floats, B: Floats) -> Floats:
        return self.kernel.matrix(A, B, self.theta)

    def gradient(self, A: Floats, B: Floats, weighted: Floats) -> Floats:
        """The gradient in A of sum(weights * c(A, B)), given weights * c(A, B)."""
        return INTEGRALS[self.kernel.name].correlation_gradient(A, B, self.theta, weighted)

    def whiten(self, rows: Floats) -> Floats:
        """rows L^-T."""
        return np.asarray(blas.dtrmm(1.0, self.inverse_root, rows.T, lower=True).T)

    def unwhiten(self, rows: Floats) -> Floats:
        """rows L^-1."""
        return np.asarray(blas.dtrmm(1.0, self.inverse_root, rows.T, lower=True, trans_a=True).T)

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance."""
        mean, explained = np.empty(len(X)), np.empty(len(X))
        for rows in chunks(len(X), len(self.sites)):
            k = self.correlation(X[rows], self.sites)
            mean[rows] = self.constant + k @ self.weights
            half = solve_triangular(self.cholesky, k.T, lower=True, check_finite=False)
            explained[rows] = np.einsum("ij,ij->j", half, half)
        return mean, self.scale * np.maximum(1 - explained, 0)

    def deviations(self, anchors: Floats, count: int, rng: np.random.Generator) -> Function:
        """Draws of the process less its mean, as a function with (m, count) values.

        They are drawn jointly at the anchors, and take their conditional mean elsewhere.
        """
        V = self.whiten(self.correlation(anchors, self.sites))
        covariance = self.correlation(anchors, anchors) - V @ V.T
        least = max(_NEGLIGIBLE_VARIANCE * covariance.diagonal().mean(), 1e-13)
        root, order, rank, _ = lapack.dpstrf(covariance, tol=least, lower=True)
        kept, normal = order[:rank] - 1, rng.standard_normal((rank, count))
        on_anchors = solve_triangular(root[:rank, :rank], normal, lower=True, trans="T")
        on_sites = -self.inverse_root.T @ (V[kept].T @ on_anchors)
        centres = np.vstack([self.sites, anchors[kept]])
        weights = np.sqrt(self.scale) * np.vstack([on_sites, on_anchors])

        def at(X: Floats) -> Floats:
            parts = chunks(len(X), len(centres))
            return np.vstack([self.correlation(X[rows], centres) @ weights for rows in parts])

        return at
