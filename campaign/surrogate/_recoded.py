"""A model of a space whose points are not its coordinates, as with choices."""

from dataclasses import dataclass

import numpy as np

from campaign.common import Floats
from campaign.space import Space
from campaign.surrogate._criterion import View
from campaign.surrogate._parts import Part
from campaign.surrogate._posterior import Posterior
from campaign.surrogate._protocols import Draws, Function, Prediction
from campaign.surrogate._run_distribution import RunDistribution


@dataclass(frozen=True)
class Recoded:
    """A `Part` that was fitted in the coordinates of a space, as a function of its points.

    Each choice is a coordinate of its own, with its own lengthscale. So the correlation of two
    choices does not depend on their order, and one choice may be learnt to be unlike the rest.
    """

    inner: Part
    space: Space

    @property
    def description(self) -> str:
        return self.inner.description

    @property
    def processes(self) -> list[Posterior]:
        return list(self.inner.processes)

    def mean(self, X: Floats) -> Floats:
        return self.inner.mean(self.space.coordinates(X))

    def noise(self, X: Floats) -> Floats:
        return self.inner.noise(self.space.coordinates(X))

    def predict(self, X: Floats) -> Prediction:
        return self.inner.predict(self.space.coordinates(X))

    def decompose(self, X: Floats) -> tuple[Prediction, list[Floats]]:
        return self.inner.decompose(self.space.coordinates(X))

    def observe(self, X: Floats) -> list[View]:
        return self.inner.observe(self.space.coordinates(X))

    def distribution(self, X: Floats) -> RunDistribution:
        return self.inner.distribution(self.space.coordinates(X))

    def leave_sites_out(self) -> Prediction:
        return self.inner.leave_sites_out()

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        recode: Function = self.space.coordinates
        drawn = self.inner.draws(recode(anchors), count, rng)
        return Draws(
            lambda X: drawn.mean(recode(X)),
            lambda X: drawn.noise(recode(X)),
            lambda X, level: drawn.above(recode(X), level),
        )
