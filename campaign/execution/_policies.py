"""Which run a free worker gets, whether there is time for it, and when failures stop the work."""

import itertools
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Sequence

from campaign.common import listing, seconds_suspended
from campaign.state import AttemptLog, Campaign, RunTimes, Size
from campaign.store import (
    INTERRUPTED,
    Attempt,
    AttemptRecord,
    Layout,
    Run,
    saved_checkpoints,
    unreported,
)
from campaign.workers import Task

_log = logging.getLogger(__name__)
_LOOKED_AT = 1000
"""How far down the queue to look for a run that suits a worker."""
_USABLE = 0.9
"""The share of an allocation that one run can count on."""
_WORTH_A_LEG = 0.1
"""The share of an allocation in which a run that can be continued is still worth starting."""
_UNTIMED = 0.5  # the share of an allocation in which the first run at a level is worth trying
_CHEAP_LIMIT, _CHEAP_SECONDS = 4.0, 30.0
"""A cheap run may last this many times the longest of its kind, and in any case this long."""
_ASK_AGAIN_SECONDS = 300.0  # a limit can be changed, but sites ask that squeue be called seldom
# The breaker trips at this share of failures among the last runs. A dozen in a row are no chance
# even if half of the space fails, and old successes are forgotten within two usual batches.
_FEWEST_FAILED, _REMEMBERED, _SHARE = 12, 40, 0.9
_TAIL_LINES, _HOSTS_NAMED = 8, 4


class Backlog(AttemptLog):
    """The runs that wait for a worker."""

    def __init__(self, campaign: Campaign) -> None:
        super().__init__(campaign)
        self._waiting: deque[Run] = deque()
        self._held: dict[int, float] = {}
        """When each retry may start."""

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def waiting(self) -> Collection[Run]:
        return self._waiting

    def add(self, run: Run) -> None:
        if run.status == "pending":
            self._waiting.append(run)

    def settle(self, record: AttemptRecord) -> Run:
        """Enters a result. A run that is to be tried again goes to the front."""
        run = self.enter(record)
        if run.status == "pending":
            self._waiting.appendleft(run)
        return run

    def recover(self, run: Run) -> None:
        was_pending = run.status == "pending"
        super().recover(run)
        if was_pending and self.go_back_a_checkpoint(run):
            self._waiting.remove(run)  # the caller decides whether it is due

    def failures(self, run: Run) -> int:
        """Those that count against its retries."""
        return sum(attempt.failed for attempt in self.attempts(run)) - run.forgiven

    def hold(self, run: Run, until: float) -> None:
        self._held[run.id] = until

    def send_back(self, run: Run) -> None:
        """Moves a run that waits to the end of the queue."""
        if run.status == "pending":
            self._waiting.remove(run)
            self._waiting.append(run)

    def forgive(self, run: Run) -> None:
        """Gives back one retry, and with it the run if it had been given up."""
        run.forgiven += 1
        self._ledger.revise(run)
        if run.status == "failed" and self.failures(run) <= self._retries:
            run.status = "pending"
            self._waiting.appendleft(run)

    def go_back_a_checkpoint(self, run: Run) -> bool:
        """Before a run is given up, suspects the checkpoint from which it got no further."""
        saved = saved_checkpoints(self._layout, run.id) if run.status == "failed" else []
        if not saved or saved[-1].attempt == self.attempts(run)[-1].number:
            return False
        saved[-1].discard()
        origin = "an earlier one" if saved[:-1] else "the beginning"
        _log.warning("Run %d fails from its checkpoint, so it starts from %s", run.id, origin)
        self.forgive(run)
        return run.status == "pending"

    def write_off(self, task: Task, host: str, seconds: float, why: str) -> AttemptRecord:
        """For an attempt whose worker is lost: the record that it left, or else an interruption."""
        run = self._ledger.runs[task.run]
        for record in unreported(self._layout, task.campaign, run, self.attempts(run)):
            if record.attempt.number == task.attempt and record.attempt.host:
                return record
        return interruption(task, host, seconds, why)

    def reclaim(self, record: AttemptRecord) -> bool:
        """Undoes `write_off` for a success that comes after all, if its run still waits."""
        run = self._ledger.runs[record.attempt.run]
        if record.attempt.cause or run not in self._waiting:
            return False
        self._waiting.remove(run)
        (written_off,) = (a for a in self.attempts(run) if a.number == record.attempt.number)
        self.attempts(run).remove(written_off)
        self._ledger.withdraw(written_off)
        return True

    def has(self, fits: Callable[[Run], bool]) -> bool:
        return any(map(fits, itertools.islice(self._waiting, _LOOKED_AT)))

    def take(
        self, host: str, hosts: Collection[str], fits: Callable[[Run], bool], now: float
    ) -> Run | None:
        """The first run that fits. A retry goes to that of `hosts` which has failed it least."""
        for position, run in enumerate(itertools.islice(self._waiting, _LOOKED_AT)):
            if failed_on := [attempt.host for attempt in self.attempts(run) if attempt.failed]:
                least = min(map(failed_on.count, hosts))
                suits = host in hosts and failed_on.count(host) == least
                if not suits or now < self._held.get(run.id, now):
                    continue
            if fits(run):
                del self._waiting[position]
                self._held.pop(run.id, None)
                return run
        return None


