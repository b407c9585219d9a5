"""The runs at the stated fidelity, with a model of the cheap runs as their guide.

The dear runs have a model of their own, for what is left of them after a multiple of the guide
(Kennedy and O'Hagan 2000). The guide is also an input of that model (Perdikaris et al. 2017), so
the link may bend.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from campaign.common import Flags, Floats
from campaign.gp import Posterior, View
from campaign.models._correction import Correction
from campaign.models._parts import Above, Draws, Part, Prediction
from campaign.models._run_distribution import RunDistribution

_SHARE_SD = 1.5  # of the log of a dear run's noise, if only cheap runs tell of it
_UNSEEN = 1e9  # the relative noise of a run that tells a process nothing


@dataclass(frozen=True)
class Levels:
    columns: Flags
    """The coordinates that belong to a fidelity."""
    stated: Floats
    guiding: Floats
    """Their values at the stated fidelity, and at that of the guide."""

    def are_stated(self, X: Floats) -> Flags:
        return np.asarray((np.abs(X[:, self.columns] - self.stated) < 1e-9).all(axis=1))

    def lowered(self, X: Floats) -> Floats:
        """With the guide's fidelity in place of the stated one."""
        lowered = X.copy()
        lowered[np.ix_(self.are_stated(X), self.columns)] = self.guiding
        return lowered


@dataclass(frozen=True)
class Linked(Part):
    """At any fidelity but the stated one, it is the model of the cheap runs."""

    cheap: Part
    dear: Part
    levels: Levels
    sites: Floats
    slope: float = 0.0
    ends: tuple[float, float] | None = None
    """Of the guide, as an input. None if there is no guide."""
    share: float = 1.0
    """Of what the dear runs' model calls noise. The rest is taken for error in its mean."""

    @property
    def description(self) -> str:
        if self.ends:
            return "a model of the dear runs that the cheap ones guide"
        return "a model of the dear runs alone"

    @property
    def processes(self) -> list[Posterior]:
        return [*self.cheap.processes, *self.dear.processes]

    def mean(self, X: Floats) -> Floats:
        mean, top = self.cheap.mean(self.levels.lowered(X)), self.levels.are_stated(X)
        return np.where(top, self.slope * mean + self.dear.mean(self.inputs(X, mean)), mean)

    def noise(self, X: Floats) -> Floats:
        own = self.share * self.dear.noise(self._inputs(X))
        return np.where(self.levels.are_stated(X), own, self.cheap.noise(X))

    def decompose(self, X: Floats) -> tuple[Prediction, list[Floats]]:
        (cheap, below), top = (
            self.cheap.decompose(self.levels.lowered(X)),
            self.levels.are_stated(X),
        )
        own, above = self.dear.decompose(self.inputs(X, cheap.mean))
        dear = self._quieted(own)
        whole = dear.mean + self.slope * cheap.mean, dear.variance + self.slope**2 * cheap.variance
        return Prediction(*np.where(top, [*whole, dear.noise], cheap)), [
            *(np.where(top, self.slope**2, 1) * share for share in below),
            *(top * share * (dear.variance + 1e-300) / (own.variance + 1e-300) for share in above),
        ]

    def observe(self, X: Floats) -> list[View]:
        """A run is seen by the processes of its own kind alone."""
        top = self.levels.are_stated(X)
        sides = (self.cheap.observe(self.levels.lowered(X)), ~top), (self._dear_views(X), top)
        return [
            View(view.coordinates, np.where(seen, view.noise, _UNSEEN))
            for views, seen in sides
            for view in views
        ]

    def _dear_views(self, X: Floats) -> Sequence[View]:
        return self.dear.observe(self._inputs(X))

    def distribution(self, X: Floats) -> RunDistribution:
        guide, top = self.cheap.predict(self.levels.lowered(X)), self.levels.are_stated(X)
        own = self.dear.distribution(self.inputs(X, guide.mean))
        sds = np.sqrt(own.sds**2 + self.slope**2 * guide.variance)
        own = replace(own, means=own.means + self.slope * guide.mean, sds=sds)
        if top.all():
            return own
        return RunDistribution.mixture(
            [top.astype(float), (~top).astype(float)], [own, self.cheap.distribution(X)]
        )

    def leave_sites_out(self) -> Prediction:
        top, found = self.levels.are_stated(self.sites), np.empty((3, len(self.sites)))
        found[:, top] = self._quieted(self.dear.leave_sites_out())
        found[:, ~top] = self.cheap.leave_sites_out()
        found[0, top] += self.slope * self.cheap.mean(self.levels.lowered(self.sites[top]))
        return Prediction(*found)

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        lowered, are_stated = self.levels.lowered, self.levels.are_stated
        cheap = self.cheap.draws(lowered(anchors), count, rng)
        dear = self._dear_draws(self._inputs(anchors), count, rng)

        def mean(X: Floats) -> Floats:
            below = cheap.mean(lowered(X))
            above = self.slope * below + dear.mean(self._inputs(X))
            return np.where(are_stated(X)[:, None], above, below)

        def noise(X: Floats) -> Floats:
            return np.where(are_stated(X)[:, None], dear.noise(self._inputs(X)), cheap.noise(X))

        def above(X: Floats) -> Above:
            own = Draws.normal(mean, noise).above(X) if self.slope else dear.above(self._inputs(X))
            top, others = are_stated(X)[:, None], cheap.above(X)
            return lambda level: np.where(top, own(level), others(level))

        return Draws(mean, noise, above)

    def _dear_draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        """Each has its own `share`, since that is a guess."""
        drawn = self.dear.draws(anchors, count, rng)
        if self.share == 1:
            return drawn
        own = self.dear.predict(anchors)
        shares = np.minimum(self.share * np.exp(_SHARE_SD * rng.standard_normal(count)), 1)
        factor = np.sqrt(self._quieted(own).variance.sum() / (own.variance.sum() + 1e-300))

        def mean(X: Floats) -> Floats:
            centre = self.dear.mean(X)[:, None]
            return np.asarray(centre + factor * (drawn.mean(X) - centre))

        return Draws.normal(mean, lambda X: shares * drawn.noise(X) + 1e-300)

    def _quieted(self, own: Prediction) -> Prediction:
        return Correction(noise=self.share, misfit=1 - self.share)(own)

    def inputs(self, X: Floats, guide: Floats) -> Floats:
        """Those of the dear runs' model."""
        own = X[:, ~self.levels.columns]
        return np.column_stack([own, _share(guide, *self.ends)]) if self.ends else own

    def _inputs(self, X: Floats) -> Floats:
        return self.inputs(X, self.cheap.mean(self.levels.lowered(X)) if self.ends else X[:, 0])


def _share(values: Floats, low: float, high: float) -> Floats:
    return np.clip((values - low) / (high - low), 0, 1)
