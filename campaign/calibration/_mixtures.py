"""Mixtures of normal distributions, for the noise of runs and for the shape of a posterior."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from campaign.common import Floats, Ints

_SWEEPS = 20  # of expectation and maximisation
_PATCHES = 96


def log_sum(logs: Floats) -> Floats:
    """Of each row's exponentials. SciPy's takes several times as long on small arrays."""
    top = logs.max(axis=-1, initial=-1e300)
    with np.errstate(divide="ignore"):
        return np.asarray(top + np.log(np.exp(logs - top[..., None]).sum(axis=-1)))


def picked(logs: Floats, rng: np.random.Generator) -> Ints:
    """A column for each row, in proportion to exp(logs)."""
    totals = np.exp(logs - logs.max(axis=1, keepdims=True)).cumsum(axis=1)
    return np.asarray((totals < rng.random((len(logs), 1)) * totals[:, -1:]).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def fit(cls, points: Floats, counts: Sequence[int], rng: np.random.Generator) -> Self:
        """With the number of parts, of those `counts`, that the Bayesian criterion prefers."""
        (m, d), centre = points.shape, points.mean(axis=0)
        whole = np.atleast_2d(np.cov(points.T, bias=True))
        whole += np.diag(1e-12 * whole.diagonal() + 1e-24)
        root, found = np.linalg.cholesky(whole), []
        z = np.linalg.solve(root, (points - centre).T).T
        for parts in counts:
            each = (
                cls._settled(z, parts, rng)
                if parts > 1
                else cls(np.ones(1), 0 * z[:1], np.eye(d)[None])
            )
            cost = len(each.weights) * (d + 1) * (d + 2) / 4 * np.log(m)
            found.append((each.log_density(z).sum() - cost, each))
            if parts * 3 * (d + 2) > m or (len(found) > 2 and found[-1][0] < found[-3][0]):
                break
        best = max(found, key=lambda pair: pair[0])[1]
        return cls(best.weights, centre + best.means @ root.T, root @ best.covariances @ root.T)

    @classmethod
    def _settled(cls, z: Floats, parts: int, rng: np.random.Generator) -> Self:
        """From seeds that are far apart, or from shells about the middle for an odd count."""
        (m, d), distances = z.shape, np.sum((z - z[rng.integers(len(z))]) ** 2, axis=1)[:, None]
        while distances.shape[1] < parts:
            seed = z[picked(np.log(distances.min(axis=1) + 1e-300)[None], rng)[0]]
            distances = np.column_stack([distances, np.sum((z - seed) ** 2, axis=1)])
        owners = distances.argmin(axis=1)
        if parts % 2:
            sizes = np.sum((z - np.median(z, axis=0)) ** 2, axis=1)
            owners = sizes.argsort().argsort() * parts // m
        shares = np.eye(parts)[owners]
        for _ in range(_SWEEPS):
            sizes = shares.sum(axis=0)
            shares = shares[:, sizes >= min(2 * (d + 2), sizes.max())]
            sizes = shares.sum(axis=0)[:, None, None]
            means = shares.T @ z / sizes[:, 0]
            apart = z - means[:, None]
            squares = (apart * shares.T[:, :, None]).mT @ apart
            round_ = np.trace(squares, axis1=1, axis2=2)[:, None, None] / (d * sizes) + 1e-9
            found = cls(sizes.ravel() / sizes.sum(), means, (squares + round_ * np.eye(d)) / sizes)
            logs = found.logs(z)
            shares = np.exp(logs - log_sum(logs)[:, None])
        return found

    @classmethod
    def patches(cls, points: Floats, rng: np.random.Generator) -> Self:
        """Many parts, each shaped like the points near it, which can follow a thin curved ridge."""
        (m, d), units = points.shape, points.std(axis=0) + 1e-12
        centres = rng.choice(points, _PATCHES)
        rows = KDTree(points / units).query(centres / units, min(max(6 * d, 16), m))[1]
        near = points[rows.reshape(_PATCHES, -1)]
        means = near.mean(axis=1)
        near -= means[:, None]
        covariances = 1.5 * near.mT @ near / near.shape[1] + np.diag((1e-5 * units) ** 2)
        return cls(np.full(_PATCHES, 1 / _PATCHES), means, covariances)

    @cached_property
    def roots(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.covariances), float)

    @cached_property
    def _whiteners(self) -> Floats:
        return np.asarray(np.linalg.inv(self.roots).mT, float)

    def logs(self, points: Floats) -> Floats:
        """(m, parts) the log of each part's weight times its density, up to a constant."""
        z = (points - self.means[:, None]) @ self._whiteners
        heights = np.log(self.weights) - np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return np.asarray(heights - np.einsum("cmd,cmd->mc", z, z) / 2)

    def log_density(self, points: Floats) -> Floats:
        return log_sum(self.logs(points))

    def deviations(self, parts: Ints, rng: np.random.Generator) -> Floats:
        """A draw from each of these parts, less its mean."""
        normal = rng.standard_normal((len(parts), self.means.shape[1]))
        return np.asarray(np.einsum("mij,mj->mi", self.roots[parts], normal))
