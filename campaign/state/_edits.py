"""Changes to stored runs: entering attempts, retrying, excluding, and reading their files again."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from campaign.common import InputError, count, id_ranges
from campaign.simulator import Simulator, checked_response
from campaign.state._campaign import Campaign
from campaign.store import Attempt, AttemptRecord, Ledger, Run, has_files, unreported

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
            run.status, run.outputs = "done", record.outputs
        elif run.status == "pending" and attempt.failed:
            failures = sum(earlier.failed for earlier in self.attempts(run))
            if failures - run.forgiven > self._retries:
                run.status = "failed"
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
        outputs = next((dict(outcome.outputs) for outcome in outcomes if not outcome.cause), None)
        if outputs is not None:
            _update(run, outputs, result)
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


def _update(run: Run, outputs: dict[str, float], result: Rereading) -> None:
    result.recovered += not run.outputs
    result.same += run.outputs == outputs
    result.changed += bool(run.outputs) and run.outputs != outputs
    if any(outputs.get(name, value) != value for name, value in run.outputs.items()):
        result.contradicted.append(run)
    run.outputs = outputs
    if run.status == "excluded":
        run.excluded_from = "done"
    else:
        run.status = "done"


def _count_changes(ledger: Ledger, runs: Sequence[Run]) -> int:
    if runs:
        ledger.unsettle()
    return len(runs)
