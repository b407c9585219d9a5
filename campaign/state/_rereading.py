"""Reading the kept files of stored runs again, by new rules or for new outputs."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from campaign.common import Floats, InputError, count, counted, id_ranges, listing
from campaign.simulator import Outcome, Simulator, checked_response
from campaign.state._campaign import Campaign
from campaign.state._edits import AttemptLog
from campaign.store import Attempt, Layout, Run, has_files

_log = logging.getLogger(__name__)
_ENDED_WELL = ("", "no-output", "bad-output", "not-finite", "failure-pattern")
"""Causes that other rules could undo. What a crash or a time-out left is never trusted."""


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
    ledger = campaign.ledger
    layout = campaign.layout
    log = _recovered(campaign)
    result = Rereading()
    for run in counted("reading kept files", ledger.runs):
        if not (folders := _folders(layout, log.attempts(run))):
            continue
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
    layout, log, read, lacking = campaign.layout, _recovered(campaign), 0, []
    for run in counted("reading kept files", [run for run in campaign.ledger.runs if run.outputs]):
        outcome = Outcome(cause="no-output", message="its files were not kept")
        for folder in filter(has_files, _folders(layout, log.attempts(run))):
            if not (outcome := simulator.reread(folder, run)).cause:
                break
        run.outputs |= {name: outcome.outputs[name] for name in names if name in outcome.outputs}
        run.series |= {name: outcome.series[name] for name in names if name in outcome.series}
        read += not outcome.cause
        lacking += [f"run {run.id}: {outcome.message}"] if outcome.cause else []
    if read:
        _log.info("Read %s from the kept files of %s", listing(names), count(read, "earlier run"))
    if lacking:
        what = f"{count(len(lacking), 'earlier run')} will lack {listing(names)}"
        _log.warning("Warning: %s, such as %s", what, lacking[0])


def _recovered(campaign: Campaign) -> AttemptLog:
    """The attempts, with those that workers made but never reported."""
    log = AttemptLog(campaign)
    for run in campaign.ledger.with_status("pending"):
        log.recover(run)
    return log


def _folders(layout: Layout, attempts: Sequence[Attempt]) -> list[Path]:
    """Of the attempts that ran to their end, newest first."""
    return [layout.attempt(a.run, a.number) for a in reversed(attempts) if a.cause in _ENDED_WELL]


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
