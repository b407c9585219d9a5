"""Importing a table: all of its rows, or nothing."""

import contextlib
import logging
from collections import Counter
from pathlib import Path

from campaign._errors import InputError
from campaign._wording import count
from campaign.config._settings import Settings
from campaign.planning._campaign import edit_campaign, open_campaign
from campaign.planning._importing import batch_refusal, enter_rows
from campaign.planning._matching import Matches, match_rows
from campaign.store._store import DamagedStoreError
from campaign.tables._cells import Mark
from campaign.tables._runs import read_runs

_log = logging.getLogger(__name__)


def import_table(
    settings: Settings,
    path: Path,
    *,
    decimal: Mark | None = None,
    skip_invalid: bool = False,
    keep_batches: bool | None = None,
) -> str:
    """Returns a line that says what was done."""
    outputs = settings.output_names
    with contextlib.suppress(DamagedStoreError):  # edit_campaign recovers it
        stored = open_campaign(settings, missing_ok=True).ledger.output_names
        outputs = tuple(dict.fromkeys(stored + outputs))
    rows, problems = read_runs(path, settings, outputs, decimal=decimal)
    problems.refuse(skip=skip_invalid)  # before the lock, which would leave a folder behind
    with edit_campaign(settings) as campaign:
        matches = match_rows(rows, campaign.ledger.runs, settings.space.varied)
        for row, other in matches.conflicts:
            problems.add(
                row.line,
                f"has the seed and inputs of {other}, but another result; if they are different "
                "runs, leave out the seeds",
            )
        problems.refuse(skip=skip_invalid)
        if keep_batches and (refusal := batch_refusal(campaign, matches.new)):
            raise InputError(f"{path}, {refusal}")
        problems.report_skipped()
        enter_rows(campaign, matches, keep_batches=keep_batches)
    _note_guesses(path, matches)
    return _summary(matches, len(problems), len(campaign.ledger.runs))


def _note_guesses(path: Path, matches: Matches) -> None:
    for row, run in matches.overruled:
        _log.warning(
            "%s, line %d: run %d stays %s, not %s", path, row.line, run.id, run.status, row.status
        )
    if matches.lookalikes:
        _log.warning(
            "%s with the inputs and outputs of a stored run counted as new replicates, since "
            "nothing else in the table repeats the store. A seed column leaves no doubt.",
            count(matches.lookalikes, "row"),
        )
    if matches.repeated and all(row.seed is None for row in matches.repeated):
        _log.info("With no seed column, stored runs are recognised by their inputs and outputs")


def _summary(matches: Matches, skipped: int, total: int) -> str:
    statuses = Counter(row.status for row in matches.new if row.status != "done")
    among = ", ".join(f"{runs:,} {status}" for status, runs in sorted(statuses.items()))
    parts = [f"Imported {count(len(matches.new), 'run')}" + f" ({among})" * bool(among)]
    if matches.results:
        parts.append(f"gave {count(len(matches.results), 'stored run')} a result")
    if matches.repeated:
        parts.append(f"already had {count(len(matches.repeated), 'row')}")
    if skipped:
        parts.append(f"skipped {count(skipped, 'invalid row')}")
    return f"{'; '.join(parts)}. The store has {count(total, 'run')}."
