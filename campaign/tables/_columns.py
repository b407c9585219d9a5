"""A table's columns as numbers, all read with one decimal mark."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from campaign._arrays import Floats
from campaign._errors import InputError
from campaign.tables._cells import Mark, is_ambiguous, read_cell, rounding_slack, shown_mark
from campaign.tables._problems import Problems
from campaign.tables._table import Table

_ASK = "say which with --decimal point or --decimal comma"


@dataclass(frozen=True, slots=True)
class Column:
    values: Floats
    """NaN where a cell is missing or unreadable."""
    slack: Floats
    """How much of each value may be rounding."""


def numeric_columns(
    table: Table, names: Sequence[str], problems: Problems, decimal: Mark | None = None
) -> dict[str, Column]:
    """Those of `names` that the table has. An unreadable cell is entered in `problems`."""
    names = [name for name in names if name in table.columns]
    mark, columns = decimal or _decimal_mark(table, names), {}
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


def _decimal_mark(table: Table, names: Sequence[str]) -> Mark:
    """The mark that the cells show. Where `1,234` could go either way, it does not guess."""
    shown: dict[Mark, str] = {}
    doubtful: dict[str, str] = {}
    for row, line in enumerate(table.lines):
        for name in names:
            cell = table.columns[name][row]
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
            f"{table.path}, {doubt} could have a decimal mark or a thousands separator; {_ASK}"
        )
    return "comma" if "comma" in shown else "point"
