"""Changes to stored runs: entering attempts, retrying and excluding."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from campaign.state._campaign import Campaign
from campaign.store import Attempt, AttemptRecord, Ledger, Run, unreported


class AttemptLog:
    """The attempts at each run, and what a new one means for its run."""

    def __init__(self, campaign: Campaign) -> None:
        simulator = campaign.settings.simulator
        self._ledger, self._layout = campaign.ledger, campaign.layout
        self._retries = simulator.retries if simulator else 0
        self._attempts: defaultdict[int, list[Attempt]] = defaultdict(list)
        for attempt in campaign.ledger.attempts:
            self._attempts[attempt.run].append(attempt)

    def attempts(self, run: Run) -> list[Attempt]:
        return self._attempts[run.id]

    def recover(self, run: Run) -> None:
        """Takes in the attempts at a run that workers made but never reported."""
        for record in unreported(self._layout, self._ledger.identity, run, self.attempts(run)):
            self.enter(record)

    def restore(self, run: Run, success: AttemptRecord) -> None:
        """Gives a run the result in its folder, though that attempt was taken for lost."""
        excluded, number = run.status == "excluded", success.attempt.number
        for attempt in [a for a in self.attempts(run) if a.number == number]:
            self.attempts(run).remove(attempt)
            self._ledger.withdraw(attempt)
        self.recover(run)
        if excluded:
            run.status, run.excluded_from = "excluded", "done"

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


def _count_changes(ledger: Ledger, runs: Sequence[Run]) -> int:
    if runs:
        ledger.unsettle()
    return len(runs)
