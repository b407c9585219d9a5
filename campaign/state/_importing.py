"""Entering runs that were made elsewhere in the ledger."""

import logging
import time
from collections.abc import Sequence

from campaign.state._campaign import Campaign
from campaign.state._matching import ImportedRun, Matches, RunIndex
from campaign.state._seeds import run_seed
from campaign.store import BatchRecord, Ledger, Run

_log = logging.getLogger(__name__)


def enter_rows(
    campaign: Campaign, matches: Matches, *, keep_batches: bool | None = None, design: bool = False
) -> None:
    """Appends the new rows, and gives stored runs the results that they lacked.

    Rows keep their batches if `keep_batches`, and otherwise join batch 0. None decides by whether
    the rows look like this campaign's own. The pending runs of a `design` are its own in any case:
    they stand for the initial design, and are guarded and retried like those that it chose.
    """
    settings, ledger = campaign.settings, campaign.ledger
    for row, run in matches.results:
        run.status, run.outputs, run.imported = row.status, row.outputs, True
        run.series = row.series
    for row, run in matches.series:
        run.series = row.series | run.series
    for row, run in matches.seeds:
        run.seed = run.seed if row.seed is None else row.seed
    rows = _in_order(matches.new, len(ledger.runs))
    if keep_batches is None:
        keep_batches = _continues(campaign, rows)
    sites = RunIndex(ledger.runs, settings.space)
    taken = {run.seed for run in ledger.runs} | {row.seed for row in rows if row.seed is not None}
    for run_id, row in enumerate(rows, len(ledger.runs)):
        # A replicate must repeat its site to the last bit, whatever the table rounded off.
        twins = [run.inputs for run in sites.at(row)]
        inputs = twins[0] if twins and row.inputs not in twins else row.inputs
        seed = run_seed(settings, run_id, taken=taken) if row.seed is None else row.seed
        taken.add(seed)
        batch = (row.batch or 0) if keep_batches else 0
        ours = row.status == "pending" and (design or (keep_batches and row.batch is not None))
        run = Run(run_id, batch, seed, dict(inputs), row.status, row.outputs, series=row.series)
        run.imported = not ours
        ledger.runs.append(run)
    if rows or matches.results:
        ledger.unsettle()
        add_missing_batches(ledger, before=campaign.tally.last_batch()[0] + 1)


def batch_refusal(campaign: Campaign, rows: Sequence[ImportedRun]) -> str | None:
    """Why the rows' batch numbers cannot be this campaign's, if they cannot."""
    most = campaign.tally.last_batch()[0] + max(len(rows), campaign.settings.design.batches or 0)
    for row in rows:
        if row.batch is not None and not 0 <= row.batch <= most:
            return f"line {row.line}: batch {row.batch} is not a number from 0 to {most}"
    return None


def _in_order(rows: Sequence[ImportedRun], first_id: int) -> Sequence[ImportedRun]:
    """By id, if that gives each row its own id, as for an export that someone sorted."""
    if {row.id for row in rows} == set(range(first_id, first_id + len(rows))):
        return sorted(rows, key=lambda row: row.id or 0)
    if any(row.id is not None for row in rows):
        _log.info("Ids are places in the store, so the new runs are numbered from %d", first_id)
    return rows


def _continues(campaign: Campaign, rows: Sequence[ImportedRun]) -> bool:
    """Whether the rows' later batches follow on from the store's, and from a full initial design.

    A pilot's do not, and must neither use up `design.batches` nor cut the initial design short.
    """
    if not any(row.batch for row in rows):
        return True
    settings, runs = campaign.settings, campaign.ledger.runs
    initial = settings.design.initial
    everything: list[Run | ImportedRun] = [*runs, *rows]
    first = [entry.inputs for entry in everything if not entry.batch]
    sites = {settings.space.site(inputs) for inputs in first}
    last = campaign.tally.last_batch()[0]
    if refusal := batch_refusal(campaign, rows):
        reason = refusal
    elif any((row.batch or 0) < last for row in rows):
        reason = f"the store is at batch {last} already"
    elif any(not run.imported or run.batch for run in runs):
        return True
    elif len(sites) < initial.sites and len(first) < initial.sites * initial.replicates:
        reason = f"batch 0 has {len(sites)} sites, and design.initial asks for {initial.sites}"
    else:
        return True
    _log.info("The table's batches are not this campaign's (%s): its runs join batch 0", reason)
    return False


def add_missing_batches(ledger: Ledger, *, before: int) -> None:
    """Gives a record to each earlier batch that has none, as an imported one does not."""
    ledger.batches.extend(BatchRecord(n, time.time()) for n in range(len(ledger.batches), before))
