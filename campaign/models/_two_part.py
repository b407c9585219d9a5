"""A model in two parts: which side of a split a run falls on, and what it gives on each side.

With p the chance of the upper side, the mean is p upper + (1 - p) lower. That is exact wherever the
split is made. It pays when each side is smooth and only p changes quickly, as at an extinction
cliff, a phase change or a jump.
"""

from dataclasses import dataclass

import numpy as np

from campaign.common import Floats
from campaign.gp import Chance, Posterior, Probit, View
from campaign.models._parts import Above, Draws, Part, Prediction
from campaign.models._run_distribution import RunDistribution


@dataclass(frozen=True)
class TwoPart(Part):
    sites: Floats
    probit: Probit
    upper: Part
    lower: Part
    counts: Floats
    """(2, n) the runs at each site on the upper side, and on the lower."""

    @property
    def description(self) -> str:
        return f"a two-part model (either {self.lower.description}, or {self.upper.description})"

    @property
    def processes(self) -> list[Posterior]:
        return [self.probit.process, *self.upper.processes, *self.lower.processes]

    @property
    def jump(self) -> float:
        """How far apart the sides are where they meet, in standard deviations of their runs."""
        p = self.probit.leave_sites_out().mean
        upper, lower = self.upper.predict(self.sites), self.lower.predict(self.sites)
        sds = np.sqrt(upper.variance + upper.noise + lower.variance + lower.noise)
        return float(p * (1 - p) @ np.abs(upper.mean - lower.mean) / (p * (1 - p) @ sds + 1e-300))

    def mean(self, X: Floats) -> Floats:
        p = self.probit.chance(X).mean
        return p * self.upper.mean(X) + (1 - p) * self.lower.mean(X)

    def noise(self, X: Floats) -> Floats:
        upper, lower = (
            Prediction(s.mean(X), np.zeros(len(X)), s.noise(X)) for s in (self.upper, self.lower)
        )
        return _combine(self.probit.chance(X), upper, lower).noise

    def decompose(self, X: Floats) -> tuple[Prediction, list[Floats]]:
        (upper, above), (lower, below) = self.upper.decompose(X), self.lower.decompose(X)
        p, spread = chance = self.probit.chance(X)
        return _combine(chance, upper, lower), [
            spread * (upper.mean - lower.mean) ** 2,
            *((p**2 + spread) * share for share in above),
            *(((1 - p) ** 2 + spread) * share for share in below),
        ]

    def observe(self, X: Floats) -> list[View]:
        """A side sees only the runs that fall on it, so its noise is divided by their share."""
        coordinates, noise, p = self.probit.observe(X)
        return [
            View(coordinates, noise),
            *(View(view.coordinates, view.noise / p) for view in self.upper.observe(X)),
            *(View(view.coordinates, view.noise / (1 - p)) for view in self.lower.observe(X)),
        ]

    def distribution(self, X: Floats) -> RunDistribution:
        p = self.probit.chance(X).mean
        return RunDistribution.mixture(
            [p, 1 - p], [self.upper.distribution(X), self.lower.distribution(X)]
        )

    def leave_sites_out(self) -> Prediction:
        sides = []
        for side, visited in zip((self.upper, self.lower), self.counts > 0, strict=True):
            found = np.empty((3, len(self.sites)))
            found[:, visited] = side.leave_sites_out()
            found[:, ~visited] = side.predict(self.sites[~visited])
            sides.append(Prediction(*found))
        return _combine(self.probit.leave_sites_out(), *sides)

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        chance = self.probit.draws(anchors, count, rng)
        upper, lower = (side.draws(anchors, count, rng) for side in (self.upper, self.lower))

        def mean(X: Floats) -> Floats:
            p = chance(X)
            return p * upper.mean(X) + (1 - p) * lower.mean(X)

        def noise(X: Floats) -> Floats:
            p, gap = chance(X), self.upper.mean(X) - self.lower.mean(X)
            return p * upper.noise(X) + (1 - p) * (lower.noise(X) + p * gap[:, None] ** 2)

        def above(X: Floats) -> Above:
            p, first, second = chance(X), upper.above(X), lower.above(X)
            return lambda level: p * first(level) + (1 - p) * second(level)

        return Draws(mean, noise, above)


def _combine(chance: Chance, upper: Prediction, lower: Prediction) -> Prediction:
    (p, spread), gap = chance, upper.mean - lower.mean
    return Prediction(
        lower.mean + p * gap,
        spread * gap**2
        + (p**2 + spread) * upper.variance
        + ((1 - p) ** 2 + spread) * lower.variance,
        p * upper.noise + (1 - p) * lower.noise + np.maximum(p * (1 - p) - spread, 0) * gap**2,
    )
