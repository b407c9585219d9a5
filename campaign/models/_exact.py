"""The surrogate of an output that is a known function of the inputs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from campaign.common import Floats, Function
from campaign.models._parts import Draws, Prediction
from campaign.models._run_distribution import RunDistribution
from campaign.models._surrogate import Surrogate


@dataclass(frozen=True, eq=False, kw_only=True)
class Exact(Surrogate):
    """Where the function has no value, the fit to the runs stands in."""

    function: Function
    description = "the output's own formula"
    expansion = None
    error = 0.0

    @classmethod
    def of(cls, function: Function, fit: Surrogate) -> Self:
        selection = replace(fit.selection, reason="The parameters alone decide it.")
        return cls(fit.space, fit.sites, selection, fit.warm_start, function=function)

    def mean(self, X: Floats) -> Floats:
        values = self.function(X)
        if (unknown := ~np.isfinite(values)).any():
            values[unknown] = super().mean(X[unknown])
        return values

    def noise(self, X: Floats) -> Floats:
        """That of rounding, as scores would divide by none."""
        return np.full(len(X), (1e-9 * self.hetgp.data.spread) ** 2)

    def predict(self, X: Floats) -> Prediction:
        return Prediction(self.mean(X), np.zeros(len(X)), self.noise(X))

    def distribution(self, X: Floats) -> RunDistribution:
        return RunDistribution.normal(self.mean(X), self.noise(X))

    def leave_sites_out(self) -> Prediction:
        return self.predict(self.sites)

    def draws(
        self, anchors: Floats, count: int, rng: np.random.Generator, *, fine: bool = False
    ) -> Draws:
        return Draws.normal(
            lambda X: np.tile(self.mean(X)[:, None], count),
            lambda X: np.tile(self.noise(X)[:, None], count),
        )
