"""Changes to stored runs: entering attempts, retrying, excluding, and reading their files again."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from campaign.common import Floats, InputError, count, id_ranges, listing
from campaign.simulator import Outcome, Simulator, checked_response
from campaign.state._campaign import Campaign
from campaign.store import Attempt, AttemptRecord, Ledger, Run, has_files, unreported

_log = logging.getLogger(__name__)
_ENDED_WELL = ("", "no-output", "bad-output", "not-finite", "failure-pattern")
"""Causes that other rules could undo. What a crash or a time-out left is never trusted."""


class AttemptLog:
    """The attempts at each run, and what a new one means for its run."""

    def __init__(self, campaign: Campaign) -> None:
        assert campaign.settings.simulator is not None
        self._ledger, self._layout = campaign.ledger, campaign.layout
        self._retries = campaign.settings.simulator.retries
        self._attempts: defaultdict[int, list[Attempt]] = defaultdict(list)
        for attempt in campaign.ledger.attempts:
            self._attempts[attempt.run].append(attempt)

    def attempts(self, run: Run) -> list[Attempt]:
        return self._attempts[run.id]

    def recover(self, run: Run) -> None:
        """Takes in the attempts at a run that workers made but never reported."""
        for record in unreported(self._layout, self._ledger.identity, run, self.attempts(run)):
            self.enter(record)

    def enter(self, record: AttemptRecord) -> Run:
        attempt = record.attempt
        run = self._ledger.runs[attempt.run]
        self._ledger.attempts.append(attempt)
        self.attempts(run).append(attempt)
        if not attempt.cause:
            run.status, run.outputs, run.series = "done", record.outputs, record.series
        elif run.status == "pending" and attempt.failed:
            failures = sum(earlier.failed for earlier in self.attempts(run))
            if failures - run.forgiven > self._retries:
                run.status = "failed"
        self._ledger.revise(run)
        return run


def retry_failed(ledger: Ledger) -> int:
    """Gives every failed run its retries afresh, and returns how many there are."""
    runs = [run for run in ledger.with_status("failed") if not run.imported]
    failures = Counter(attempt.run for attempt in ledger.attempts if attempt.failed)
    for run in runs:
        run.status, run.forgiven = "pending", failures[run.id]
    return _count_changes(ledger, runs)


def exclude(ledger: Ledger, runs: Sequence[Run]) -> int:
    """Keeps runs, and their outputs, out of the surrogate. Returns how many that changes."""
    changed = [run for run in runs if run.status != "excluded"]
    for run in changed:
        run.excluded_from, run.status = run.status, "excluded"
    return _count_changes(ledger, changed)


def include(ledger: Ledger, runs: Sequence[Run]) -> int:
    """Undoes `exclude`. Where the earlier status was not recorded, the run's history tells it."""
    changed = [run for run in runs if run.status == "excluded"]
    failed = {attempt.run for attempt in ledger.attempts if attempt.failed}
    for run in changed:
        unfinished = run.id in failed or run.imported
        run.status = run.excluded_from or (
            "done" if run.outputs else "failed" if unfinished else "pending"
        )
        run.excluded_from = ""
    return _count_changes(ledger, changed)


@dataclass(slots=True)
class Rereading:
    recovered: int = 0
    changed: int = 0
    same: int = 0
    contradicted: list[Run] = field(default_factory=list)
    """Runs that had a result which the new rules alter or reject, and not merely add to."""
    unreadable: list[tuple[Run, str]] = field(default_factory=list)
    """Runs that had a result, and would lose it, each with the reason."""


def reread(campaign: Campaign, simulator: Simulator, *, vouched: bool = False) -> Rereading:
    """Updates each run that can be read. Attempts stay as they were recorded.

    If `vouched`, a run whose files are gone keeps its result.
    """
    ledger, log, result = campaign.ledger, AttemptLog(campaign), Rereading()
    for run in ledger.with_status("pending"):
        log.recover(run)
    for run in ledger.runs:
        attempts = [a for a in reversed(log.attempts(run)) if a.cause in _ENDED_WELL]
        if not attempts:
            continue
        folders = [campaign.layout.attempt(run.id, attempt.number) for attempt in attempts]
        if not has_files(folders[0]) and run.outputs:
            if vouched:
                result.same += 1
            elif run.status == "done":
                result.unreadable.append((run, "its files were not kept"))
            continue
        outcomes = [
            checked_response(simulator.reread(folder, run), campaign.settings)
            for folder in filter(has_files, folders)
        ]
        if good := next((outcome for outcome in outcomes if not outcome.cause), None):
            _update(run, good, result)
        elif run.status == "done":
            result.unreadable.append((run, outcomes[0].message))
            result.contradicted.append(run)
    if result.recovered or result.changed:
        ledger.unsettle()
    return result


def vouch_for_results(campaign: Campaign, simulator: Simulator) -> None:
    """Takes the user's word that new rules change no result, unless kept files show otherwise."""
    if runs := reread(campaign, simulator, vouched=True).contradicted:
        raise InputError(
            f"{campaign.settings.where('simulator.outputs')}: the new rules give another result "
            f"for the kept files of {count(len(runs), 'run')} ({id_ranges(r.id for r in runs)}). "
            "Nothing was changed. To take the new results, use `reread`."
        )


def read_added_outputs(campaign: Campaign, simulator: Simulator, names: Sequence[str]) -> None:
    """Gives earlier runs the outputs that their kept files hold. Their results stay as they are."""
    log, read, lacking = AttemptLog(campaign), 0, []
    for run in campaign.ledger.with_status("pending"):
        log.recover(run)
    for run in (run for run in campaign.ledger.runs if run.outputs):
        outcome = Outcome(cause="no-output", message="its files were not kept")
        for attempt in reversed(log.attempts(run)):
            folder = campaign.layout.attempt(run.id, attempt.number)
            if outcome.cause and attempt.cause in _ENDED_WELL and has_files(folder):
                outcome = simulator.reread(folder, run)
        run.outputs |= {name: outcome.outputs[name] for name in names if name in outcome.outputs}
        run.series |= {name: outcome.series[name] for name in names if name in outcome.series}
        read += not outcome.cause
        lacking += [f"run {run.id}: {outcome.message}"] if outcome.cause else []
    if read:
        _log.info("Read %s from the kept files of %s", listing(names), count(read, "earlier run"))
    if lacking:
        what = f"{count(len(lacking), 'earlier run')} will lack {listing(names)}"
        _log.warning("Warning: %s, such as %s", what, lacking[0])


def _update(run: Run, outcome: Outcome, result: Rereading) -> None:
    old: dict[str, float | Floats] = {**run.outputs, **run.series}
    new: dict[str, float | Floats] = {**outcome.outputs, **outcome.series}
    agree = all(np.array_equal(old[n], new[n], equal_nan=True) for n in old.keys() & new.keys())
    same = agree and old.keys() == new.keys()
    result.recovered += not old
    result.same += same
    result.changed += bool(old) and not same
    if not agree:
        result.contradicted.append(run)
    run.outputs, run.series = outcome.outputs, outcome.series
    if run.status == "excluded":
        run.excluded_from = "done"
    else:
        run.status = "done"


def _count_changes(ledger: Ledger, runs: Sequence[Run]) -> int:
    if runs:
        ledger.unsettle()
    return len(runs)
