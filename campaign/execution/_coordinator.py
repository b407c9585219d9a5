"""The coordinator: stores each plan, hands its runs to free workers, and stores their results."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from campaign.common import CampaignError, Signals, format_duration
from campaign.execution._dispatch import Backlog, CircuitBreaker, Clock, explain_failures
from campaign.execution._planners import AsyncPlanner, BatchPlanner
from campaign.execution._progress import Progress
from campaign.planning import AsRead, enter_plan
from campaign.slurm import STOP, stop_requested
from campaign.state import (
    LockedCampaign,
    RunTimes,
    Spending,
    last_batch_allowed,
    why_finished,
    within_run_budget,
)
from campaign.store import DISK_FULL, SHARED_FILE, AttemptRecord, Run
from campaign.workers import Free, Lost, Pool, Report, Signalled, Task

DONE, FAILED, RESUMABLE = 0, 1, 75
_log = logging.getLogger(__name__)
_TICK_SECONDS = 0.05  # between looks at signals and the clock; a report ends the wait at once
_SAVE_SECONDS = 2.0  # at least, between saves of results, which run records hold meanwhile
_CANCEL_SECONDS = 20.0
"""How long cancelled runs get to report."""


@dataclass(frozen=True, slots=True)
class Ending:
    """How a call of `run` ends."""

    status: int
    reason: str
    final: bool = False
    """Whether another job would be useless, or unwanted, until the user has acted."""


class Coordinator:
    def __init__(
        self,
        campaign: LockedCampaign,
        pool: Pool,
        *,
        as_read: AsRead,
        signals: Signals,
        progress: Progress,
        deadline: Callable[[], float],
        batches: int | None = None,
    ) -> None:
        self._campaign, self._pool = campaign, pool
        self._signals, self._progress = signals, progress
        self._backlog, self._breaker = Backlog(campaign), CircuitBreaker()
        for run in campaign.ledger.with_status("pending"):
            self._backlog.recover(run)
        self._times = RunTimes(campaign.ledger.attempts)
        self._spending = Spending(campaign.ledger.attempts)
        self._clock = Clock(self._times, deadline)
        self._last_batch = last_batch_allowed(campaign, batches)
        if campaign.settings.design.mode == "async":
            self._planner: BatchPlanner = AsyncPlanner(
                campaign, as_read, self._last_batch, pool.size, self._times
            )
        else:
            self._planner = BatchPlanner(campaign, as_read, self._last_batch)
        self._hosts: dict[int, str] = {}
        self._free: list[int] = []
        self._started: dict[int, float] = {}
        """When each busy worker was given its run."""
        self._ending: Ending | None = None
        self._give_up_at = math.inf
        self._unsaved, self._save_at, self._look_at = False, 0.0, 0.0

    def run(self) -> Ending:
        """Goes on until the work is done or must stop. The caller saves the store once more."""
        self._campaign.save()
        self._enqueue(self._campaign.ledger.runs)
        self._pool.start(self._campaign.settings)
        while True:
            self._heed_requests()
            try:
                self._advance()
            except CampaignError as error:  # the runs in flight can still leave their records
                self._wind_down(Ending(FAILED, str(error)))
            if self._ending and (not self._started or time.monotonic() > self._give_up_at):
                return self._ending
            if len(self._free) == self._pool.size and not self._planner.busy:
                return self._why_idle()
            for report in self._pool.receive(_TICK_SECONDS / (5 if self._planner.busy else 1)):
                self._take(report)
            self._progress.show(running=len(self._started))

    def _heed_requests(self) -> None:
        if self._signals.halt:
            self._halt(Ending(RESUMABLE, f"received {self._signals.halt}"))
        elif self._clock.seconds_left() <= 0:
            self._halt(Ending(RESUMABLE, "the allocation is about to end"))
        elif self._signals.drain:
            self._wind_down(Ending(RESUMABLE, "received SIGUSR1"))
        if time.monotonic() >= self._look_at:
            self._look_at = time.monotonic() + 0.5
            if self._campaign.lock.stop_requested() or stop_requested(self._campaign.layout):
                self._wind_down(Ending(RESUMABLE, STOP, final=True))

    def _advance(self) -> None:
        if not self._ending:
            self._enter_plan()
            now = time.monotonic()
            if not self._breaker.tripped(now - start for start in self._started.values()):
                self._dispatch()
                if self._clock.has_time_for() and not self._nothing_worked():
                    self._planner.order(waiting=len(self._backlog), running=len(self._started))
        batch_ended = not self._started and not self._backlog
        if self._unsaved and (batch_ended or time.monotonic() >= self._save_at):
            self._save(results_only=True)

    def _enter_plan(self) -> None:
        if plan := self._planner.collect():
            enter_plan(self._campaign.ledger, plan)
            self._save(results_only=False)
            for run in plan.runs:  # a store restored from an older copy may choose them again
                self._backlog.recover(run)
            self._enqueue(plan.runs)
            self._progress.planned(plan)

    def _enqueue(self, runs: list[Run]) -> None:
        for run in runs:
            if run.batch <= self._last_batch and within_run_budget(self._campaign.settings, run.id):
                self._backlog.add(run)

    def _dispatch(self) -> None:
        all_ready = len(self._hosts) == self._pool.size  # until then, one may be ending strays
        if not (all_ready and self._backlog and self._free and self._clock.has_time_for()):
            return
        settings, hosts = self._campaign.settings, set(self._hosts.values())
        affordable = self._spending.affordable_runs(settings.budget.core_hours)
        unsuited: set[str] = set()
        for worker in list(self._free):
            if len(self._started) >= affordable:
                return
            if (host := self._hosts[worker]) in unsuited:
                continue
            run = self._backlog.take(
                host, hosts, lambda run: self._clock.has_time_for(self._backlog.attempts(run))
            )
            if run is None:
                unsuited.add(host)
            else:
                self._start(run, worker)

    def _start(self, run: Run, worker: int) -> None:
        simulator, attempts = self._campaign.settings.simulator, self._backlog.attempts(run)
        assert simulator is not None
        task = Task(
            campaign=self._campaign.ledger.identity,
            run=run.id,
            attempt=1 + max((attempt.number for attempt in attempts), default=0),
            seed=run.seed,
            inputs=run.inputs,
            timeout=self._clock.timeout(simulator.timeout, attempts),
        )
        self._pool.submit(worker, task)
        self._free.remove(worker)
        self._started[worker] = time.monotonic()

    def _take(self, report: Report) -> None:
        match report:
            case Free(worker, host, record):
                self._hosts[worker] = host
                self._free.append(worker)
                self._started.pop(worker, None)
                if record is not None:
                    self._settle(record)
            case Signalled(name):
                self._halt(Ending(RESUMABLE, f"received {name}"))
            case Lost(worker, why, crashed):
                self._started.pop(worker, None)
                self._wind_down(Ending(FAILED if crashed else RESUMABLE, why))

    def _settle(self, record: AttemptRecord) -> None:
        attempt, run = record.attempt, self._backlog.settle(record)
        self._unsaved = True
        self._times.add(attempt)
        self._spending.add(attempt)
        self._progress.finished(run, attempt)
        if run.status == "done" or (run.status == "failed" and not run.forgiven):
            self._breaker.recent.append(attempt)
        if attempt.cause == DISK_FULL:
            why = f"run {run.id}: {attempt.message}. Make room on the disk, then resume."
            self._wind_down(Ending(FAILED, why))
        elif attempt.cause == SHARED_FILE:
            why = f"run {run.id}: {attempt.message}. No run that could have read it was stored."
            self._wind_down(Ending(FAILED, why, final=True))

    def _save(self, *, results_only: bool) -> None:
        """Spaces the saves of results so that they take a twentieth of the time at most."""
        began = time.monotonic()
        self._unsaved = False
        self._campaign.save(results_only=results_only)
        self._save_at = time.monotonic() + max(_SAVE_SECONDS, 20 * (time.monotonic() - began))

    def _wind_down(self, ending: Ending) -> None:
        """Starts nothing more. The first reason stands."""
        if self._ending is None and self._started:
            _log.info("Stopping when the runs in flight have ended: %s", ending.reason)
        self._ending = self._ending or ending

    def _halt(self, ending: Ending) -> None:
        self._ending = self._ending or ending
        if math.isinf(self._give_up_at):
            self._give_up_at = time.monotonic() + _CANCEL_SECONDS
            self._pool.cancel()

    def _nothing_worked(self) -> bool:
        if self._times or self._started or self._backlog:
            return False
        ledger = self._campaign.ledger
        failed = [run for run in ledger.with_status("failed") if self._backlog.attempts(run)]
        return bool(failed) and not ledger.with_status("done")

    def _why_idle(self) -> Ending:
        campaign, ledger = self._campaign, self._campaign.ledger
        if self._breaker.tripped(()):
            why = explain_failures(self._breaker.recent, campaign.layout)
            return Ending(FAILED, f"stopped early, because {why}", final=True)
        if self._nothing_worked():
            last = [a for r in ledger.with_status("failed") for a in self._backlog.attempts(r)[-1:]]
            why = explain_failures(last, campaign.layout)
            return Ending(FAILED, f"no run has succeeded: {why}", final=True)
        if spent := why_finished(campaign):
            return Ending(DONE, spent, final=True)
        if not self._backlog and last_batch_allowed(campaign, 1) > self._last_batch:
            return Ending(DONE, "the batches asked for are done; `resume` runs the rest")
        left = format_duration(self._clock.seconds_left())
        needed = format_duration(self._times.likely_longest())
        return Ending(RESUMABLE, f"{left} of the allocation is left, and a run may take {needed}")
