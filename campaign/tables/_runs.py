"""A table as runs to import."""

import logging
import math
import re
from collections.abc import Mapping
from pathlib import Path

from campaign.config._settings import Settings
from campaign.planning._matching import Row
from campaign.store._ledger import STATUSES, Status
from campaign.tables._cells import Mark, is_missing, read_cell
from campaign.tables._columns import numeric_columns
from campaign.tables._points import checked_points
from campaign.tables._problems import Problems
from campaign.tables._table import Table, read_table

_log = logging.getLogger(__name__)
_LABELS = ("id", "batch", "seed", "status")
_STATUSES: Mapping[str, Status] = {status: status for status in STATUSES}


def read_runs(
    path: Path,
    settings: Settings,
    outputs: tuple[str, ...],
    *,
    decimal: Mark | None = None,
) -> tuple[list[Row], Problems]:
    """The sound rows, and what is wrong with the others. Only the response must have a column."""
    space, response = settings.space, settings.response
    required = [*space.varied, response.output]
    optional = [name for name in (*_LABELS, *space.names, *outputs) if name not in required]
    table = read_table(path, required, [*optional, *space.constants])
    problems = Problems(path, len(table.lines))
    _note_columns(table, outputs)
    columns = numeric_columns(table, [*space.names, *outputs], problems, decimal)
    ids, batches, seeds = (_whole_numbers(table, name) for name in _LABELS[:3])
    rows = []
    for index, point in checked_points(table, columns, settings, problems).items():
        found = {name: float(columns[name].values[index]) for name in outputs if name in columns}
        found = {name: value for name, value in found.items() if not math.isnan(value)}
        try:
            status = _status(table, index, response.output, found)
            if status == "done" and (cause := response.refusal(found[response.output])):
                raise ValueError(cause)
        except ValueError as error:
            problems.add(table.lines[index], str(error))
            continue
        slack = point.slack | {name: float(columns[name].slack[index]) for name in found}
        labels = ids[index], batches[index], seeds[index]
        rows.append(Row(table.lines[index], *labels, status, point.inputs, found, slack))
    return rows, problems


def _status(table: Table, index: int, response: str, outputs: Mapping[str, float]) -> Status:
    cell = table.columns["status"][index] if "status" in table.columns else ""
    status = "done" if is_missing(cell) else _STATUSES.get(cell.lower())
    if status is None:
        raise ValueError(f"status is {cell!r}, not one of {', '.join(STATUSES)}")
    if status == "pending" and response in outputs:
        return "done"  # someone ran it, and filled in the result
    if status == "done" and response not in outputs:
        raise ValueError(
            f"{response} is missing; if the run failed, say `failed` in a column named status"
        )
    if status == "pending" and outputs:
        raise ValueError(f"{response} is missing, though other outputs are there")
    return status


def _whole_numbers(table: Table, name: str) -> list[int | None]:
    """A column of ids, batches or seeds. One that holds anything else is someone's own labels."""
    nothing: list[int | None] = [None] * len(table.lines)
    numbers = []
    for line, cell in zip(table.lines, table.columns.get(name, ()), strict=False):
        try:
            numbers.append(None if is_missing(cell) else _whole_number(cell))
        except ValueError:
            _log.warning(
                "%s, line %d: %s is %r, not a whole number in full, so that column is not read",
                *(table.path, line, name, cell),
            )
            return nothing
    return numbers or nothing


def _whole_number(cell: str) -> int:
    if cell.removeprefix("-").isdecimal() and abs(int(cell)) < 2**63:
        return int(cell)
    value = read_cell(cell, "comma" if re.search(r",(?!\d{3}\b)", cell) else "point")
    # A spreadsheet may have cut a long seed down to 1.23E+09. R writes 1e+05 only when exact.
    cut = re.fullmatch(r"[0-9][.,][0-9]{1,5}E\+[0-9]+", cell) and value >= 1e7
    if cut or not value.is_integer() or abs(value) > 2**53:
        raise ValueError(cell)
    return int(value)


def _note_columns(table: Table, outputs: tuple[str, ...]) -> None:
    if table.ignored:
        names = ", ".join(map(repr, table.ignored))
        _log.warning("%s: not read, as no parameter or output is so named: %s", table.path, names)
    if absent := [name for name in outputs if name not in table.columns]:
        _log.warning("%s: has no column for %s, left empty", table.path, ", ".join(absent))
