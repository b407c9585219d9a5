"""Reading the files that runs left again, by the configuration's present rules."""

from collections import defaultdict
from dataclasses import dataclass, field

from campaign.execution._backlog import Backlog
from campaign.execution._worker import checked_response
from campaign.planning._campaign import Campaign
from campaign.simulator._base import Simulator
from campaign.store._ledger import Attempt, Run

_ENDED_WELL = ("", "no-output", "bad-output", "not-finite", "failure-pattern")
"""Causes that other rules could undo. What a crash or a time-out left is never trusted."""


@dataclass(slots=True)
class Rereading:
    recovered: int = 0
    changed: int = 0
    same: int = 0
    unreadable: list[tuple[Run, str]] = field(default_factory=list)
    """Runs that had a result, and would lose it, each with the reason."""


def reread(campaign: Campaign, simulator: Simulator) -> Rereading:
    """Updates each run that can be read. Attempts stay as they were recorded."""
    ledger, backlog, result = campaign.ledger, Backlog(campaign), Rereading()
    for run in ledger.with_status("pending"):
        backlog.recover(run)
    ended_well: defaultdict[int, list[Attempt]] = defaultdict(list)
    for attempt in ledger.attempts:
        if attempt.cause in _ENDED_WELL:
            ended_well[attempt.run].insert(0, attempt)
    for run_id, attempts in sorted(ended_well.items()):
        run = ledger.runs[run_id]
        outcomes = [
            checked_response(
                simulator.reread(campaign.layout.attempt(run_id, attempt.number)), campaign.settings
            )
            for attempt in attempts
        ]
        outputs = next((dict(outcome.outputs) for outcome in outcomes if not outcome.cause), None)
        if outputs is None:
            if run.status == "done":
                result.unreadable.append((run, outcomes[0].message))
            continue
        result.recovered += not run.outputs
        result.same += run.outputs == outputs
        result.changed += bool(run.outputs) and run.outputs != outputs
        run.outputs = outputs
        run.status = "excluded" if run.status == "excluded" else "done"
    if result.recovered or result.changed:
        ledger.unsettle()
    return result
