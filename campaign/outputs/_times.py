"""The runs of a series, each with its own times, and their values at any others."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from campaign.common import Floats

_ROUNDING = 1e-6  # of a step: times that differ by less are one


@dataclass(frozen=True)
class Timed:
    values: Sequence[Floats]
    """N arrays. That of a run which lacks the series is empty."""
    times: Sequence[Floats] | None = None
    """The same for their times. With none, they are 0, 1, and so on."""

    def _pairs(self) -> list[tuple[Floats, Floats]]:
        if self.times is None:
            return [(np.arange(len(row), dtype=float), row) for row in self.values]
        pairs = zip(self.times, self.values, strict=True)
        return [(t, row) if len(t) == len(row) else (t[:0], row[:0]) for t, row in pairs]

    @cached_property
    def grid(self) -> Floats:
        """The times of the run that lasts longest."""
        times = [t[~np.isnan(t)] for t, _ in self._pairs()]
        return max(times, key=lambda t: (np.ptp(t) if len(t) else -1, len(t)), default=np.empty(0))

    @property
    def stepped(self) -> Sequence[Floats]:
        """Each run's values at the times of `grid`, for as long as it lasts."""
        grid = self.grid
        if all(np.array_equal(t, grid[: len(t)]) for t, _ in self._pairs()):
            return self.values
        known = ~np.isnan(found := self.at(grid, None))
        ends = np.where(known.any(axis=1), len(grid) - known[:, ::-1].argmax(axis=1), 0)
        return [row[:end] for row, end in zip(found, ends, strict=True)]

    def at(self, times: Floats, after_end: float | None) -> Floats:
        """(N, times) by straight lines between a run's steps, with NaN where it has none around.

        A run whose steps are uneven, such as one from event to event, holds its last value for
        as long as its longest step.
        """
        found = np.full((len(self.values), len(times)), np.nan)
        for row, (own, values) in zip(found, self._pairs(), strict=True):
            if not (known := ~np.isnan(own + values)).any():
                continue
            steps = np.diff(own[known])
            longest = steps.max(initial=0)
            slack = _ROUNDING * longest
            uneven = self.times is not None and longest > 1.5 * steps.min(initial=np.inf)
            held = longest if uneven and after_end is None and known[-1] else slack
            inside = (times >= own[known][0] - slack) & (times <= own[known][-1] + held)
            row[inside] = np.interp(times[inside], own[known], values[known])
            if after_end is not None:
                row[times > np.nanmax(own) + slack] = after_end
        return found
