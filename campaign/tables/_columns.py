"""A table's columns as numbers, all read with one decimal mark, and the rows that are invalid."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from campaign.common import Floats, InputError
from campaign.tables._cells import Mark, is_ambiguous, read_cell, rounding_slack, shown_mark
from campaign.tables._table import Table

_log = logging.getLogger(__name__)
_SHOWN = 20


class InvalidRows:
    def __init__(self, path: Path, rows: int) -> None:
        self._path, self._rows = path, rows
        self._causes: dict[int, list[str]] = {}

    def add(self, line: int, cause: str) -> None:
        self._causes.setdefault(line, []).append(cause)

    def __contains__(self, line: int) -> bool:
        return line in self._causes

    def __len__(self) -> int:
        return len(self._causes)

    def refuse(self, *, skip: bool, or_else: str = "pass --skip-invalid") -> None:
        """Raises InputError if there are any, unless they may be skipped and other rows remain."""
        if not self._causes or (skip and len(self) < self._rows):
            return
        shown = self._messages()[:_SHOWN]
        if len(self) > _SHOWN:
            shown.append(f"... and {len(self) - _SHOWN:,} more rows")
        if len(self) == self._rows:
            summary = "No row can be used."
        else:
            summary = (
                f"{len(self):,} of {self._rows:,} rows cannot be used, so none was. Mend them, or "
                f"{or_else} to go on without them."
            )
        raise InputError("\n".join([*shown, summary]))

    def report_skipped(self) -> None:
        for message in self._messages():
            _log.warning("Skipped %s", message)

    def _messages(self) -> list[str]:
        causes = sorted(self._causes.items())
        return [f"{self._path}, line {line}: {'; '.join(found)}" for line, found in causes]


@dataclass(frozen=True, slots=True)
class Column:
    values: Floats
    """NaN where a cell is missing or unreadable."""
    slack: Floats
    """How much of each value may be rounding."""


def numeric_columns(
    table: Table, names: Sequence[str], problems: InvalidRows, decimal: Mark | None = None
) -> dict[str, Column]:
    """Those of `names` that the table has. An unreadable cell is entered in `problems`."""
    names = [name for name in names if name in table.columns]
    mark, columns = decimal or decimal_mark(table, names), {}
    for name in names:
        cells = table.columns[name]
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                values[row] = read_cell(cell, mark)
            except ValueError as error:
                problems.add(table.lines[row], f"{name}: {error}")
        columns[name] = Column(values, rounding_slack(cells, values, mark))
    return columns


def decimal_mark(
    table: Table,
    names: Sequence[str],
    places: Sequence[int] = (),
    ask: str = "--decimal point or --decimal comma",
) -> Mark:
    """The mark that the cells show, in these columns and at these places of each row.

    Where `1,234` could go either way, it does not guess.
    """
    columns = [(name, table.columns[name]) for name in names if name in table.columns]
    shown: dict[Mark, str] = {}
    doubtful: dict[str, str] = {}
    for row, line in enumerate(table.lines):
        named = [(name, cells[row]) for name, cells in columns]
        for name, cell in named + [(table.headings[i], table.rows[row][i]) for i in places]:
            if "," not in cell and "point" in shown:
                continue
            if mark := shown_mark(cell):
                shown.setdefault(mark, f"line {line}: {name}: {cell!r}")
            elif is_ambiguous(cell):
                doubtful.setdefault("," if "," in cell else ".", f"line {line}: {name}: {cell!r}")
    if len(shown) == 2:
        (first, earlier), (second, later) = shown.items()
        raise InputError(
            f"{table.path}, {later} has a decimal {second}, but {earlier} has a decimal {first}"
        )
    if "comma" in shown:
        doubt = doubtful.get(".")
    else:
        european = table.delimiter == ";" and not shown
        doubt = doubtful.get(",") or (doubtful.get(".") if european else None)
    if doubt:
        raise InputError(
            f"{table.path}, {doubt} could have a decimal mark or a thousands separator; say which "
            f"with {ask}"
        )
    return "comma" if "comma" in shown else "point"
