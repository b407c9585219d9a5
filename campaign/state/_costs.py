"""How long runs take, how many more a campaign will make, and how long those will take."""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from campaign.state._budget import runs_to_choose, runs_to_start
from campaign.state._campaign import Campaign
from campaign.state._changes import Derived
from campaign.store import Attempt, BatchRecord

_REMEMBERED = 240  # ten usual batches: a steady 90th percentile that still follows a drift
_MARGIN = 1.1  # a tenth more than was seen, for start-up and a slower node
_USUAL_SLOPE = -0.8
"""Of log IMSPE against log runs: a little shallower than the -1 of averaging alone."""
_PRIOR_WEIGHT = 0.1  # as much as a few fits that span a doubling of the runs
_SHALLOWEST = -0.2  # a flatter slope would forecast runs without end
_RECENT_ATTEMPTS = 240  # ten usual batches, so that the pace follows a change of machine


class RunTimes:
    def __init__(self, attempts: Iterable[Attempt] = (), *, in_legs: bool = False) -> None:
        """With `in_legs`, a run goes on from its checkpoints, so its attempts' times add up."""
        self.in_legs = in_legs
        self._seconds: deque[float] = deque(maxlen=_REMEMBERED)
        self._legs: dict[int, list[Attempt]] = {}
        for attempt in attempts:
            self.add(attempt)

    @classmethod
    def of(cls, campaign: Campaign, attempts: Iterable[Attempt] | None = None) -> Self:
        """From some of a campaign's attempts, or all."""
        rules = campaign.settings.simulator
        attempts = campaign.ledger.attempts if attempts is None else attempts
        return cls(attempts, in_legs=bool(rules and rules.checkpoint))

    def __len__(self) -> int:
        return len(self._seconds)

    def add(self, attempt: Attempt) -> None:
        if not attempt.cause:
            legs = self._legs.pop(attempt.run, [])  # one with a higher number ran beside it
            earlier = sum(leg.seconds for leg in legs if leg.number <= attempt.number)
            self._seconds.append(attempt.seconds + earlier)
        elif self.in_legs and (not attempt.failed or attempt.cause == "timeout"):
            self._legs.setdefault(attempt.run, []).append(attempt)

    def mean(self) -> float:
        return statistics.fmean(self._seconds) if self._seconds else 0.0

    def quantile(self, share: float) -> float:
        """Zero until a run has finished."""
        ordered = sorted(self._seconds)
        return ordered[math.ceil(share * len(ordered)) - 1] if ordered else 0.0

    def likely_longest(self) -> float:
        """A time within which a new run will very likely finish."""
        return _MARGIN * self.quantile(0.9)

    def job_time(self, planning_seconds: float) -> float:
        """A time limit that fits two of the longest runs in a row, in whole minutes.

        With room for only one, a job would idle or end as soon as its first runs did.
        """
        seconds = 2 * (_MARGIN * self.quantile(1.0) + planning_seconds) + 120
        step = 900 if seconds > 3600 else 60
        return math.ceil(seconds / step) * step


def runs_left(campaign: Campaign) -> int | None:
    """Pending and future runs, up to the first budget that will be spent, if one can tell."""
    settings, ledger = campaign.settings, campaign.ledger
    pending, future = runs_to_start(campaign), runs_to_choose(campaign)
    target = settings.budget.error
    fits = [] if target is None else campaign.batches_with_valid(Derived.ERROR)
    if target is not None and (total := runs_for_error(fits, target)) is not None:
        size = settings.design.batch_size
        batches = max(math.ceil((total - len(ledger.runs)) / size), 0)
        future = min(future, batches * size)
    return None if math.isinf(future) else pending + int(future)


def runs_for_error(batches: Sequence[BatchRecord], target: float) -> float | None:
    """The runs in all at which the root of IMSPE should reach `target`.

    Extends a power law through the fits since the campaign was half its present size, drawn
    towards the usual slope while they are few.
    """
    fits = [(b.trained_runs, b.imspe_before) for b in batches if b.imspe_before > 0]
    if not fits:
        return None
    x, y = np.log([fit for fit in fits if 2 * fit[0] >= fits[-1][0]]).T
    dx, dy = x - x.mean(), y - y.mean()
    slope = min((dx @ dy + _PRIOR_WEIGHT * _USUAL_SLOPE) / (dx @ dx + _PRIOR_WEIGHT), _SHALLOWEST)
    return math.exp(min(x.mean() + (2 * math.log(target) - y.mean()) / slope, 25.0))


def planning_seconds(campaign: Campaign) -> float:
    """The time that the latest batches took to fit for and choose, on average."""
    batches = campaign.ledger.batches
    latest = [b.fit_seconds + b.choose_seconds for b in batches[max(len(batches) - 5, 1) :]]
    return sum(latest) / len(latest) if latest else 0.0


def seconds_per_run(campaign: Campaign, *, running: int = 0) -> float | None:
    """Wall time for each finished run at the recent pace, leaving out waits in the queue."""
    attempts = sorted(campaign.ledger.attempts[-_RECENT_ATTEMPTS:], key=lambda a: a.start)
    if not (times := RunTimes.of(campaign, attempts)):
        return None
    busy, until = 0.0, -math.inf
    for attempt in attempts:
        busy += max(attempt.end - max(attempt.start, until), 0.0)
        until = max(until, attempt.end)
    pace = busy / len(times)
    if len(times) < 2 * running:  # the runs still in flight shared that time
        pace = min(pace, times.mean() / running)
    design = campaign.settings.design
    return pace + (planning_seconds(campaign) / design.batch_size if design.mode == "batch" else 0)
