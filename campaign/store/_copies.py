"""What one copy of a campaign holds that another lacks.

Copies are compared by their contents. Their times say nothing once a file has been copied.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from campaign.store._ledger import Attempt, Ledger, Run


@dataclass(frozen=True, slots=True)
class Copy:
    """The runs in a file. A journal that continues no file has no `ledger`."""

    path: Path
    runs: Sequence[Run]
    attempts: Sequence[Attempt]
    ledger: Ledger | None = None

    @classmethod
    def of(cls, path: Path, ledger: Ledger) -> "Copy":
        return cls(path, ledger.runs, ledger.attempts, ledger)

    def beyond(self, ledger: Ledger) -> list[int]:
        """The ids of the finished runs here that `ledger` lacks."""
        finished = [run for run in self.runs if run.has_result]
        if self.ledger and self.ledger.identity != ledger.identity:
            return [run.id for run in finished]
        known = {attempt.key for attempt in ledger.attempts}
        last = {attempt.run: attempt.key for attempt in self.attempts}
        restated = self.ledger is not None and _parameters_may_differ(self.ledger, ledger)

        def is_held(run: Run) -> bool:
            if run.id >= len(ledger.runs) or not (held := ledger.runs[run.id]).has_result:
                return False
            if last.get(run.id) in known:  # though it may have been read again since
                return True
            same_site = run.inputs == held.inputs or (restated and run.imported)
            return same_site and run.outputs.items() <= held.outputs.items()

        return [run.id for run in finished if not is_held(run)]

    def supersedes(self, other: "Copy") -> bool:
        """Whether this is the same campaign at a later time."""
        mine, theirs = self.ledger, other.ledger
        if not (mine and theirs) or mine.identity != theirs.identity or other.beyond(mine):
            return False
        longer = (len(self.runs), len(self.attempts)) > (len(other.runs), len(other.attempts))
        return longer or bool(self.beyond(theirs))


def _parameters_may_differ(first: Ledger, second: Ledger) -> bool:
    """Whether one was given new settings after the other's last, which may restate its inputs."""
    shorter, longer = sorted((first.setups, second.setups), key=len)
    return len(shorter) < len(longer) and longer[: len(shorter)] == shorter
