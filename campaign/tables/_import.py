"""Importing a table of runs: all of its rows, or nothing."""

import contextlib
import dataclasses
import logging
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from campaign.common import InputError, count
from campaign.config import Settings
from campaign.simulator import Inputs
from campaign.state import (
    ImportedRun,
    Matches,
    batch_refusal,
    edit_campaign,
    enter_rows,
    match_rows,
    open_campaign,
)
from campaign.store import STATUSES, DamagedStoreError, Status
from campaign.tables._cells import Mark, is_missing, whole_number
from campaign.tables._columns import InvalidRows, decimal_mark, numeric_columns
from campaign.tables._other_tools import as_runs, with_inputs
from campaign.tables._points import choice_words, valid_points
from campaign.tables._series import read_series, series_columns
from campaign.tables._table import Table, read_table

_log = logging.getLogger(__name__)
_LABELS = ("id", "batch", "seed", "status")
_NAMED = 30  # a table from PEST++ may have thousands of columns
_STATUSES: Mapping[str, Status] = {status: status for status in STATUSES}


def import_table(
    settings: Settings,
    path: Path,
    *,
    decimal: Mark | None = None,
    skip_invalid: bool = False,
    keep_batches: bool | None = None,
    sheet: str | None = None,
    inputs: Path | None = None,
    design: bool = False,
) -> str:
    """Returns a line that says what was done. `inputs` is a parameter file of PEST++.

    The rows of a design are runs to be made. A table with no outputs is one even without `design`.
    """
    if design and not settings.simulator:
        raise InputError(f"{settings.source}: has no `simulator` to make the runs of a design")
    outputs, known = settings.output_names, settings.series_names
    with contextlib.suppress(DamagedStoreError):  # edit_campaign recovers it
        stored = open_campaign(settings, missing_ok=True).ledger
        outputs = tuple(n for n in dict.fromkeys(stored.output_names + outputs) if n not in known)
        known = tuple(n for n in dict.fromkeys(stored.series_names + known) if n not in outputs)
    either = [n for n in settings.outputs if n not in (*outputs, *known, *settings.formulas.names)]
    table = _table_of_runs(path, settings, (*outputs, *either), sheet, inputs, design)
    if lone := _lone_steps(settings, table):
        either += lone
        table = _table_of_runs(path, settings, (*outputs, *either), sheet, inputs, design)
    design = design or not table.columns.keys() & {*settings.required_outputs}
    outputs += tuple(name for name in either if name in table.columns)
    taken = {*_LABELS, *settings.parameters, *outputs, *settings.formulas.names}
    series = series_columns(table, known, any_but=None if settings.simulator else taken)
    lacking = [*outputs, *(n for n in either if n not in (*outputs, *series))]
    _note_columns(table, [] if design else lacking, [] if design else known, series)
    rows, problems = _read_runs(table, settings, outputs, series, decimal, design)
    if design:
        rows = list(_as_they_will_be_run(rows, settings, problems))
    del table  # its cells take ten times the memory of their values
    problems.refuse(skip=skip_invalid)  # before the lock, which would leave a folder behind
    with edit_campaign(settings) as campaign:
        matches = match_rows(rows, campaign)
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
        ledger = campaign.ledger
        ledger.output_names = tuple(dict.fromkeys([*ledger.output_names, *outputs]))
        ledger.series_names = tuple(dict.fromkeys([*ledger.series_names, *series]))
        enter_rows(campaign, matches, keep_batches=keep_batches, design=design)
    _note_guesses(path, matches)
    if design and matches.new:
        more = " With design.batches: 0 it adds no others." * (settings.design.batches != 0)
        _log.info("%s is a design: `run` makes its pending runs.%s", path, more)
    return _summary(matches, len(problems), len(campaign.ledger.runs))


def _lone_steps(settings: Settings, table: Table) -> list[str]:
    """Observed names such as n[1], whose column is no part of a series and so is an output."""
    named = [n for n in settings.observations if n in table.ignored and not settings.simulator]
    series = series_columns(table, (), any_but=()) if named else {}
    return [name for name in named if name.rpartition("[")[0] not in series]


def _as_they_will_be_run(
    rows: Sequence[ImportedRun], settings: Settings, problems: InvalidRows
) -> Iterator[ImportedRun]:
    """The store holds the values that the simulator reads, which a template may have rounded."""
    templates, space = Inputs(settings), settings.space
    for row in rows:
        if row.status != "pending":
            yield row
            continue
        try:
            read = templates.as_read(space.complete({n: row.inputs[n] for n in space.varied}))
        except InputError as error:
            problems.add(row.line, str(error))
        else:
            yield dataclasses.replace(row, inputs=read)


def _note_guesses(path: Path, matches: Matches) -> None:
    for row, run in matches.overruled:
        _log.warning(
            "%s, line %d: run %d stays %s, not %s", path, row.line, run.id, run.status, row.status
        )
    if matches.lookalikes:
        _log.warning(
            "%s with the inputs and outputs of a stored run counted as new replicates, since "
            "nothing else in the table repeats the store. Seeds in every table leave no doubt.",
            count(matches.lookalikes, "row"),
        )
    if matches.seeds:
        _log.info("%s had no seed, and took the table's", count(len(matches.seeds), "stored run"))
    if matches.repeated and all(row.seed is None for row in matches.repeated):
        _log.info("With no seed column, stored runs are recognised by their inputs and outputs")