def interruption(task: Task, host: str, seconds: float, why: str) -> AttemptRecord:
    """Of an attempt that is no longer waited for."""
    now = time.time()
    attempt = Attempt(task.run, task.attempt, host, now - seconds, now, -1, INTERRUPTED, why)
    return AttemptRecord(task.campaign, task.seed, task.inputs, {}, attempt)


class Clock:
    """Whether a run is likely to finish before the allocation ends, and how long it may try."""

    def __init__(self, times: RunTimes, deadline: Callable[[], float]) -> None:
        """`deadline` gives the end in seconds since the epoch, or infinity; it may change."""
        self._times, self._ask = times, deadline
        self._suspended = seconds_suspended()
        self._began = self._asked = time.time()
        self._deadline = deadline()

    @property
    def allocation(self) -> float:
        return max(self._deadline - self._began, 0.0)

    def seconds_left(self) -> float:
        """Until the runs must end, to leave time to store them."""
        now, suspended = time.time(), seconds_suspended()
        pause, self._suspended = suspended - self._suspended, suspended
        if pause or now - self._asked > _ASK_AGAIN_SECONDS:
            self._began, self._asked, answer = self._began + pause, now, self._ask()
            # Slurm does not count a suspension against the job's limit.
            self._deadline = answer if math.isfinite(answer) else self._deadline + pause
        return self._deadline - min(30.0, 0.05 * self.allocation) - now

    def has_time_for(self, attempts: Sequence[Attempt] = (), size: Size | None = None) -> bool:
        """For a run that has had these attempts, each of which it needs longer than."""
        if math.isinf(self._deadline):
            return True
        usable, needed = _USABLE * self.allocation, self._times.likely_longest(size)
        if self._times.in_legs:
            return min(needed, _WORTH_A_LEG * self.allocation) < self.seconds_left()
        if size and not self._times.has_timed(size):
            needed = min(needed, _UNTIMED * self.allocation)
        elif needed > usable:  # no job of this length is safe, so take an even chance
            needed = self._times.quantile(0.5, size)
        own = max((attempt.seconds for attempt in attempts), default=0.0)
        return max(needed, min(own, usable)) < self.seconds_left()

    def timeout(self, configured: float | None, attempts: Sequence[Attempt]) -> float | None:
        """Doubles with each time-out, but only as far as a job could let it expire."""
        if configured is None:
            return None
        doubled = configured * 2.0 ** sum(attempt.cause == "timeout" for attempt in attempts)
        return max(configured, min(doubled, _USABLE * self.allocation))

    def scaled(self, limit: float | None, size: Size, stated: Size) -> float | None:
        """A limit for runs at the stated fidelity, cut in proportion for a cheaper one."""
        times = self._times
        if limit is None or size.level == stated.level or not times.has_timed(size):
            return limit
        own = limit * times.mean(size) / (times.mean(stated) or 1e-300)
        return min(limit, max(own, _CHEAP_LIMIT * times.quantile(1.0, size), _CHEAP_SECONDS))


class CircuitBreaker:
    """Notices that nearly everything fails, before the allocation has gone on it."""

    def __init__(self) -> None:
        self.recent: deque[Attempt] = deque(maxlen=_REMEMBERED)
        """The last attempt of each run that was lately done, or failed for good."""

    def forget(self, run_ids: Collection[int]) -> None:
        """For runs whose failures were not their own."""
        for attempt in [a for a in self.recent if a.failed and a.run in run_ids]:
            self.recent.remove(attempt)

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
    """The commonest cause among some runs' last attempts, their hosts, and an example."""
    failures = [attempt for attempt in last_attempts if attempt.failed]
    cause, count = Counter(attempt.cause for attempt in failures).most_common(1)[0]
    example = next(attempt for attempt in reversed(failures) if attempt.cause == cause)
    hosts = sorted({attempt.host for attempt in failures})
    where = listing(hosts) if len(hosts) <= _HOSTS_NAMED else f"{len(hosts)} hosts"
    tail = example.log_tail.splitlines()[-_TAIL_LINES:]
    return "\n".join(
        [
            f"{len(failures)} of the last {len(last_attempts)} runs failed, on {where}, {count} of "
            f"them with cause '{cause}'. Run {example.run} on {example.host}: {example.message}",
            *(f"  | {line}" for line in tail),
            f"Its files are in {layout.attempt(example.run, example.number)}",
        ]
    )
