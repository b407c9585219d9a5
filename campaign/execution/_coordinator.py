"""The coordinator: stores each plan, hands its runs to free workers, and stores their results."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from campaign.common import CampaignError, Signals, awake, format_duration
from campaign.execution._dispatcher import Dispatcher
from campaign.execution._planners import AsyncPlanner, BatchPlanner
from campaign.execution._policies import Backlog, Clock, explain_failures
from campaign.execution._progress import Progress
from campaign.planning import AsRead, enter_plan
from campaign.slurm import STOP, may_try_other_nodes, stop_requested
from campaign.state import (
    RunningCampaign,
    last_batch_allowed,
    why_finished,
    within_run_budget,
)
from campaign.store import Attempt, Run, clear_bad_hosts
from campaign.workers import Arrived, Free, Lost, Pool, Report, Signalled

DONE, FAILED, RESUMABLE = 0, 1, 75
_log = logging.getLogger(__name__)
_TICK_SECONDS = 0.05  # between looks at signals and the clock; a report ends the wait at once
_PLANNING_SECONDS = 0.5  # the same with no run to mind, when each look interrupts a long fit
_SAVE_SECONDS = 1.0  # between saves of results, which run records hold meanwhile
_CANCEL_SECONDS = 20.0
"""How long cancelled runs get to report."""
_CURE = "Mend the cause, try it with `simulate`, and then `resume --retry-failed`."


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
        campaign: RunningCampaign,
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
        backlog = Backlog(campaign)
        for run in campaign.ledger.with_status("pending"):
            backlog.recover(run)
        self._times = campaign.tally.times()
        self._clock = Clock(self._times, deadline)
        self._dispatcher = Dispatcher(campaign, pool, backlog, self._clock, progress)
        self._backlog, self._busy = backlog, self._dispatcher.crew.busy
        self._last_batch = last_batch_allowed(campaign, batches)
        if campaign.settings.design.mode == "async":
            self._planner: BatchPlanner = AsyncPlanner(
                campaign, as_read, self._last_batch, pool.size, self._times
            )
        else:
            self._planner = BatchPlanner(campaign, as_read, self._last_batch)
        self._ending: Ending | None = None
        self._give_up_at, self._may_move = math.inf, True
        self._saved_attempts, self._save_at, self._look_at = len(campaign.ledger.attempts), 0.0, 0.0

    def run(self) -> Ending:
        """Goes on until the work is done or must stop. The caller saves the store once more."""
        self._campaign.save()
        self._enqueue(self._campaign.ledger.runs)
        while True:
            self._heed_requests()
            try:
                self._advance()
            except CampaignError as error:  # the runs in flight can still leave their records
                self._wind_down(Ending(FAILED, str(error)))
            if self._ending and (not self._busy or awake() > self._give_up_at):
                return self._ending
            if not (self._ending or self._busy or self._planner.busy or self._will_dispatch()):
                return self._why_idle()
            for report in self._wait():
                self._take(report)
            self._progress.show(running=len(self._busy))

    def _wait(self) -> list[Report]:
        """For a report or, if no run could give one, for the planner."""
        if self._planner.busy and not (self._busy or self._backlog):
            self._planner.wait(_PLANNING_SECONDS)
            return self._pool.receive(0)
        return self._pool.receive(_TICK_SECONDS / (5 if self._planner.busy else 1))

    def _heed_requests(self) -> None:
        if self._signals.halt:
            self._halt(Ending(RESUMABLE, f"received {self._signals.halt}"))
        elif self._clock.seconds_left() <= 0:
            self._halt(Ending(RESUMABLE, "the allocation is about to end"))
        elif self._signals.drain:
            self._wind_down(Ending(RESUMABLE, "received SIGUSR1"))
        if awake() >= self._look_at:
            self._look_at = awake() + 0.5
            self._dispatcher.drop_overdue()
            if self._campaign.lock.stop_requested() or stop_requested(self._campaign.layout):
                self._wind_down(Ending(RESUMABLE, STOP, final=True))

    def _advance(self) -> None:
        if self._dispatcher.spoilt:
            self._wind_down(Ending(FAILED, self._dispatcher.spoilt, final=True))
        elif self._dispatcher.fault:
            self._wind_down(Ending(FAILED, self._dispatcher.fault))
        elif self._dispatcher.crew.all_gone:
            self._wind_down(Ending(RESUMABLE, "no worker answers"))
        elif not self._ending:
            self._try_other_nodes()
        if not self._ending:
            self._enter_plan()
            if not self._dispatcher.is_tripped():
                self._dispatcher.dispatch()
                if self._dispatcher.has_time() and not self._nothing_worked():
                    self._planner.order(waiting=self._backlog.waiting, running=len(self._busy))
        batch_ended = not self._busy and not self._backlog
        unsaved = len(self._campaign.ledger.attempts) != self._saved_attempts
        if (unsaved and batch_ended) or awake() >= self._save_at:
            self._save()

    def _will_dispatch(self) -> bool:
        return not self._dispatcher.is_tripped() and self._dispatcher.will_dispatch()

    def _try_other_nodes(self) -> None:
        """When all fails, and before any plan is built on that, leaves the runs to the next job."""
        dispatcher, settings = self._dispatcher, self._campaign.settings
        if self._busy or not self._may_move:
            return
        batch_failed = not self._backlog and dispatcher.only_failures()
        if not (batch_failed or dispatcher.is_tripped() or self._nothing_worked()):
            return
        self._may_move = False
        if (failures := dispatcher.latest_failures()) and may_try_other_nodes(settings):
            dispatcher.blame_hosts()
            why = explain_failures(failures, self._campaign.layout)
            self._wind_down(Ending(FAILED, f"{why}\nThe next job tries them again."))

    def _enter_plan(self) -> None:
        if plan := self._planner.collect():
            enter_plan(self._campaign.ledger, plan)
            self._save()
            for run in plan.runs:  # a store restored from an older copy may choose them again
                self._backlog.recover(run)
            self._enqueue(plan.runs)
            self._progress.planned(plan)

    def _enqueue(self, runs: list[Run]) -> None:
        for run in runs:
            if run.batch <= self._last_batch and within_run_budget(self._campaign.settings, run.id):
                self._backlog.add(run)

    def _take(self, report: Report) -> None:
        match report:
            case Arrived():
                self._dispatcher.welcome(report)
            case Free():
                self._dispatcher.release(report)
            case Lost():
                self._dispatcher.drop(report)
            case Signalled(name):
                self._halt(Ending(RESUMABLE, f"received {name}"))

    def _save(self) -> None:
        """One that fails is not tried again until the runs in flight have ended."""
        self._saved_attempts, self._save_at = len(self._campaign.ledger.attempts), math.inf
        # No job would follow a kill now, so a finished campaign must not need its journal.
        self._campaign.save(to_file=why_finished(self._campaign) is not None)
        self._save_at = awake() + _SAVE_SECONDS

    def _wind_down(self, ending: Ending) -> None:
        """Starts nothing more. The first reason stands."""
        if self._ending is None and self._busy:
            _log.info("Stopping when the runs in flight have ended: %s", ending.reason)
        self._ending = self._ending or ending

    def _halt(self, ending: Ending) -> None:
        self._ending = self._ending or ending
        if math.isinf(self._give_up_at):
            self._give_up_at = awake() + _CANCEL_SECONDS
            self._pool.cancel()

    def _nothing_worked(self) -> bool:
        if self._times or self._busy or self._backlog:
            return False
        ledger = self._campaign.ledger
        if any(run.status == "done" for run in ledger.runs):
            return False
        return any(map(self._backlog.attempts, ledger.with_status("failed")))

    def _why_idle(self) -> Ending:
        campaign, ledger = self._campaign, self._campaign.ledger
        if self._dispatcher.is_tripped():
            return self._broken("stopped early, because", self._dispatcher.breaker.recent)
        if self._nothing_worked():
            last = [a for r in ledger.with_status("failed") for a in self._backlog.attempts(r)[-1:]]
            return self._broken("no run has succeeded:", last)
        if spent := why_finished(campaign):
            return Ending(DONE, spent, final=True)
        if not self._backlog and last_batch_allowed(campaign, 1) > self._last_batch:
            return Ending(DONE, "the batches asked for are done; `resume` runs the rest")
        left = format_duration(self._clock.seconds_left())
        sizes = [self._times.size_of(run.id) for run in self._backlog.waiting]
        needed = format_duration(
            min(map(self._times.likely_longest, sizes or campaign.tally.levels))
        )
        return Ending(RESUMABLE, f"{left} of the allocation is left, and a run may take {needed}")

    def _broken(self, opening: str, last_attempts: Sequence[Attempt]) -> Ending:
        clear_bad_hosts(self._campaign.layout)  # the fault was not theirs
        why = explain_failures(last_attempts, self._campaign.layout)
        return Ending(FAILED, f"{opening} {why}\n{_CURE}", final=True)
