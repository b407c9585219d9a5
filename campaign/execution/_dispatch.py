"""Which run a free worker gets, whether there is time for it, and when failures stop the work."""

import itertools
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Sequence

from campaign.state import AttemptLog, Campaign, RunTimes
from campaign.store import Attempt, AttemptRecord, Layout, Run

_LOOKED_AT = 1000
"""How far down the queue to look for a run that suits a worker."""
_USABLE = 0.9
"""The share of an allocation that one run can count on."""
_ASK_AGAIN_SECONDS = 300.0  # a limit can be changed, but sites ask that squeue be called seldom
# The breaker trips at this share of failures among the last runs. A dozen in a row are no chance
# even if half of the space fails, and old successes are forgotten within two usual batches.
_FEWEST_FAILED, _REMEMBERED, _SHARE = 12, 40, 0.9
_TAIL_LINES = 8


class Backlog(AttemptLog):
    """The runs that wait for a worker."""

    def __init__(self, campaign: Campaign) -> None:
        super().__init__(campaign)
        self._waiting: deque[Run] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, run: Run) -> None:
        if run.status == "pending":
            self._waiting.append(run)

    def settle(self, record: AttemptRecord) -> Run:
        """Enters a result. A run that is to be tried again goes to the front."""
        run = self.enter(record)
        if run.status == "pending":
            self._waiting.appendleft(run)
        return run

    def take(self, host: str, hosts: Collection[str], fits: Callable[[Run], bool]) -> Run | None:
        """The first run that fits, unless another of `hosts` has failed it less often."""
        for position, run in enumerate(itertools.islice(self._waiting, _LOOKED_AT)):
            failed_on = [attempt.host for attempt in self.attempts(run) if attempt.failed]
            if host in failed_on and failed_on.count(host) > min(map(failed_on.count, hosts)):
                continue
            if fits(run):
                del self._waiting[position]
                return run
        return None


class Clock:
    """Whether a run is likely to finish before the allocation ends, and how long it may try."""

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


class CircuitBreaker:
    """Notices that nearly everything fails, before the allocation has gone on it."""

    def __init__(self) -> None:
        self.recent: deque[Attempt] = deque(maxlen=_REMEMBERED)
        """The last attempt of each run that was lately done, or failed for good."""

    def tripped(self, ages: Iterable[float]) -> bool:
        """`ages` are the seconds that the runs in flight have lasted.

        Failures are often quick and successes slow, so a run that has long outlived every recent
        failure counts as a success.
        """
        failures = [attempt.seconds for attempt in self.recent if attempt.failed]
        if len(failures) < _FEWEST_FAILED:
            return False
        outlived = 2 * max(failures)
        return len(failures) >= _SHARE * (len(self.recent) + sum(age > outlived for age in ages))


def explain_failures(last_attempts: Sequence[Attempt], layout: Layout) -> str:
    """The commonest cause among some runs' last attempts, an example, and the way on."""
    failures = [attempt for attempt in last_attempts if attempt.failed]
    cause, count = Counter(attempt.cause for attempt in failures).most_common(1)[0]
    example = next(attempt for attempt in reversed(failures) if attempt.cause == cause)
    tail = example.log_tail.splitlines()[-_TAIL_LINES:]
    return "\n".join(
        [
            f"{len(failures)} of the last {len(last_attempts)} runs failed, {count} of them with "
            f"cause '{cause}'. Run {example.run}: {example.message}",
            *(f"  | {line}" for line in tail),
            f"Its files are in {layout.attempt(example.run, example.number)}",
            "Mend the cause, try it with `simulate`, and then `resume --retry-failed`.",
        ]
    )
