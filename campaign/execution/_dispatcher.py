"""Hands runs to workers, and draws the consequences of each report for runs, workers and hosts."""

import dataclasses
import hashlib
import json
import logging
import math
from collections.abc import Callable, Iterable

from campaign.common import awake, count, format_duration
from campaign.execution._blame import Blame
from campaign.execution._crew import Assignment, Crew
from campaign.execution._hangs import TWIN_SHARE, Hangs, hung_attempts
from campaign.execution._policies import Backlog, CircuitBreaker, Clock, interruption
from campaign.execution._progress import Progress
from campaign.slurm import avoid_bad_hosts
from campaign.state import Hours, RunningCampaign
from campaign.store import (
    DISK_FULL,
    SHARED_FILE,
    Attempt,
    AttemptRecord,
    Run,
    bad_hosts,
    clear_bad_host,
    note_bad_host,
)
from campaign.workers import Arrived, Free, Lost, Pool, Task

_log = logging.getLogger(__name__)
_GRACE_SECONDS, _GRACE_SHARE = 30.0, 0.1
"""Beyond a run's time limit, for its files to be written and read, before its worker is dropped."""
_IMPORT_SECONDS = 600.0  # more for a Python function, whose import is outside the limit
_LOOK_AGAIN_SECONDS = 5.0  # when no run fits and nothing has changed, but the deadline may have
_DISK_CURE = "Make room on the disk, or make the folder writable, then resume."


