"""Series in a table: a column for each step, headed `yearly[0]`, `yearly[1]` and so on.

A missing value is written `NaN`, and the cells past the end of a shorter series are empty.
"""

import contextlib
import math
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from campaign.common import Floats, InputError, is_date, parse_date
from campaign.config import MAX_SERIES_LENGTH
from campaign.tables._cells import Mark, is_missing, read_cell
from campaign.tables._table import Table, exact, mangled

# R's read.csv spells `yearly[0]` as `yearly.0.`.
_HEADING = re.compile(r"(.*\S)\s*\[([0-9]{1,9})\]|(.+)\.([0-9]{1,9})\.")
_PLAIN = re.compile(r"[0-9eE.+-]*")


def step_headings(name: str, steps: int) -> list[str]:
    return [f"{name}[{step}]" for step in range(steps)]


def step_cells(values: Floats | None, steps: int) -> list[str]:
    """Each value as the shortest text that reads back as the same number."""
    cells = [] if values is None else ["NaN" if math.isnan(v) else repr(v) for v in values.tolist()]
    return cells + [""] * (steps - len(cells))


def series_columns(
    table: Table, known: Sequence[str], *, any_but: Collection[str] | None = None
) -> dict[str, list[int]]:
    """The place in a row of each step, for those of the `known` series that the table has.

    With `any_but`, other columns that are numbered from 0 are series too, unless so named.
    """
    spelt = {mangled(name): name for name in known} | {name: name for name in known}
    found: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
    unclaimed = set(table.ignored)
    for place, heading in enumerate(table.headings):
        if heading in unclaimed and (parts := _HEADING.fullmatch(exact(heading))):
            name, step = filter(None, parts.groups())
            found[spelt.get(name) or spelt.get(mangled(name), name)].append((int(step), place))
    columns = {}
    for name, pairs in found.items():
        steps, places = zip(*sorted(pairs), strict=True)
        fault = _fault_in_steps(name, steps)
        if name not in known and (any_but is None or name in any_but or fault or _is_path(name)):
            continue
        if len(steps) > MAX_SERIES_LENGTH:
            fault = f"{name} has {len(steps):,} steps, and a series may have {MAX_SERIES_LENGTH:,}"
        if fault:
            raise InputError(f"{table.path}: {fault}")
        columns[name] = list(places)
    return columns


def _fault_in_steps(name: str, steps: Sequence[int]) -> str:
    for expected, step in enumerate(steps):
        if step < expected:
            return f"two columns are named {name}[{step}]"
        if step > expected:
            return f"there is no column {name}[{expected}]; a series has one for each step, from 0"
    return ""


def _is_path(name: str) -> bool:
    """The store could not give a group this name."""
    return "/" in name or name == "."


def read_series(
    row: Sequence[str], columns: Mapping[str, Sequence[int]], mark: Mark
) -> dict[str, Floats]:
    """The series that a row has. ValueError names the first cell that cannot be read."""
    found = {}
    for name, places in columns.items():
        cells = [row[place] for place in places]
        while cells and is_missing(cells[-1]) and cells[-1].lower() != "nan":
            cells.pop()
        if cells:
            found[name] = _values(name, cells, mark)
    return found


def _values(name: str, cells: Sequence[str], mark: Mark) -> Floats:
    """Most rows hold plain numbers, which Python reads many times faster than `read_cell`."""
    if mark == "point" and _PLAIN.fullmatch("".join(cells).replace("NaN", "")):
        with contextlib.suppress(ValueError):
            if not np.isinf(values := np.array(list(map(float, cells)))).any():
                return values
    values = np.empty(len(cells))
    for step, cell in enumerate(cells):
        try:
            dated = name.endswith("_time") and is_date(cell)
            values[step] = parse_date(cell) if dated else read_cell(cell, mark)
        except ValueError as error:
            raise ValueError(f"{name}[{step}]: {error}") from None
    return values