def _summary(matches: Matches, skipped: int, total: int) -> str:
    statuses = Counter(row.status for row in matches.new if row.status != "done")
    among = ", ".join(f"{runs:,} {status}" for status, runs in sorted(statuses.items()))
    parts = [f"Imported {count(len(matches.new), 'run')}" + f" ({among})" * bool(among)]
    if matches.results:
        parts.append(f"gave {count(len(matches.results), 'stored run')} a result")
    if matches.series:
        parts.append(f"gave {count(len(matches.series), 'stored run')} a series")
    if matches.repeated:
        parts.append(f"already had {count(len(matches.repeated), 'row')}")
    if skipped:
        parts.append(f"skipped {count(skipped, 'invalid row')}")
    return f"{'; '.join(parts)}. The store has {count(total, 'run')}."


def _table_of_runs(
    path: Path,
    settings: Settings,
    outputs: tuple[str, ...],
    sheet: str | None,
    inputs: Path | None,
    design: bool,
) -> Table:
    """With a row for each run. Of the outputs, only the response must have a column."""
    varied, response = settings.space.varied, settings.required_outputs
    fixed = [name for name in settings.parameters if name not in varied]
    optional = [
        name for name in (*_LABELS, *outputs, *settings.formulas.names) if name not in response
    ]
    words = choice_words(settings.space)
    if inputs is not None:
        results = read_table(path, response, optional, sheet=sheet)
        table = with_inputs(results, read_table(inputs, varied, [*fixed, "seed"], words=words))
    elif design:
        table = read_table(path, varied, [*response, *optional, *fixed], sheet=sheet, words=words)
    else:
        table = read_table(
            path,
            [*varied, *response],
            [*optional, *fixed],
            sheet=sheet,
            words=words,
            results=(*outputs, *response, *settings.formulas.names) if settings.simulator else (),
        )
    return as_runs(table, settings, outputs)


def _read_runs(
    table: Table,
    settings: Settings,
    outputs: tuple[str, ...],
    series: Mapping[str, Sequence[int]],
    decimal: Mark | None,
    design: bool,
) -> tuple[list[ImportedRun], InvalidRows]:
    """The sound rows, and what is wrong with the others."""
    space, required = settings.space, settings.required_outputs
    problems = InvalidRows(table.path, len(table.lines))
    names, steps = [*space.numeric, *outputs], [i for places in series.values() for i in places]
    mark = decimal or decimal_mark(table, names, steps)
    columns = numeric_columns(table, names, problems, mark)
    ids, batches, seeds = (_whole_numbers(table, name, problems) for name in _LABELS[:3])
    rows = []
    for index, point in valid_points(table, columns, settings, problems).items():
        found = {name: float(columns[name].values[index]) for name in outputs if name in columns}
        found = {name: value for name, value in found.items() if not math.isnan(value)}
        try:
            whole = read_series(table.rows[index], series, mark)
            filled = [name for name, values in whole.items() if not np.isnan(values).all()]
            response = next((name for name in required if name not in found), required[0])
            status = _status(table, index, response, [*found, *filled], design)
            given = found | whole
            coded = (
                m.is_failure(given[n]).any() for n, m in settings.meanings.items() if n in given
            )
            if status == "done" and any(coded):
                status = "failed"
            if status == "done" and (cause := settings.refusal(given)):
                raise ValueError(cause)
        except ValueError as error:
            problems.add(table.lines[index], str(error))
            continue
        slack = point.slack | {name: float(columns[name].slack[index]) for name in found}
        labels = ids[index], batches[index], seeds[index]
        results = found, slack, whole if found else {}
        rows.append(ImportedRun(table.lines[index], *labels, status, point.inputs, *results))
    return rows, problems


def _status(
    table: Table, index: int, response: str, outputs: Sequence[str], design: bool
) -> Status:
    cell = table.columns["status"][index] if "status" in table.columns else ""
    default: Status = "pending" if design else "done"
    status = default if is_missing(cell) else _STATUSES.get(cell.lower())
    if status is None:
        raise ValueError(f"status is {cell!r}, not one of {', '.join(STATUSES)}")
    if status == "pending" and response in outputs:
        return "done"  # someone ran it, and filled in the result
    if status == "done" and response not in outputs:
        raise ValueError(
            f"{response} is missing; if the run failed, say `failed` in a column named status, "
            "or `pending` if it is yet to be made"
        )
    if status == "pending" and outputs:
        raise ValueError(f"{response} is missing, though other outputs are there")
    return status


def _whole_numbers(table: Table, name: str, problems: InvalidRows) -> list[int | None]:
    """A column of ids, batches or seeds. One that is mostly something else is not ours."""
    cells = table.columns.get(name, [""] * len(table.lines))
    numbers = [whole_number(cell) for cell in cells]
    odd = [
        (line, f"{name} is {cell!r}, not a whole number in full")
        for line, cell, number in zip(table.lines, cells, numbers, strict=True)
        if number is None and not is_missing(cell)
    ]
    if len(odd) > sum(number is not None for number in numbers):
        _log.warning("%s, line %d: %s, so that column is not read", table.path, *odd[0])
        return [None] * len(cells)
    for line, cause in odd:
        problems.add(line, cause)
    return numbers


def _note_columns(
    table: Table, outputs: Sequence[str], known: Sequence[str], series: Mapping[str, Sequence[int]]
) -> None:
    steps = {table.headings[place] for places in series.values() for place in places}
    if ignored := [heading for heading in table.ignored if heading not in steps]:
        names = ", ".join(map(repr, ignored[:_NAMED]))
        names += f" and {len(ignored) - _NAMED:,} more" * (len(ignored) > _NAMED)
        _log.warning("%s: not read, as no parameter or output is so named: %s", table.path, names)
    absent = [name for name in outputs if name not in table.columns]
    absent += [f"{name}[0]" for name in known if name not in series]
    if absent:
        _log.warning("%s: has no column for %s, left empty", table.path, ", ".join(absent))
