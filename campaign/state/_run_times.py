"""How large each run is beforehand, and how long runs of its size have taken."""

import math
import statistics
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from campaign.common import Floats
from campaign.config import Settings
from campaign.store import Attempt, Ledger

_REMEMBERED = 240  # ten usual batches: a steady 90th percentile that still follows a drift
_MARGIN = 1.1  # a tenth more than was seen, for start-up and a slower node


class Size(NamedTuple):
    level: tuple[float, ...] = ()
    """The values of its fidelities."""
    cost: float = 1.0
    """By `design.cost`. With none, it is guessed from the fidelities."""


def sizes_at(settings: Settings, natural: Floats) -> list[Size]:
    """Of runs with these (m, d) natural values."""
    space = settings.space
    if settings.cost:
        costs = settings.cost.of_natural(natural)
    else:
        costs = space.guessed_cost(space.encode(natural))
    return list(map(Size, map(tuple, natural[:, list(space.stated)].tolist()), costs.tolist()))


class Sizes:
    """Of a ledger's runs. It reads each of them once."""

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self._settings, self._ledger = settings, ledger
        self._known: list[Size] = []
        self._total = 0.0

    def __call__(self, run_id: int) -> Size:
        if not (self._settings.cost or self._settings.space.stated):
            return Size()
        self._read_new()
        return self._known[run_id]

    def total_cost(self) -> float:
        self._read_new()
        return self._total

    def _read_new(self) -> None:
        if new := self._ledger.runs[len(self._known) :]:
            natural = np.array([self._settings.space.site(run.inputs) for run in new], dtype=float)
            self._known += (found := sizes_at(self._settings, natural))
            self._total += math.fsum(size.cost for size in found)


class RunTimes:
    """A run of some `Size` is judged by the recent ones at its level, in proportion to its cost.

    If none there has finished, the level of nearest cost stands in. With no size, the answer is for
    recent runs of any. Every answer is zero until a run has finished.
    """

    def __init__(
        self,
        attempts: Iterable[Attempt] = (),
        *,
        in_legs: bool = False,
        size_of: Callable[[int], Size] = lambda run_id: Size(),
    ) -> None:
        """With `in_legs`, a run goes on from its checkpoints, so its attempts' times add up."""
        self.in_legs, self.size_of = in_legs, size_of
        self.clear()
        for attempt in attempts:
            self.add(attempt)

    def clear(self) -> None:
        self._rates: defaultdict[tuple[float, ...] | None, deque[float]] = defaultdict(
            lambda: deque(maxlen=_REMEMBERED)
        )
        """Seconds for each unit of cost, by level. Under None are the plain seconds of all."""
        self._ordered: dict[tuple[float, ...] | None, list[float]] = {}
        self._latest: dict[tuple[float, ...], Size] = {}
        self._legs: dict[int, list[Attempt]] = {}

    def __len__(self) -> int:
        return len(self._rates[None])

    def add(self, attempt: Attempt) -> None:
        if not attempt.cause:
            legs = self._legs.pop(attempt.run, [])  # one with a higher number ran beside it
            earlier = sum(leg.seconds for leg in legs if leg.number <= attempt.number)
            seconds, size = attempt.seconds + earlier, self.size_of(attempt.run)
            self._rates[None].append(seconds)
            self._rates[size.level].append(seconds / size.cost)
            self._latest[size.level], self._ordered = size, {}
        elif self.in_legs and (not attempt.failed or attempt.cause == "timeout"):
            self._legs.setdefault(attempt.run, []).append(attempt)

    def has_timed(self, size: Size) -> bool:
        """Whether a run at its level has finished."""
        return size.level in self._latest

    def mean(self, size: Size | None = None) -> float:
        rates, cost = self._like(size)
        return cost * statistics.fmean(rates) if rates else 0.0

    def quantile(self, share: float, size: Size | None = None) -> float:
        rates, cost = self._like(size)
        return cost * rates[math.ceil(share * len(rates)) - 1] if rates else 0.0

    def likely_longest(self, size: Size | None = None) -> float:
        """A time within which a new run will very likely finish."""
        return _MARGIN * self.quantile(0.9, size)

    def longest(self) -> float:
        """Of the recent runs at any level, however many at others have followed."""
        return max(self.quantile(1.0, size) for size in (None, *self._latest.values()))

    def job_time(self, planning_seconds: float) -> float:
        """A time limit that fits two of the longest runs in a row, in whole minutes.

        With room for only one, a job would idle or end as soon as its first runs did.
        """
        seconds = 2 * (_MARGIN * self.longest() + planning_seconds) + 120
        step = 900 if seconds > 3600 else 60
        return math.ceil(seconds / step) * step

    def _like(self, size: Size | None) -> tuple[list[float], float]:
        """The rates to judge it by, in order, and what to multiply them by."""
        level, cost = size or (None, 1.0)
        if size and self._latest and not self.has_timed(size):
            level = min(self._latest.values(), key=lambda s: abs(math.log(s.cost / cost))).level
        if level not in self._ordered:
            self._ordered[level] = sorted(self._rates[level])
        return self._ordered[level], cost
