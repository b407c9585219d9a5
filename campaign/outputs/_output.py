"""One output that is a single number: its runs, its surrogate, and how good that is."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from campaign.common import CampaignError, Flags, Floats, step
from campaign.config import Meaning, ParameterSpace
from campaign.gp import one_thread
from campaign.models import Exact, Outcomes, Surrogate
from campaign.outputs._domain import Domain
from campaign.outputs._results import Recipe, Results
from campaign.outputs._scale import Scale, log_floor
from campaign.outputs._validation import Checks, Forecasts, Predicted
from campaign.space import Space, even_points

# Leaving one site out must leave a slope to estimate.
_LEAST_SITES = 3
_POINTS = 2**12
_ANCHORS, _DRAWS = 2**8, 400  # behind the range of the error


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
        name: str,
        meaning: Meaning,
        values: Floats,
        success: Domain,
        start: Mapping[str, Floats],
        forecasts: Floats | None = None,
    ) -> None:
        """`values` (N,) and `forecasts` (N, 3) are this output's, for all of the `results`."""
        self.recipe, self.results, self.name, self.meaning = recipe, results, name, meaning
        self.success, self._start, self._known = success, start, recipe.known.get(name)
        gave = ~np.isnan(values)
        self.domain = (
            success if (gave == success.gave).all() else Domain(recipe.space, results.X, gave)
        )
        """Where runs give it, which is where they succeed unless some lack it."""
        self.rows = np.flatnonzero(gave)
        """The places, among the results, of the runs that have it."""
        self.X, self.values, self.batches = (
            results.X[self.rows],
            values[self.rows],
            results.batches[self.rows],
        )
        self.seeds = results.seeds_of(self.rows)
        self._ahead = (
            np.full((len(self.X), 3), np.nan) if forecasts is None else forecasts[self.rows]
        )

    @cached_property
    def scale(self) -> Scale:
        scale = Scale.of(self.name, self.meaning, self.values)
        if self._known:
            return replace(
                scale, low=self.meaning.limits[0], high=self.meaning.limits[1], whole=False
            )
        return scale.bounded_by(self.values, (self.recipe.space, self.X))

    @cached_property
    def y(self) -> Floats:
        """The values on the modelled scale."""
        return self.scale.to_model(self.values)

    @cached_property
    def model(self) -> Surrogate:
        """Fitted on first use. Raises CampaignError if it cannot be."""
        mean, _, own = self._ahead.T
        rows = np.flatnonzero(np.isfinite(own))
        outcomes = Outcomes(rows, (self._as_forecast - mean)[rows], own[rows])
        with step(f"fitting {self.name}"):
            bounds = self.scale.bounds
            fit = self.recipe.fit(self.X, self.y, self._start, outcomes, bounds, self.seeds)
        return Exact.of(self._exactly, fit) if self._known else fit

    @classmethod
    def of(cls, X: Floats, y: Floats, recipe: Recipe | None = None) -> Self:
        """The response of some runs that all succeeded, by default in the unit cube."""
        recipe, ids = recipe or Recipe(Space.unit_cube(X.shape[1])), np.arange(len(y))
        name, results = recipe.response, Results(X, {recipe.response: y}, ids < 0, ids, 0 * ids)
        return cls(
            recipe, results, name, recipe.meaning(name), y, Domain(recipe.space, X, ids >= 0), {}
        )

    def _exactly(self, points: Floats) -> Floats:
        assert self._known
        values = self.meaning.usable(self._known(points))
        return np.where(np.isnan(values), np.nan, self.scale.to_model(values))

    @cached_property
    def checks(self) -> Checks:
        return Checks(self.model, self.X, self.model.tame.y if self.model.tame else self.y)

    @property
    def wild(self) -> Flags:
        """Whether the surrogate finds each run to be far from all the rest."""
        return self.model.tame.wild if self.model.tame else np.zeros(len(self.y), dtype=bool)

    @cached_property
    def unlogged(self) -> "Output":
        if not self.scale.log:
            return self
        return self.derived(
            self.values, Meaning(bounds=(self.meaning.limits[0], self.meaning.bounds[1]))
        )

    def derived(self, values: Floats, meaning: Meaning) -> "Output":
        """Other values of the same runs."""
        spread = np.full(len(self.results.X), np.nan)
        spread[self.rows] = values
        other = Output(
            replace(self.recipe, known={}),
            self.results,
            self.name,
            meaning,
            spread,
            self.success,
            {},
        )
        other.domain = self.domain
        return other

    def accuracy(self, space: Space) -> tuple[float, float]:
        """The claimed error of the mean, and its spread, over the part of a space in the domain."""
        model = self.model
        with one_thread():
            if self.domain.everywhere and space.held == space.stated:
                return model.error, model.spread
            whole, part = (even_points(each, _POINTS, 0) for each in (self.recipe.space, space))
            mean, variance, _ = model.predict(self.domain.inside(part))
            ratio = variance.mean() / (model.predict(whole).variance.mean() or 1)
            return model.error * float(np.sqrt(ratio)), float(mean.std())

    @cached_property
    def _accuracy(self) -> tuple[float, float]:
        return self.accuracy(self.recipe.space)

    @property
    def error(self) -> float:
        return self._accuracy[0]

    @cached_property
    def error_range(self) -> tuple[float, float]:
        """A 95% interval for the true error. It is wide where few things decide the mean."""
        points = self.domain.inside(even_points(self.recipe.space, _ANCHORS, 0))
        with one_thread():
            draws = self.model.draws(points, _DRAWS, np.random.default_rng(0)).mean(points)
            squares = np.mean((draws - self.model.mean(points)[:, None]) ** 2, axis=0)
        low, high = self.error * np.sqrt(
            np.quantile(squares, [0.025, 0.975]) / (squares.mean() or 1)
        )
        return min(float(low), self.error), max(float(high), self.error)

    @property
    def spread(self) -> float:
        return self._accuracy[1]

    @property
    def description(self) -> str:
        return self.scale.worded(self.model.description)

    @property
    def reason(self) -> str:
        return self.scale.worded(self.model.selection.reason)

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
        y, zero = self.y.copy(), self.floored
        for number in np.unique(self.batches[zero & (self.batches > 0)]):
            y[zero & (self.batches == number)] = log_floor(
                self.meaning, self.values[self.batches < number]
            )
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
    def unresolved(self) -> float:
        """IMSPE / (IMSPE + Var mean): how much of the mean's variation is still unknown."""
        return self.error**2 / (self.error**2 + self.spread**2) if self.error > 0 else 0.0
