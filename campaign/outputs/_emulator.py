"""Every output of some runs, by name. Each is fitted when it is first needed."""

import re
from collections.abc import Mapping

import numpy as np

from campaign.common import Floats, InputError, did_you_mean
from campaign.outputs._output import Output
from campaign.outputs._results import Recipe, Results
from campaign.outputs._scale import Scale
from campaign.outputs._series import Series

_STEP = re.compile(r"(.+)\[([0-9]{1,9})\]")


class Emulator:
    def __init__(
        self,
        recipe: Recipe,
        results: Results | None = None,
        start: Mapping[str, Floats] | None = None,
    ) -> None:
        """`start` is the `warm_start` of an emulator of much the same runs."""
        self.recipe, self._start, none = recipe, start or {}, np.empty(0, int)
        X = np.empty((0, recipe.space.dimensions))
        self.results = results or Results(X, {recipe.response: X[:, 0]}, none > 0, none, none)
        self._outputs: dict[tuple[str, bool], Output] = {}
        self._series: Series | None = None

    def output(self, name: str | None = None, *, unlogged: bool = False) -> Output:
        """The response, another single number, or a step of a series such as `flow[3]`."""
        name = self.recipe.response if name is None else name
        meaning = self.recipe.meaning(name)
        if (key := (name, unlogged and meaning.transform == "log")) not in self._outputs:
            values, own = self._values(name), key == (self.recipe.response, False)
            scale = Scale(name) if key[1] else Scale.of(name, meaning, values)
            start, forecasts = (
                (self._start, self.results.forecasts.get(name)) if own else ({}, None)
            )
            self._outputs[key] = Output(self.recipe, self.results, scale, values, start, forecasts)
        return self._outputs[key]

    def series(self, name: str | None) -> Series | None:
        """None unless that names a series. Only the latest is kept, which bounds the memory."""
        if name is None or name not in self.results.series:
            return None
        if not (self._series and self._series.name == name):
            self._series = Series(self.recipe, self.results, name)
        return self._series

    @property
    def warm_start(self) -> Mapping[str, Floats]:
        return self.output().warm_start

    def forecasts(self, points: Floats) -> dict[str, Floats]:
        """For `Results.forecasts`, once runs have been made at the points."""
        return {self.recipe.response: self.output().model.forecast(points)}

    def _values(self, name: str) -> Floats:
        results, source = self.results, self.recipe.source
        if refusal := results.refusals.get(name):
            raise InputError(refusal)
        if name in results.values:
            return results.values[name]
        known = ", ".join(results.values)
        if name in results.series:
            raise InputError(
                f"{source}: '{name}' is a series, and this needs one number: {known}, or a step "
                f"such as '{name}[0]'"
            )
        if not (match := _STEP.fullmatch(name)) or match[1] not in results.series:
            hint = did_you_mean(name, results.values) or f"; it has {known}"
            raise InputError(f"{source}: has no output '{name}'{hint}")
        step = int(match[2])
        values = np.array(
            [row[step] if step < len(row) else np.nan for row in results.series[match[1]]]
        )
        if np.isnan(values).all():
            raise InputError(f"{source}: no run has {name}; steps count from 0")
        return values
