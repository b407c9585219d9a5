"""Measurements of one output, whether they were typed in or read from a file."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from campaign.common import (
    CampaignError,
    Flags,
    Floats,
    InputError,
    Ints,
    count,
    id_ranges,
    time_text,
)
from campaign.config import Observation
from campaign.outputs import Timed


class TooFewRunsError(CampaignError):
    """More runs may mend it, so a campaign goes on filling space."""


@dataclass(frozen=True, eq=False)
class Observed:
    name: str
    settings: Observation
    values: Floats
    sds: Floats | None
    """None if the error's size is unknown, or it has none."""
    times: Floats | None = None
    """In rising order; None unless the output is a series."""
    dated: bool = False
    lines: Ints | None = None
    """Of the file."""
    gaps: int = 0
    """How many rows have no value."""

    @classmethod
    def typed(cls, name: str, seen: Observation) -> Self:
        sds = None if seen.sd is None else np.array([seen.sd], float)
        return cls(name, seen, np.array([seen.value], float), sds)

    def joined(self, other: "Observed") -> Self:
        """With more measurements of the same number."""
        kinds = {(o.settings.error, o.settings.scale, bool(o.settings.file)) for o in (self, other)}
        if len(kinds) > 1 or self.settings.file:
            raise InputError(
                f"the observations of {self.name} must share their `error` and `scale`, and have "
                "no `file`; a file can hold any number of them"
            )
        sds = None if self.sds is None or other.sds is None else np.append(self.sds, other.sds)
        return replace(self, values=np.append(self.values, other.values), sds=sds)

    def among(self, rows: Flags) -> Self:
        def kept(column: np.ndarray | None) -> np.ndarray | None:
            return None if column is None else column[rows]

        return replace(
            self,
            values=self.values[rows],
            sds=kept(self.sds),
            times=kept(self.times),
            lines=kept(self.lines),
        )

    @property
    def learns_sd(self) -> bool:
        return self.sds is None and self.settings.takes_sd

    @property
    def learns_scale(self) -> bool:
        return self.settings.scale == "auto"

    @property
    def has_discrepancy(self) -> bool:
        return self.times is not None and self.settings.discrepancy == "auto"

    @property
    def counted(self) -> bool:
        return self.settings.error in ("poisson", "negative-binomial")

    def when(self, time: float) -> str:
        return time_text(time, dated=self.dated)

    def span(self, times: Floats) -> str:
        first, last = self.when(times.min()), self.when(times.max())
        return first if first == last else f"{first} to {last}"

    def of_runs(self, runs: Timed, after_end: float | None) -> Floats:
        """(N, rows) what each run gave at these times. A date is on no run's bare steps."""
        assert self.times is not None
        found = runs.at(self.times, after_end)
        return found + np.nan if self.dated and runs.times is None else found

    def unreached(self, reached: Flags, grid: Floats) -> str:
        """Names the rows at whose times no run has a value. `grid` has the longest run's."""
        assert self.times is not None
        assert self.lines is not None
        lines, own = np.sort(self.lines[~reached]).tolist(), self.span(self.times[~reached])
        text = (
            f"{self.settings.file}, line{'s' * (len(lines) > 1)} {id_ranges(lines, most=8)}: "
            f"{count(len(lines), 'row')} ({own}) cannot be used, as no run has {self.name} then"
        )
        if np.array_equal(grid, np.arange(len(grid))) and not reached.any():
            return (
                f"{text}. Its steps count from 0 to {len(grid) - 1}; `time` in its output rule "
                "gives them times or dates."
            )
        numbers = f" (as numbers, {grid.min():g} to {grid.max():g})" * (
            self.dated and not reached.any()
        )
        return f"{text}. Runs go from {self.span(grid)}{numbers}."
