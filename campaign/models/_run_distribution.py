"""The distribution of one run: a mixture of normals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from campaign.common import Floats

_HALVINGS = 50  # of a quantile's bracket, which leaves it exact to rounding


@dataclass(frozen=True)
class RunDistribution:
    """At each of m points, a mixture of k normals. Arrays are (k, m), and an sd of 0 is a pile."""

    weights: Floats
    means: Floats
    sds: Floats

    @classmethod
    def normal(cls, mean: Floats, variance: Floats) -> Self:
        return cls(np.ones((1, len(mean))), mean[None], np.sqrt(variance)[None])

    @classmethod
    def mixture(cls, weights: Sequence[Floats | float], parts: Sequence[Self]) -> Self:
        return cls(
            np.vstack([w * part.weights for w, part in zip(weights, parts, strict=True)]),
            np.vstack([part.means for part in parts]),
            np.vstack([part.sds for part in parts]),
        )

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """(levels, m) values at or below which a run falls with these probabilities."""
        return np.array([self._quantile(level) for level in levels])

    def sample(self, rng: np.random.Generator) -> Floats:
        """One run at each point."""
        m = self.means.shape[1]
        part = (np.cumsum(self.weights, axis=0)[:-1] < rng.random(m)).sum(axis=0), np.arange(m)
        return np.asarray(rng.normal(self.means[part], self.sds[part]))

    def above(self, level: float) -> Floats:
        """The chance that a run gives more than the level."""
        return np.clip(1 - self._below(np.array(level)), 0, 1)

    @property
    def piles(self) -> list[float]:
        return sorted(
            {float(mean[0]) for mean, sd in zip(self.means, self.sds, strict=True) if not sd.any()}
        )

    def _quantile(self, level: float) -> Floats:
        """By bisection, between the least and the greatest of the parts' own quantiles."""
        own = self.means + ndtri(level) * self.sds
        low, high = own.min(axis=0), own.max(axis=0)
        for _ in range(_HALVINGS if len(own) > 1 else 0):
            middle = (low + high) / 2
            enough = self._below(middle) >= level
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        for pile in self.piles if len(high) else ():
            high = np.where(
                (low <= pile) & (pile <= high) & (self._below(pile + 0 * high) >= level), pile, high
            )
        return np.asarray(high)

    def _below(self, value: Floats) -> Floats:
        smooth = ndtr((value - self.means) / np.where(self.sds > 0, self.sds, 1.0))
        return np.asarray(
            (self.weights * np.where(self.sds > 0, smooth, value >= self.means)).sum(axis=0)
        )
