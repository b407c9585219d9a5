"""Whether a run is likely to finish before the allocation ends, and how long to let it try."""

import math
import time
from collections.abc import Callable, Sequence

from campaign.planning._run_times import RunTimes
from campaign.store._ledger import Attempt

_USABLE = 0.9
"""The share of an allocation that one run can count on."""
_ASK_AGAIN_SECONDS = 300.0


class Clock:
    def __init__(self, times: RunTimes, deadline: Callable[[], float]) -> None:
        """`deadline` gives the end in seconds since the epoch, or infinity; it may change."""
        self._times, self._ask = times, deadline
        self._began = self._asked = time.time()
        self._deadline = deadline()

    @property
    def allocation(self) -> float:
        return max(self._deadline - self._began, 0.0)

    def seconds_left(self) -> float:
        """Until the runs must end, to leave time to store them."""
        if time.time() - self._asked > _ASK_AGAIN_SECONDS:
            self._asked = time.time()
            self._deadline = deadline if math.isfinite(deadline := self._ask()) else self._deadline
        return self._deadline - min(30.0, 0.05 * self.allocation) - time.time()

    def has_time_for(self, attempts: Sequence[Attempt] = ()) -> bool:
        """For a run that has had these attempts, each of which it needs longer than."""
        if math.isinf(self._deadline):
            return True
        usable, needed = _USABLE * self.allocation, self._times.likely_longest()
        if needed > usable:  # no job of this length is safe, so take an even chance
            needed = self._times.quantile(0.5)
        own = max((attempt.seconds for attempt in attempts), default=0.0)
        return max(needed, min(own, usable)) < self.seconds_left()

    def timeout(self, configured: float | None, attempts: Sequence[Attempt]) -> float | None:
        """Doubles with each time-out, but only as far as a job could let it expire."""
        if configured is None:
            return None
        doubled = configured * 2.0 ** sum(attempt.cause == "timeout" for attempt in attempts)
        return max(configured, min(doubled, _USABLE * self.allocation))
