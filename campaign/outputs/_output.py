"""One output that is a single number: its runs, its surrogate, and how good that is."""

from collections.abc import Mapping
from functools import cached_property
from typing import Self

import numpy as np

from campaign.common import CampaignError, Flags, Floats
from campaign.config import ParameterSpace
from campaign.gp import one_thread
from campaign.models import Outcomes, Surrogate
from campaign.outputs._results import Recipe, Results
from campaign.outputs._scale import Scale
from campaign.outputs._validation import Forecasts, LeftOut, Predicted, leave_sites_out

# Leaving one site out must leave a slope to estimate.
_LEAST_SITES = 3


def require_sites(recipe: Recipe, name: str, sites: int) -> None:
    if sites < _LEAST_SITES:
        raise CampaignError(
            f"{recipe.source}: too few runs have finished: an analysis needs {name} at "
            f"{_LEAST_SITES} different sites, and there are results at {sites}"
        )


class Output:
    def __init__(
        self,
        recipe: Recipe,
        results: Results,
        scale: Scale,
        values: Floats,
        start: Mapping[str, Floats],
        forecasts: Floats | None = None,
    ) -> None:
        """`values` (N,) and `forecasts` (N, 3) are this output's, for all of the `results`."""
        self.recipe, self.results, self.scale, self.name = recipe, results, scale, scale.name
        self.rows = np.flatnonzero(~np.isnan(values))
        """The places, among the results, of the runs that have it."""
        self.X, self.values = results.X[self.rows], values[self.rows]
        self.y, self.batches = scale.to_model(self.values), results.batches[self.rows]
        self._start = start
        self._ahead = (
            np.full((len(self.y), 3), np.nan) if forecasts is None else forecasts[self.rows]
        )

    @cached_property
    def model(self) -> Surrogate:
        """Fitted on first use. Raises CampaignError if it cannot be."""
        mean, _, own = self._ahead.T
        rows = np.flatnonzero(np.isfinite(own))
        outcomes = Outcomes(rows, (self._as_forecast - mean)[rows], own[rows])
        return self.recipe.fit(self.X, self.y, self._start, outcomes)

    @property
    def warm_start(self) -> Mapping[str, Floats]:
        return self.model.warm_start if "model" in vars(self) else self._start

    @property
    def parameters(self) -> ParameterSpace:
        return self.recipe.parameters

    @cached_property
    def sites(self) -> Floats:
        return np.unique(self.X, axis=0)

    def analysable(self) -> Self:
        """Itself, unless too few runs have it."""
        require_sites(self.recipe, self.name, len(self.sites))
        return self

    @cached_property
    def forecasts(self) -> Forecasts:
        rows = np.flatnonzero(np.isfinite(self._ahead[:, 0]))
        runs = Predicted(self._as_forecast, *self._ahead.T[:2])
        return Forecasts(runs.take(rows), self.batches[rows])

    @cached_property
    def _as_forecast(self) -> Floats:
        """y, but with what stood for log 0 when each run was chosen, which its forecast meant."""
        y, zero, meaning = self.y.copy(), self.floored, self.recipe.meaning(self.name)
        for number in np.unique(self.batches[zero & (self.batches > 0)]):
            then = Scale.of(self.name, meaning, np.append(self.values[self.batches < number], 0))
            y[zero & (self.batches == number)] = then.floor
        return y

    @property
    def floored(self) -> Flags:
        """Whether each run gave zero, for whose log a number stands in."""
        return np.asarray((self.values == 0) & self.scale.log)

    @property
    def constant(self) -> bool:
        """Whether every run gave the same value."""
        return not np.ptp(self.y)

    @property
    def informative(self) -> bool:
        """Whether the surrogate predicts a site that it has not seen better than an average.

        Fitted to pure noise, it seems to explain up to about 6 / N of the variance of N runs.
        Where every possible site has been run, there is none to predict, and replicates judge.
        """
        explained = 1 - self.noise_at_runs if self.exhaustive else self.left_out.explained
        return max(explained, self.left_out.explained) >= max(0.02, 6 / len(self.y))

    @property
    def exhaustive(self) -> bool:
        """Whether the inputs take only so many values, and all of them have been replicated."""
        return bool((self.model.replicates > 1).sum() >= self.recipe.space.size and np.ptp(self.y))

    @property
    def noise_at_runs(self) -> float:
        """The share of the variance of these runs that is noise, and so beyond prediction."""
        noise = np.average(self.site_noise, weights=self.model.replicates)
        return min(float(noise / self.y.var()), 1.0)

    @property
    def shares(self) -> tuple[float, float, float]:
        """Of the variance of these runs: predicted with the site left out, noise, and the rest."""
        predicted = max(self.left_out.explained, 0.0)
        noise = min(self.noise_at_runs, 1 - predicted)
        return predicted, noise, 1 - predicted - noise

    def natural(self, means: Floats) -> Floats:
        """Modelled means, or limits on them, in the output's own units."""
        return self.scale.natural(self.model.support.clip(means))

    @cached_property
    def site_noise(self) -> Floats:
        return self.model.noise(self.model.sites)

    @cached_property
    def left_out(self) -> LeftOut:
        with one_thread():
            return leave_sites_out(self.model, self.X, self.y)

    @cached_property
    def imspe(self) -> float:
        with one_thread():
            return self.model.error**2

    @cached_property
    def unresolved(self) -> float:
        """IMSPE / (IMSPE + Var mean): how much of the mean's variation is still unknown."""
        with one_thread():
            variance = self.model.spread**2
        return self.imspe / (self.imspe + variance) if self.imspe > 0 else 0.0
