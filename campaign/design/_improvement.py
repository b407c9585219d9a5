"""What runs are worth to a decision with conditions, or with several aims.

Each joint draw of the outputs stands for a truth, and gives every setting a merit. Runs take turns.
One goes where the merit is expected to beat every site by most (Letham et al. 2019), which
explores. The next goes where it is expected to beat today's advice by most. That may be a site
which looks better, but is not yet known to meet the conditions.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from campaign.common import Floats, Function
from campaign.design._knowledge import best_test
from campaign.design._region import Region


@dataclass(frozen=True)
class Improvement:
    """A `Chooser`, with the square of the expected shortfall in place of IMSPE."""

    merits: Function
    """(m, draws) at any points, in the units of the shortfall."""
    candidates: Floats
    own: Floats
    """Their merits."""
    records: Floats
    """(2, draws) the best merit of the sites, and that of today's advice."""
    shortfall: float
    as_runs: Callable[[Floats, int], Floats]
    """From settings and a count of earlier runs to points, with values for all other inputs."""
    made: Floats
    merges: ClassVar[bool] = False

    def given(self, points: Floats) -> "Improvement":
        return replace(self, made=np.vstack([self.made, points]))

    def imspe(self, gain: float = 0.0) -> float:
        reached = float((self._records[1] - self.records[1]).mean())
        return max(self.shortfall - reached - gain, 0.0) ** 2

    def gains(self, batches: list[Floats]) -> Floats:
        bests = [self.merits(batch).max(axis=0) for batch in batches]
        return np.asarray(np.maximum(bests - self._records[1], 0).mean(axis=1))

    def best_batch(self, size: int, region: Region, turn: int, *, repeats: bool) -> Floats:
        turn += len(self.made)
        free = region.allows(runs := self.as_runs(self.candidates, turn))
        if not repeats:
            free &= region.nearest_distance(runs, region.working) > 0
        free, records, chosen = free if free.any() else ~free, self._records, []
        for place in range(turn, turn + size):
            chosen.append(row := best_test(self.own, records[place % 2], free))
            records = np.maximum(records, self.own[row])
            free[row] &= repeats or free.sum() == 1
        return self.as_runs(self.candidates[chosen], turn)

    @cached_property
    def _records(self) -> Floats:
        if not len(self.made):
            return self.records
        return np.asarray(np.maximum(self.records, self.merits(self.made).max(axis=0)))
