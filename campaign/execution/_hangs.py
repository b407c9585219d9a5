"""Tells a run that hangs from one that is slow for its inputs, where no time limit does. No I/O.

Only the same run on another host can tell. So a run that has lasted far longer than any of its size
gets a *twin* there, with a short time limit, and is itself left alone. The first to succeed counts.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

from campaign.execution._crew import Assignment, Crew
from campaign.state import RunTimes
from campaign.store import INTERRUPTED, Attempt

_SHORTEST_SECONDS = 15.0  # a busy file server may hold up any run for less
_LATE = 4.0
"""A run gets a twin at this many times the longest recent run, and each time its age grows so."""
TWIN_SHARE = 0.5
"""A twin's limit, as a share of the run's age. So all its twins cost less than the run itself."""
_SLOWER = 2.5  # times another host's time for the same run: more than old and new nodes differ


class Hangs:
    def __init__(self, times: RunTimes, crew: Crew) -> None:
        self._times, self._crew = times, crew
        self._twinned_at: dict[tuple[int, int], float] = {}
        """The age of each attempt, by its run and number, when it last got a twin."""

    def late(self, now: float) -> dict[str, Assignment]:
        """On each host that has none with a twin already, the oldest run that is due one."""
        busy, host = self._crew.busy, self._crew.host
        untimed = {worker: work for worker, work in busy.items() if work.task.timeout is None}
        if not (untimed and self._times):
            return {}
        twinned = {work.task.run for work in busy.values() if work.task.twin}
        tested = {host(worker) for worker, work in untimed.items() if work.task.run in twinned}
        times, late = self._times, dict[str, Assignment]()
        for worker, work in untimed.items():
            size = times.size_of(work.task.run)
            longest = times.quantile(1.0, size) if times.has_timed(size) else math.inf
            before = self._twinned_at.get((work.task.run, work.task.attempt), 0.0)
            due = max(_LATE * max(longest, before), _SHORTEST_SECONDS)
            if now - work.began > due and host(worker) not in tested:
                late.setdefault(host(worker), work)
        return late

    def choose_worker(
        self, work: Assignment, free: Mapping[int, str], tried: Iterable[Attempt], now: float
    ) -> int:
        """For a twin, which then counts as started: a worker on the host that has tried least."""
        self._twinned_at[work.task.run, work.task.attempt] = now - work.began
        hosts = [attempt.host for attempt in tried]
        return min(free, key=lambda worker: hosts.count(free[worker]))


def hung_attempts(
    success: Attempt, same_run: Collection[Attempt], every: Sequence[Attempt]
) -> list[Attempt]:
    """Those that were cut short on another host after far longer than the run has now taken.

    A host that has finished a run that it began later does not hang.
    """
    long = max(_SLOWER * success.seconds, _SHORTEST_SECONDS)
    return [
        attempt
        for attempt in same_run
        if attempt.cause == INTERRUPTED
        and attempt.host not in ("", success.host)
        and attempt.seconds > long
        and attempt.start >= _last_good_start(attempt.host, every)
    ]


def _last_good_start(host: str, attempts: Iterable[Attempt]) -> float:
    return max((a.start for a in attempts if a.host == host and not a.cause), default=-math.inf)
