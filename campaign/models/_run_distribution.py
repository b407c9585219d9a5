"""The distribution of one run: a mixture of normals, kept to values that the output can take."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from campaign.common import Floats, Ints

# A value is a pile if this share of the runs, at this many sites, give exactly that.
_PILE_SHARE, _PILE_SITES = 0.01, 3
# Runs crowd against their extreme if this share of them lie within _NEAR of their range from it.
# A normal or a uniform sample does not, while one that saturates or dies out does.
_CROWD_SHARE, _NEAR = 0.06, 0.02
_NATURAL_BOUNDS = (0.0, 1.0, 100.0)  # of amounts, shares and percentages
_HALVINGS = 50  # of a quantile's bracket, which leaves it exact to rounding


@dataclass(frozen=True)
class Support:
    """The values that an output can take."""

    low: float = -math.inf
    high: float = math.inf
    whole: bool = False

    @classmethod
    def of(cls, site: Ints, y: Floats) -> Self:
        """Judged from the runs: a bound needs a pile, a crowd, or counts."""
        if not np.ptp(y):
            return cls()
        whole = bool((y == np.round(y)).all())
        low, high = -_upper_bound(site, -y, sign=-1), _upper_bound(site, y, sign=1)
        return cls(max(low, 0.0) if whole and y.min() >= 0 else low, high, whole)

    def clip(self, values: Floats) -> Floats:
        return np.clip(values, self.low, self.high)

    def above(self, unbounded: Callable[[float], Floats], level: float) -> Floats:
        """The chance of a run above a level, from that before runs are rounded and cut off."""
        chance = unbounded(np.floor(level) + 0.5 if self.whole else level)
        return chance if self.low <= level < self.high else np.full_like(chance, level < self.low)


def is_pile(site: Ints, y: Floats, value: float) -> bool:
    """Whether runs at many sites give exactly this value, and more often than any next to it."""
    there = y == value
    if there.mean() < _PILE_SHARE or len(np.unique(site[there])) < _PILE_SITES:
        return False
    values, counts = np.unique(y[~there], return_counts=True)
    return (
        not len(values)
        or bool(there.sum() > counts[np.argmin(np.abs(values - value))])
        or len(values) == 1
    )


def _upper_bound(site: Ints, y: Floats, *, sign: int) -> float:
    top, near = float(y.max()), _NEAR * float(np.ptp(y))
    if is_pile(site, y, top):
        return top
    crowd = y >= top - near
    if crowd.mean() < _CROWD_SHARE or len(np.unique(site[crowd])) < 2 * _PILE_SITES:
        return math.inf
    return min([top + near, *(sign * b for b in _NATURAL_BOUNDS if sign * b >= top)])


@dataclass(frozen=True)
class RunDistribution:
    """At each of m points, a mixture of k normals. Arrays are (k, m), and an sd of 0 is a pile."""

    weights: Floats
    means: Floats
    sds: Floats
    support: Support = Support()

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
        return self._possible(np.array([self._quantile(level) for level in levels]))

    def sample(self, rng: np.random.Generator) -> Floats:
        """One run at each point."""
        m = self.means.shape[1]
        part = (np.cumsum(self.weights, axis=0)[:-1] < rng.random(m)).sum(axis=0), np.arange(m)
        return self._possible(rng.normal(self.means[part], self.sds[part]))

    def above(self, level: float) -> Floats:
        """The chance that a run gives more than the level."""
        return self.support.above(lambda at: np.clip(1 - self._below(np.array(at)), 0, 1), level)

    @property
    def piles(self) -> list[float]:
        return sorted(
            {float(mean[0]) for mean, sd in zip(self.means, self.sds, strict=True) if not sd.any()}
        )

    def _possible(self, values: Floats) -> Floats:
        values = self.support.clip(values)
        return np.round(values) + 0.0 if self.support.whole else values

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
