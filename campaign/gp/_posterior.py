"""One Gaussian process, conditioned on its observations: predictions and draws."""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Self

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from campaign.common import Floats, Function
from campaign.gp._covariances import Covariance, cholesky
from campaign.gp._kriging import chunks

# Draws leave out the directions with less than this share of the largest posterior variance.
_NEGLIGIBLE_VARIANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Posterior:
    """The mean is constant + c(x, sites) @ weights, and the prior covariance is scale c(x, x').

    All points, the sites too, are given by the coordinates that the covariance takes.
    """

    covariance: Covariance
    sites: Floats
    cholesky: Floats
    """L, where L L' = c(sites, sites) + noise / scale. Only the lower triangle is read."""
    weights: Floats
    constant: float
    scale: float

    @classmethod
    def of(
        cls, covariance: Covariance, scale: float, sites: Floats, values: Floats, noise: Floats
    ) -> Self:
        """A process of mean zero, given `values` with these noise variances."""
        root = cholesky(partial(covariance.matrix, sites, sites), noise / scale)
        return cls(covariance, sites, root, lapack.dpotrs(root, values, lower=True)[0], 0.0, scale)

    @cached_property
    def inverse_root(self) -> Floats:
        """L^-1."""
        return np.asarray(lapack.dtrtri(np.tril(self.cholesky), lower=True)[0])

    def correlation(self, A: Floats, B: Floats) -> Floats:
        return self.covariance.matrix(A, B)

    def whiten(self, rows: Floats) -> Floats:
        """rows L^-T."""
        return np.asarray(blas.dtrmm(1.0, self.inverse_root, rows.T, lower=True).T)

    def unwhiten(self, rows: Floats) -> Floats:
        """rows L^-1."""
        return np.asarray(blas.dtrmm(1.0, self.inverse_root, rows.T, lower=True, trans_a=True).T)

    def mean(self, X: Floats) -> Floats:
        values = np.empty(len(X))
        for rows in chunks(len(X), len(self.sites)):
            values[rows] = self.correlation(X[rows], self.sites) @ self.weights
        return values + self.constant

    def leave_one_out(self, values: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """The mean and variance at each site without its observation, which has this noise."""
        precision = np.einsum("ij,ij->j", self.inverse_root, self.inverse_root)
        return values - self.weights / precision, np.maximum(self.scale / precision - noise, 0)

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance."""
        mean, explained = np.empty(len(X)), np.empty(len(X))
        for rows in chunks(len(X), len(self.sites)):
            k = self.correlation(X[rows], self.sites)
            mean[rows] = self.constant + k @ self.weights
            half = solve_triangular(self.cholesky, k.T, lower=True, check_finite=False)
            explained[rows] = np.einsum("ij,ij->j", half, half)
        return mean, self.scale * np.maximum(self.covariance.diagonal(X) - explained, 0)

    def deviations(self, anchors: Floats, count: int, rng: np.random.Generator) -> Function:
        """Draws of the process less its mean, as a function with (m, count) values.

        They are drawn jointly at the anchors, and take their conditional mean elsewhere. The work
        is done on first use, as many callers want only some of a model's draws.
        """
        expansion = cache(partial(self._drawn, anchors, count, int(rng.integers(2**63))))

        def at(X: Floats) -> Floats:
            centres, weights = expansion()
            parts = chunks(len(X), len(centres))
            return np.vstack([self.covariance.times(X[rows], centres, weights) for rows in parts])

        return at

    def _drawn(self, anchors: Floats, count: int, seed: int) -> tuple[Floats, Floats]:
        """Points, and the weight in each draw of the covariance with each."""
        V = self.whiten(self.correlation(anchors, self.sites))
        covariance = self.correlation(anchors, anchors) - V @ V.T
        least = max(_NEGLIGIBLE_VARIANCE * covariance.diagonal().mean(), 1e-13)
        root, order, rank, _ = lapack.dpstrf(covariance, tol=least, lower=True)
        kept, normal = order[:rank] - 1, np.random.default_rng(seed).standard_normal((rank, count))
        on_anchors = solve_triangular(root[:rank, :rank], normal, lower=True, trans="T")
        on_sites = -self.inverse_root.T @ (V[kept].T @ on_anchors)
        weights = np.sqrt(self.scale) * np.vstack([on_sites, on_anchors])
        return np.vstack([self.sites, anchors[kept]]), weights
