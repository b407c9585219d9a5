"""Measurements from a table, with a row for each."""

import math
from typing import TYPE_CHECKING

import numpy as np

from campaign.common import Floats, InputError, day_comes_first, is_date, parse_date, parse_number
from campaign.config import Observation
from campaign.tables._cells import is_missing, is_number, read_cell
from campaign.tables._columns import InvalidRows, decimal_mark, numeric_columns
from campaign.tables._table import Table, read_table

if TYPE_CHECKING:
    from campaign.calibration import Observed


def read_observed(name: str, seen: Observation) -> "Observed":
    """A row with no value is a gap. Any other that cannot be used is an error."""
    from campaign.calibration import Observed  # here, so that `export` need not load SciPy

    value, sd = seen.value, None if seen.sd == "auto" else seen.sd
    if not seen.file:
        return Observed.typed(name, seen)
    assert isinstance(value, str)
    numeric = [word for word in (value, sd) if isinstance(word, str)]
    table = read_table(seen.file, [*filter(None, [seen.time]), *numeric], sheet=seen.sheet)
    cells = table.columns[seen.time] if seen.time else []
    dated = sum(map(is_date, cells)) > sum(map(is_number, cells))
    problems, rows = InvalidRows(table.path, len(table.lines)), len(table.lines)
    numeric += [seen.time] if seen.time and not dated else []
    mark = seen.decimal or decimal_mark(table, numeric, ask="`decimal: point` or `decimal: comma`")
    times = _dates(table, seen.time, problems) if seen.time and dated else np.zeros(rows)
    if seen.time and not dated:
        times = numeric_columns(table, [seen.time], problems, mark)[seen.time].values
    first, last = _limits(seen, dated)
    wanted = ~((times < first) | (times > last))
    values, sds = np.full(rows, np.nan), np.full(rows, sd if isinstance(sd, float) else np.nan)
    for row in np.flatnonzero(wanted).tolist():
        line, column = table.lines[row], value
        try:
            values[row] = read_cell(table.columns[value][row], mark)
            if math.isnan(values[row]) or line in problems:
                continue
            if cause := seen.refusal(values[row]):
                raise ValueError(cause)
            if isinstance(sd, str):
                column = sd
                sds[row] = read_cell(table.columns[sd][row], mark)
                if not sds[row] > 0:
                    raise ValueError("must be a number above 0")
            if math.isnan(times[row]):
                problems.add(line, f"has a value, but no {seen.time}")
        except ValueError as error:
            problems.add(line, f"{column}: {error}")
    problems.refuse(skip=False, or_else="empty their values")
    kept = np.flatnonzero(~np.isnan(values))
    kept = kept[np.argsort(times[kept], kind="stable")]
    _require_enough(seen, values[kept])
    return Observed(
        name,
        seen,
        values[kept],
        None if sd is None else sds[kept],
        times[kept] if seen.time else None,
        dated,
        np.array(table.lines)[kept],
        int(wanted.sum()) - len(kept),
    )


def _dates(table: Table, name: str, problems: InvalidRows) -> Floats:
    cells = table.columns[name]
    day_first, found = day_comes_first(cells), np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        try:
            found[row] = np.nan if is_missing(cell) else parse_date(cell, day_first)
        except ValueError as error:
            problems.add(table.lines[row], f"{name}: {error}")
    return found


def _limits(seen: Observation, dated: bool) -> list[float]:
    if any(end and is_date(end) != dated for end in seen.between):
        kind = "dates" if dated else "numbers"
        raise InputError(f"{seen.file}: {seen.time} holds {kind}, so `between` must too")
    read = parse_date if dated else parse_number
    ends = zip(seen.between, (-math.inf, math.inf), strict=True)
    return [read(end) if end else otherwise for end, otherwise in ends]


def _require_enough(seen: Observation, values: Floats) -> None:
    if not len(values):
        within = " within the times of `between`" * any(seen.between)
        raise InputError(f"{seen.file}: no row has a value of {seen.value}{within}")
    if len(values) < 3 and seen.takes_sd and seen.sd in (None, "auto"):
        raise InputError(f"{seen.file}: the rows are too few to learn their error from; give `sd`")
    if seen.scale == "auto" and (len(values) < 2 or not values.any()):
        raise InputError(f"{seen.file}: `scale: auto` needs at least two rows, and not all of 0")
