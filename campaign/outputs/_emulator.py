"""Every output of some runs, by name. Each is fitted when it is first needed."""

import contextlib
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from campaign.common import CampaignError, Floats, InputError, did_you_mean
from campaign.outputs._domain import Domain
from campaign.outputs._output import Output
from campaign.outputs._results import STEP, Recipe, Results
from campaign.outputs._series import Series
from campaign.outputs._times import Timed

_SUCCESS = "|success"  # in a warm start, whose keys are NAME|KEY for all but the response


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
        self.success = Domain(
            recipe.space, self.results.X, ~self.results.failed, self._start.get(_SUCCESS)
        )
        """Where runs succeed."""
        self._outputs: dict[str, Output] = {}
        self._series: Series | None = None

    def output(self, name: str | None = None) -> Output:
        """The response, another single number, or a step of a series such as `flow[3]`."""
        recipe, results = self.recipe, self.results
        if (name := recipe.response if name is None else name) not in self._outputs:
            values = self.values(name)
            start = {
                key: array
                for whole, array in self._start.items()
                for owner, bar, key in [whole.rpartition("|")]
                if owner + bar == self._prefix(name)
            }
            self._outputs[name] = Output(
                recipe,
                results,
                name,
                recipe.meaning(name),
                values,
                self.success,
                start,
                results.forecasts.get(name),
            )
        return self._outputs[name]

    def series(self, name: str | None) -> Series | None:
        """None unless that names a series. Only the latest is kept, which bounds the memory."""
        if name is None or name not in self.results.series:
            return None
        if not (self._series and self._series.name == name):
            self._refuse(name)
            self._series = Series(self.recipe, self.results, name, self.success)
        return self._series

    def values(self, name: str) -> Floats:
        """(N,) of one number, with NaN where a run has no result."""
        return self.recipe.meaning(name).usable(self._values(name))

    def timed(self, name: str) -> Timed:
        """The runs of a series, each at its own times."""
        results, meaning = self.results, self.recipe.meaning(name)
        if name not in results.series:
            hint = did_you_mean(name, results.series)
            raise InputError(f"{self.recipe.source}: has no series '{name}'{hint}")
        self._refuse(name)
        own = results.timed.get(name) or Timed(results.series[name])
        return Timed([meaning.usable(row) for row in own.values], own.times)

    @cached_property
    def followed(self) -> list[Output]:
        """The response and the recipe's `followed`, fitted, but for any that cannot be yet."""
        found = [self.output()]
        _ = found[0].model
        for name in self.recipe.followed:
            with contextlib.suppress(CampaignError):
                _ = self.output(name).analysable().model
                found.append(self.output(name))
        return found

    @property
    def warm_start(self) -> dict[str, Floats]:
        prefixes = tuple(self._prefix(name) for name in self._outputs)
        found = {k: v for k, v in self._start.items() if k[: k.rfind("|") + 1] not in prefixes}
        for prefix, output in zip(prefixes, self._outputs.values(), strict=True):
            found |= {prefix + key: array for key, array in output.warm_start.items()}
        if (start := self.success.warm_start) is not None:
            found[_SUCCESS] = start
        return found

    def forecasts(self, points: Floats) -> dict[str, Floats]:
        """For `Results.forecasts`, once runs have been made at the points."""
        return {output.name: output.model.forecast(points) for output in self.followed}

    def _prefix(self, name: str) -> str:
        return "" if name == self.recipe.response else f"{name}|"

    def _refuse(self, name: str) -> None:
        if refusal := self.results.refusals.get(name):
            raise InputError(refusal)

    def _values(self, name: str) -> Floats:
        results, source = self.results, self.recipe.source
        self._refuse(name)
        if name in results.values:
            return results.values[name]
        known = ", ".join(results.values)
        if name in results.series:
            raise InputError(
                f"{source}: '{name}' is a series, and this needs one number: {known}, or a step "
                f"such as '{name}[0]'"
            )
        if not (match := STEP.fullmatch(name)) or match[1] not in results.series:
            hint = did_you_mean(name, results.values) or f"; it has {known}"
            raise InputError(f"{source}: has no output '{name}'{hint}")
        self._refuse(match[1])
        step, rows, ended = (
            int(match[2]),
            results.series[match[1]],
            self.recipe.meaning(name).after_end,
        )
        if step >= max(map(len, rows), default=0):
            raise InputError(f"{source}: no run has {name}; steps count from 0")
        return np.array(
            [row[step] if step < len(row) else ended if len(row) else None for row in rows], float
        )