class Dispatcher:
    def __init__(
        self,
        campaign: RunningCampaign,
        pool: Pool,
        backlog: Backlog,
        clock: Clock,
        progress: Progress,
    ) -> None:
        assert campaign.settings.simulator is not None
        self._campaign, self._rules = campaign, campaign.settings.simulator
        times = campaign.tally.times()
        self._pool, self._times, self._clock, self._progress = pool, times, clock, progress
        self.backlog, self.crew = backlog, Crew(pool.size, awake())
        self.breaker, self._blame = CircuitBreaker(), Blame(times, self._rules.retries)
        self._hangs, self._stated = Hangs(times, self.crew), campaign.tally.levels[-1]
        self._tried_before = {run.id for run in campaign.ledger.runs if run.forgiven}
        """Runs that are having another chance, and whose failing again is no surprise."""
        self._noted, self._crowded = set(bad_hosts(campaign.layout)), set[str]()
        self._stuck: tuple[int, ...] = ()
        """How things stood when no run that waits would fit."""
        self.fault = ""
        """Why the job cannot go on, once a fault has left it no host."""
        self.spoilt = ""
        """Why no job can, once a file that all runs share has changed."""

    def dispatch(self) -> None:
        now = awake()
        self._start_twins(now)
        attempts, looks = len(self._campaign.ledger.attempts), int(now / _LOOK_AGAIN_SECONDS)
        standing = (attempts, len(self.backlog), len(self.crew.busy), looks)
        if standing == self._stuck or not (self.backlog and (free := self.crew.rested(now))):
            return
        usable = self._usable(now)
        for_retries, chosen = self._blame.for_retries(usable), dict[int, Run]()
        for worker in free:
            if (host := self.crew.host(worker)) in usable:
                fits = self._fits(chosen.values())
                if run := self.backlog.take(host, for_retries, fits, now):
                    chosen[worker] = run
                elif self.backlog.has(fits):
                    usable.remove(host)
                else:
                    self._stuck = () if chosen else standing
                    break
        if chosen:
            self._campaign.lock.verify()
        for worker, run in chosen.items():
            self._start(self._task(run), worker, now)

    def will_dispatch(self) -> bool:
        """Whether a run only waits for its pause to end, or for a worker to start or rest."""
        return self.backlog.has(self._fits())

    def has_time(self) -> bool:
        """For a run of the cheapest kind."""
        return self._clock.has_time_for((), self._campaign.tally.levels[0])

    def is_tripped(self) -> bool:
        now = awake()
        return self.breaker.tripped(now - work.began for work in self.crew.busy.values())

    def only_failures(self) -> bool:
        """Whether no run has succeeded in this job, and several have failed on each host."""
        hosts = self.crew.working_hosts()
        failing = bool(hosts) and all(map(self._blame.is_failing, hosts))
        return failing and not self._blame.anything_worked

    def latest_failures(self) -> list[Attempt]:
        """The last of each run, among those on hosts where nothing has succeeded since."""
        streaks = self._blame.failures().values()
        return list({attempt.run: attempt for streak in streaks for attempt in streak}.values())

    def blame_hosts(self) -> None:
        """Takes every streak of failures for its host's fault."""
        for host, streak in self._blame.failures().items():
            self._forgive(self._blame.excuse(host))
            note_bad_host(self._campaign.layout, host, f"every run failed: {streak[-1].message}")
        avoid_bad_hosts(self._campaign.settings)

    def welcome(self, report: Arrived) -> None:
        self.crew.arrive(report.worker, report.host)
        if self._rules.cores == 1 or report.host in self._crowded:
            return
        if self.crew.workers_on(report.host) * self._rules.cores > report.cores:
            self._crowded.add(report.host)
            _log.warning(
                "Warning: the workers on %s may use %s between them, too few for %d each. Start "
                "one worker for each %d cores, and bind none.",
                *(report.host, count(report.cores, "core"), self._rules.cores, self._rules.cores),
            )

    def release(self, report: Free) -> None:
        work, record = self.crew.release(report.worker), report.record
        if record is None:
            return
        if work is not None:
            self._conclude(work, record, report.worker)
        elif self.backlog.reclaim(record):
            self._settle(record, report.worker, -math.inf)

    def drop(self, report: Lost) -> None:
        worker, host = report.worker, self.crew.host(report.worker)
        if self.crew.is_gone(worker):
            return
        why = f"worker {worker}{host and ' on '}{host} {report.why}"
        work = self.crew.drop(worker)
        if report.crashed and self.crew.all_arrived and not self._others(host):
            self.fault = self.fault or why
        else:
            fate = f". Run {work.task.run} will restart" if work and not work.task.twin else ""
            _log.warning("Warning: %s%s", why, fate)
            self._set_aside(host, why)
        if work:
            record = self.backlog.write_off(work.task, host, awake() - work.began, why)
            self._conclude(work, record, worker)

    def drop_overdue(self) -> None:
        for worker in self.crew.overdue(awake()):
            if work := self.crew.busy.get(worker):
                limit = format_duration(work.task.timeout or 0)
                why = f"has not reported a run whose limit was {limit}"
            else:
                why = "has not started"
            self.drop(Lost(worker, why, crashed=False))

    def _usable(self, now: float) -> set[str]:
        return self._blame.usable(self.crew.working_hosts(), now)

    def _others(self, host: str) -> set[str]:
        """The other hosts that take runs, or will once they have started."""
        hosts, now = self.crew.working_hosts(starting_too=True) - {host}, awake()
        return {other for other in hosts if not self._blame.is_aside(other, now)}

    def _fits(self, chosen: Iterable[Run] = ()) -> Callable[[Run], bool]:
        """Whether a run fits the job and the budget, beside those in flight and those `chosen`."""
        hours, size_of = Hours(self._campaign), self._times.size_of
        started = [*(work.task.run for work in self.crew.busy.values()), *(r.id for r in chosen)]
        besides = 0.0 if math.isinf(hours.left) else sum(map(hours.price, started))
        return lambda run: (
            hours.affords(run.id, besides)
            and self._clock.has_time_for(self.backlog.attempts(run), size_of(run.id))
        )

    def _start_twins(self, now: float) -> None:
        """For runs that may hang. They go before the backlog, which in async mode never ends."""
        if not (self.crew.rested(now) and (late := self._hangs.late(now))):
            return
        usable = self._blame.for_retries(self._usable(now))
        for host, work in late.items():
            hosts = {worker: self.crew.host(worker) for worker in self.crew.rested(now)}
            free = {worker: other for worker, other in hosts.items() if other in usable - {host}}
            run, age = self._campaign.ledger.runs[work.task.run], now - work.began
            if free and self._fits()(run):
                self._campaign.lock.verify()
                worker = self._hangs.choose_worker(work, free, self.backlog.attempts(run), now)
                _log.info(
                    "Run %d has lasted %s on %s, so %s tries it as well",
                    *(run.id, format_duration(age), host, free[worker]),
                )
                task = self._task(run)
                number, limit = max(task.attempt, work.task.attempt + 1), TWIN_SHARE * age
                twin = dataclasses.replace(task, attempt=number, timeout=limit, twin=True)
                self._start(twin, worker, now)

    def _task(self, run: Run) -> Task:
        attempts, limit = self.backlog.attempts(run), self._rules.timeout
        if not any(attempt.cause == "timeout" for attempt in attempts):
            limit = self._clock.scaled(limit, self._times.size_of(run.id), self._stated)
        return Task(
            campaign=self._campaign.ledger.identity,
            run=run.id,
            attempt=1 + max((attempt.number for attempt in attempts), default=0),
            seed=run.seed,
            inputs=run.inputs,
            timeout=self._clock.timeout(limit, attempts),
            version=self._version(run) if self._rules.checkpoint else "",
        )

    def _start(self, task: Task, worker: int, now: float) -> None:
        limit = (task.timeout or math.inf) * (1 + _GRACE_SHARE) + _GRACE_SECONDS
        limit += _IMPORT_SECONDS if self._rules.function else 0
        self._pool.submit(worker, task)
        self.crew.assign(worker, Assignment(task, now, now + limit))

    def _version(self, run: Run) -> str:
        ledger, rules = self._campaign.ledger, self._rules
        named = (run.inputs, ledger.setups[-1].fingerprint, rules.env, rules.options)
        parts = [ledger.identity, run.seed, rules.command, rules.function]
        text = json.dumps([*parts, *map(dict, named)], sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()

    def _conclude(self, work: Assignment, record: AttemptRecord, worker: int) -> None:
        """A twin counts only if it succeeds. Of two attempts, the first that counts decides."""
        attempt = record.attempt
        if work.task.twin and attempt.cause:
            self.backlog.enter(record)
            return
        self._settle(record, worker, work.began)
        if rival := self.crew.worker_of(attempt.run):
            left = self.crew.busy.pop(rival)
            if not left.task.twin:  # a twin soon ends, and frees its worker
                self.crew.drop(rival)
            host, why = self.crew.host(rival), f"attempt {attempt.number} ended first"
            self.backlog.enter(interruption(left.task, host, awake() - left.began, why))
        whole = work.task.twin or not self._times.in_legs  # not the rest, from a checkpoint
        if not attempt.cause and whole and self._rules.timeout is None:
            self._blame_hangs(attempt)

    def _blame_hangs(self, success: Attempt) -> None:
        """Sets aside a host that hung on this run, in any job, and stops waiting for its runs."""
        ledger = self._campaign.ledger
        same_run = self.backlog.attempts(ledger.runs[success.run])
        for hung in hung_attempts(success, same_run, ledger.attempts):
            why = (
                f"run {hung.run} had not ended there after {format_duration(hung.seconds)}, and "
                f"took {format_duration(success.seconds)} on {success.host}"
            )
            if self._set_aside(hung.host, why):
                for worker in [w for w in self.crew.busy if self.crew.host(w) == hung.host]:
                    self.drop(Lost(worker, "is taken to hang", crashed=False))

    def _settle(self, record: AttemptRecord, worker: int, began: float) -> None:
        attempt, run, host = record.attempt, self.backlog.settle(record), self.crew.host(worker)
        self._campaign.tally.times()  # brings `_times` up to date
        if not attempt.cause:
            self._credit(run, host, began)
        elif attempt.failed:
            self._judge(run, attempt, worker, began)
        elif attempt.cause == DISK_FULL:
            why = f"run {run.id} on {host}: {attempt.message}"
            if not self._set_aside(host, why):
                self.fault = self.fault or f"{why}. {_DISK_CURE}"
        elif attempt.cause == SHARED_FILE:
            why = f"run {run.id} on {host}: {attempt.message}"
            self.spoilt = self.spoilt or f"{why}. No run that could have read it was stored."
        self._progress.finished(run, attempt)
        # A cheap level may be too coarse ever to work, and the surrogate then learns to avoid it.
        size = self._times.size_of(run.id)
        ominous = size.level == self._stated.level or self._times.has_timed(size)
        given_up = run.status == "failed" and run.id not in self._tried_before
        if not attempt.cause or (given_up and ominous):
            self.breaker.recent.append(attempt)
        for culprit, runs in self._blame.culprits(awake()).items():
            self._forgive(self._blame.excuse(culprit))
            self._set_aside(culprit, f"{runs} runs that failed there have succeeded elsewhere")

    def _credit(self, run: Run, host: str, began: float) -> None:
        self._blame.succeeded(run.id, host, began)
        self.crew.wake(host)
        if host in self._noted and not self.crew.any_gone(host):
            self._noted.remove(host)
            clear_bad_host(self._campaign.layout, host)
            _log.info("%s works again", host)

    def _judge(self, run: Run, attempt: Attempt, worker: int, began: float) -> None:
        host, now = self.crew.host(worker), awake()
        oldest = max((now - work.began for work in self.crew.busy.values()), default=0.0)
        verdict = self._blame.failed(run, attempt, host, self._others(host), began, now, oldest)
        self._forgive(verdict.excused)
        self.crew.rest(worker, now + verdict.rest)
        self.backlog.go_back_a_checkpoint(run)
        if verdict.outage:  # other runs will show whether it is one, or only these are at fault
            self.backlog.send_back(run)
        if run.status == "pending" and not verdict.hopeless:
            self.backlog.hold(run, began + self._blame.pause(self.backlog.failures(run)))

    def _forgive(self, run_ids: list[int]) -> None:
        for run_id in run_ids:
            self.backlog.forgive(self._campaign.ledger.runs[run_id])
        self.breaker.forget(run_ids)

    def _set_aside(self, host: str, why: str) -> bool:
        """Unless it is the last. Returns whether it was not."""
        now = awake()
        if not host or not self._others(host):
            return False
        if not self._blame.is_aside(host, now):
            self._blame.set_aside(host, now)
            _log.warning("Warning: %s is set aside: %s", host, why)
            self._noted.add(host)
            note_bad_host(self._campaign.layout, host, why)
            avoid_bad_hosts(self._campaign.settings)
        return True
