"""How long runs take, judging by the latest ones."""

import math
import statistics
from collections import deque
from collections.abc import Iterable

from campaign.store._ledger import Attempt

_REMEMBERED = 240
_MARGIN = 1.1


class RunTimes:
    def __init__(self, attempts: Iterable[Attempt] = ()) -> None:
        self._seconds = deque((a.seconds for a in attempts if not a.cause), maxlen=_REMEMBERED)

    def __len__(self) -> int:
        return len(self._seconds)

    def add(self, attempt: Attempt) -> None:
        if not attempt.cause:
            self._seconds.append(attempt.seconds)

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
