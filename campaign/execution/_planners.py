"""When to fit and choose runs, in batch and async modes. Both happen in background threads."""

import copy
import dataclasses
import functools
import itertools
import math
import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeVar

from campaign.common import step
from campaign.design import MAX_BATCH
from campaign.planning import AsRead, Fit, Plan, choose, next_plan, refit
from campaign.state import Campaign, RunTimes, initial_sites_needed, next_batch, runs_to_choose
from campaign.store import Run

_T = TypeVar("_T")


class BatchPlanner:
    """In batch mode: the next batch is chosen when the last has ended."""

    def __init__(self, campaign: Campaign, as_read: AsRead, last_batch: float) -> None:
        self._campaign, self._as_read, self._last_batch = campaign, as_read, last_batch
        self._planning: Future[Plan] | None = None

    @property
    def busy(self) -> bool:
        """Whether a plan is on its way."""
        return bool(self._awaited())

    def collect(self) -> Plan | None:
        """A finished plan, which the caller must enter in the ledger before the next `order`."""
        if self._planning is None or not self._planning.done():
            return None
        finished, self._planning = self._planning, None
        return finished.result()

    def wait(self, seconds: float) -> None:
        """Sleeps until there is something to collect, or for this long."""
        wait(self._awaited(), seconds, return_when=FIRST_COMPLETED)

    def _awaited(self) -> list[Future[Any]]:
        return [self._planning] if self._planning else []

    def order(self, *, waiting: Collection[Run], running: int) -> None:
        """Starts on a plan, if one is due with these runs waiting and this many running."""
        if not (waiting or running or self._planning) and (size := self._allowed()):
            self._planning = _in_background(
                functools.partial(next_plan, self._snapshot(), size, as_read=self._as_read)
            )

    def _allowed(self) -> int:
        number, room = next_batch(self._campaign)
        if number > self._last_batch and not initial_sites_needed(self._campaign):
            return 0
        return int(min(room, runs_to_choose(self._campaign)))

    def _snapshot(self) -> Campaign:
        """The campaign as it is now, safe from the results that arrive meanwhile."""
        ledger = self._campaign.ledger
        runs = ledger.runs.copy()
        for run_id in self._campaign.tally.pending():
            runs[run_id] = copy.copy(runs[run_id])
        return Campaign(self._campaign.settings, dataclasses.replace(ledger, runs=runs))


class Refitter:
    """Keeps a recent fit at hand. It rests as long as each fit took, so it uses half a core."""

    def __init__(self) -> None:
        self.fit: Fit | None = None
        self._fitting: Future[Fit | None] | None = None
        self._attempts_seen, self._rest_until = -1, 0.0

    @property
    def first_fit(self) -> Future[Fit | None] | None:
        """While it is under way."""
        return None if self.fit else self._fitting

    def is_due(self, attempts: int) -> bool:
        """Whether there are new results, and it is neither fitting nor resting."""
        idle = self._fitting is None and time.monotonic() >= self._rest_until
        return idle and attempts > self._attempts_seen

    def start(self, snapshot: Campaign, attempts: int) -> None:
        self._attempts_seen = attempts
        self._fitting = _in_background(functools.partial(refit, snapshot), "fitting")

    def collect(self) -> None:
        if self._fitting is not None and self._fitting.done():
            self.fit, self._fitting = self._fitting.result() or self.fit, None
            self._rest_until = time.monotonic() + (self.fit.seconds if self.fit else 0.0)


class AsyncPlanner(BatchPlanner):
    """In async mode: a few runs are always ready, chosen by the newest fit that has finished."""

    def __init__(
        self, campaign: Campaign, as_read: AsRead, last_batch: float, workers: int, times: RunTimes
    ) -> None:
        super().__init__(campaign, as_read, last_batch)
        self._workers, self._times, self._refitter = workers, times, Refitter()
        self._ordered_at = self._choosing_seconds = 0.0

    def _awaited(self) -> list[Future[Any]]:
        return [future for future in (self._planning, self._refitter.first_fit) if future]

    def collect(self) -> Plan | None:
        self._refitter.collect()
        if plan := super().collect():  # a slow choice is remembered for about ten more
            seconds = time.monotonic() - self._ordered_at
            self._choosing_seconds = max(seconds, 0.9 * self._choosing_seconds)
        return plan

    def order(self, *, waiting: Collection[Run], running: int) -> None:
        if self._campaign.settings.space.stated:
            self._order_whole(waiting, running)
            return
        enough = self._workers + self._reserve()
        if len(waiting) > enough:
            return
        if not waiting and not running and initial_sites_needed(self._campaign):
            super().order(waiting=waiting, running=running)
            return
        attempts = len(self._campaign.ledger.attempts)
        if self._refitter.is_due(attempts) and self._allowed():
            self._refitter.start(self._snapshot(), attempts)
        wanted = enough - running - len(waiting)
        if wanted > 0 and not self.busy and (size := min(wanted, self._allowed())):
            self._ordered_at, fit = time.monotonic(), self._refitter.fit
            self._planning = _in_background(
                functools.partial(choose, self._snapshot(), fit, size, as_read=self._as_read)
            )

    def _order_whole(self, waiting: Collection[Run], running: int) -> None:
        """With a fidelity: a whole batch from a fresh fit, shortly before the queue runs dry."""
        times, initial = self._times, self._campaign.settings.design.initial
        early = len(self._campaign.ledger.attempts) < initial.sites * initial.replicates / 2
        if self._planning or (early and (waiting or running)) or len(waiting) > MAX_BATCH:
            return
        needed = 3 * self._workers * max(self._choosing_seconds, 1.0)
        seconds = (times.quantile(0.5, times.size_of(run.id)) for run in waiting)
        if all(total < needed for total in itertools.accumulate(seconds)):
            self._ordered_at = time.monotonic()
            super().order(waiting=(), running=0)

    def _reserve(self) -> int:
        """Runs to keep ready: at least one, and thrice as many as end while more are chosen."""
        if not (seconds := self._times.mean()):
            return 1
        ending = self._workers * self._choosing_seconds / seconds
        return min(1 + math.floor(3 * ending + 0.9), self._workers)


def _in_background(work: Callable[[], _T], doing: str = "choosing the next runs") -> Future[_T]:
    future: Future[_T] = Future()

    def perform() -> None:
        try:
            with step(doing):
                result = work()
            future.set_result(result)
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=perform, daemon=True).start()
    return future
