"""Keeping the backlog supplied with runs, which are fitted for and chosen in the background."""

import copy
import dataclasses
import functools
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from campaign.planning._budget import initial_sites_needed, next_batch, runs_to_choose
from campaign.planning._campaign import Campaign
from campaign.planning._planner import AsRead, Fit, Plan, choose, next_plan, refit
from campaign.planning._run_times import RunTimes

_T = TypeVar("_T")


class Supply:
    """In batch mode: the next batch is chosen when the last has ended."""

    def __init__(self, campaign: Campaign, as_read: AsRead, last_batch: float) -> None:
        self._campaign, self._as_read, self._last_batch = campaign, as_read, last_batch
        self._planning: Future[Plan] | None = None

    @property
    def busy(self) -> bool:
        """Whether a plan is on its way."""
        return self._planning is not None

    def collect(self) -> Plan | None:
        """A finished plan, which the caller must enter in the ledger before the next `order`."""
        if self._planning is None or not self._planning.done():
            return None
        finished, self._planning = self._planning, None
        return finished.result()

    def order(self, *, waiting: int, running: int) -> None:
        """Starts on a plan, if one is due with this many runs waiting and running."""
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
        runs = [copy.copy(run) if run.status == "pending" else run for run in ledger.runs]
        return Campaign(self._campaign.settings, dataclasses.replace(ledger, runs=runs))


class AsyncSupply(Supply):
    """In async mode: a few runs are always ready, chosen by the newest fit that has finished."""

    def __init__(
        self, campaign: Campaign, as_read: AsRead, last_batch: float, workers: int, times: RunTimes
    ) -> None:
        super().__init__(campaign, as_read, last_batch)
        self._workers, self._times = workers, times
        self._fit: Fit | None = None
        self._fitting: Future[Fit | None] | None = None
        self._fitted_attempts, self._rested = -1, 0.0
        self._ordered = self._lead = 0.0
        self._spent_at: tuple[int, int] | None = None
        self._first_fit_awaited = False

    @property
    def busy(self) -> bool:
        return super().busy or self._first_fit_awaited

    def collect(self) -> Plan | None:
        if self._fitting is not None and self._fitting.done():
            self._fit, self._fitting = self._fitting.result() or self._fit, None
            self._rested = time.monotonic() + (self._fit.seconds if self._fit else 0.0)
            self._first_fit_awaited = False
        if plan := super().collect():
            self._lead = max(time.monotonic() - self._ordered, 0.9 * self._lead)
        return plan

    def order(self, *, waiting: int, running: int) -> None:
        ledger = self._campaign.ledger
        state = (len(ledger.runs), len(ledger.attempts))
        if state == self._spent_at or waiting > self._reserve() + self._workers:
            return
        if not waiting and not running and initial_sites_needed(self._campaign):
            super().order(waiting=waiting, running=running)
            return
        wanted = self._reserve() + self._workers - running - waiting
        due = wanted > 0 and not self.busy
        if not (due or self._stale()):
            return
        if not (allowed := self._allowed()):
            self._spent_at = state
            return
        if self._stale():
            self._fitted_attempts = len(ledger.attempts)
            self._fitting = _in_background(functools.partial(refit, self._snapshot()))
        if due and self._fit is None and self._fitting is not None:
            self._first_fit_awaited = True
        elif due:
            self._ordered, size = time.monotonic(), min(wanted, allowed)
            self._planning = _in_background(
                functools.partial(choose, self._snapshot(), self._fit, size, as_read=self._as_read)
            )

    def _stale(self) -> bool:
        """Whether to refit: there is news, and fitting has not had over half of the time."""
        news = len(self._campaign.ledger.attempts) > self._fitted_attempts
        return self._fitting is None and news and time.monotonic() >= self._rested

    def _reserve(self) -> int:
        """Thrice the runs that end, on average, while more are chosen; at least one."""
        if not (seconds := self._times.mean()):
            return 1
        return min(1 + math.floor(3 * self._workers * self._lead / seconds + 0.9), self._workers)


def _in_background(work: Callable[[], _T]) -> Future[_T]:
    future: Future[_T] = Future()

    def perform() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=perform, daemon=True).start()
    return future
