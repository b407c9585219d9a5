"""A user's second thoughts about runs that have been made."""

from collections import Counter
from collections.abc import Sequence

from campaign.store._ledger import Ledger, Run


def retry_failed(ledger: Ledger) -> int:
    """Gives every failed run its retries afresh, and returns how many there are."""
    return _reopen(ledger, [run for run in ledger.with_status("failed") if not run.imported])


def exclude(ledger: Ledger, runs: Sequence[Run]) -> int:
    """Keeps runs, and their outputs, out of the surrogate. Returns how many that changes."""
    changed = [run for run in runs if run.status != "excluded"]
    for run in changed:
        run.status = "excluded"
    if changed:
        ledger.unsettle()
    return len(changed)


def include(ledger: Ledger, runs: Sequence[Run]) -> int:
    """Undoes `exclude`. A run that has no result waits to be made."""
    changed = [run for run in runs if run.status == "excluded"]
    _reopen(ledger, changed)
    for run in changed:
        if run.outputs:
            run.status = "done"
    return len(changed)


def _reopen(ledger: Ledger, runs: Sequence[Run]) -> int:
    failures = Counter(attempt.run for attempt in ledger.attempts if attempt.failed)
    for run in runs:
        run.status, run.forgiven = "pending", failures[run.id]
    if runs:
        ledger.unsettle()
    return len(runs)
