"""Rows of a table as points of the parameter space: in range, and true to its ties."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from campaign.common import Floats, InputError, counted, nearest
from campaign.config import Choice, ParameterSpace, Settings, spells
from campaign.simulator import Inputs
from campaign.tables._cells import Mark, is_missing, is_number, read_cell
from campaign.tables._columns import Column, InvalidRows, numeric_columns
from campaign.tables._table import Table, read_table
from campaign.tables._words import guarded
from campaign.tables._workbook import is_workbook

_ARITHMETIC = 1e-12
"""The relative difference that another program's order of operations may make."""
_SHIFTS = 40  # of a value, ever larger, some of which fall near the middle between two written ones
_FIXED = 1e-4
"""A fixed value that differs by more than this share is another value, not a rounded one."""
_LABELS = ("name", "label", "scenario")  # headings that are no misspelling of an input


@dataclass(frozen=True, slots=True)
class Point:
    inputs: dict[str, float]
    """Every parameter: as written where the table has it, and otherwise as configured."""
    slack: dict[str, float]
    """How much of each varied parameter may be rounding."""


def read_points(
    path: Path,
    settings: Settings,
    held: Mapping[str, float] | None = None,
    *,
    decimal: Mark | None = None,
    skip_invalid: bool = False,
) -> Floats:
    """The (m, d) natural values of the varied parameters. Any column of one `held` is not read.

    A fidelity with no column has its stated value.
    """
    space, held = settings.space, dict(held or {})
    stated = {name: x for name, x in space.named(space.stated).items() if name not in held}
    tied = [n for n in space.needs if held or stated]  # their columns may be of other values
    optional = [n for n in settings.parameters if n not in (*space.varied, *tied)]
    required = [name for name in space.studied if name not in held]
    table = read_table(path, required, [*optional, *stated], words=choice_words(space))
    held |= {name: x for name, x in stated.items() if name not in table.columns}
    problems = InvalidRows(path, len(table.lines))
    columns = numeric_columns(table, space.numeric, problems, decimal)
    for name, value in held.items():
        columns[name] = Column(np.full(len(table.lines), value), np.zeros(len(table.lines)))
    points = valid_points(table, columns, settings, problems)
    problems.refuse(skip=skip_invalid)
    problems.report_skipped()
    return np.array([[point.inputs[name] for name in space.varied] for point in points.values()])


def read_some(
    path: Path,
    settings: Settings,
    held: Mapping[str, float],
    *,
    decimal: Mark | None = None,
    skip_invalid: bool = False,
    blanks: bool = False,
) -> Floats:
    """The same, with NaN for each input that is not held and has no column; or in any `blanks`."""
    space = settings.space
    table = read_table(
        path, [], [n for n in space.varied if n not in held], words=choice_words(space)
    )
    if not table.columns:
        raise InputError(f"{path}: has no column for any of {', '.join(space.varied)}")
    for heading in (heading for heading in table.ignored if heading.lower() not in _LABELS):
        if near := nearest(heading, [n for n in space.varied if n not in (*table.columns, *held)]):
            raise InputError(
                f"{path}: if the column '{heading}' is {near}, rename it; or remove it"
            )
    problems = InvalidRows(path, len(table.lines))
    columns = numeric_columns(table, space.numeric, problems, decimal)
    columns |= {
        n: _choices(table, space, n, problems, blanks) for n in space.choices if n in table.columns
    }
    if blanks and _begins_with_units(table):
        problems.add(
            table.lines[0],
            "looks like a row of units; remove it, or if it is a scenario that sets nothing, give "
            "it a name in a column called name",
        )
    natural = np.tile([held.get(name, np.nan) for name in space.varied], (len(table.lines), 1))
    for name, column in columns.items():
        natural[:, space.varied.index(name)] = column.values.clip(*space.bounds(name))
        for row, line in enumerate(table.lines):
            value, slack = float(column.values[row]), _slack(space, name, column, row)
            given = {} if math.isnan(value) else {name: value}
            if line in problems or (blanks and not given):
                continue
            if cause := _outside(space, name, given, {name: slack}):
                problems.add(line, cause)
    problems.refuse(skip=skip_invalid)
    problems.report_skipped()
    return np.asarray(natural[[line not in problems for line in table.lines]])


def _begins_with_units(table: Table) -> bool:
    """A dash stands both for no unit and for no value, so only a name tells the two apart."""
    cells = [column[0] for column in table.columns.values()]
    if not (all(map(is_missing, cells)) and any(cell.startswith("-") for cell in cells)):
        return False
    others = (i for i, heading in enumerate(table.headings) if heading in ("", *table.ignored))
    columns = ([row[i] for row in table.rows] for i in others)
    names = [first for first, *rest in columns if not any(map(is_number, rest))]
    return all(
        is_missing(name) or name.lower().strip("[]():") in ("unit", "units") for name in names
    )


def choice_words(space: ParameterSpace) -> set[str]:
    return {c for choices in space.choices.values() for c in choices if isinstance(c, str)}


def valid_points(
    table: Table, columns: Mapping[str, Column], settings: Settings, problems: InvalidRows
) -> dict[int, Point]:
    """The sound rows, by index; the others are entered in `problems`."""
    points, space = {}, settings.space
    templates = functools.cache(lambda: Inputs(settings))
    _check_constants(table, space.constants, problems)
    columns = {
        **columns,
        **{
            name: _choices(table, space, name, problems, name in space.switches)
            for name in space.choices
            if name not in columns
        },
    }
    names = [name for name in space.names if name in columns]
    for row, line in enumerate(counted("checking rows", table.lines)):
        if line in problems:
            continue
        given = {name: float(columns[name].values[row]) for name in names}
        given = {name: value for name, value in given.items() if not math.isnan(value)}
        slack = {name: _slack(space, name, columns[name], row) for name in given}
        for name, default in _idle_blanks(space, given).items():
            given[name], slack[name] = default, 0.0
        causes = [c for name in space.varied if (c := _outside(space, name, given, slack))]
        if not causes and space.constraints:
            broken = space.broken_constraints([space.site(given)], np.array(space.site(slack)))
            causes = [f"breaks the constraint {constraint}" for constraint in broken.values()]
        try:
            if not causes:
                inputs = space.complete({name: given[name] for name in space.varied})
                causes = [c for name in given if (c := _untrue(space, name, given, inputs, slack))]
        except InputError as error:
            causes = [str(error)]
        if causes and (read := _as_a_run_had_it(templates, space, given, slack)):
            inputs, causes = read, []
        for cause in causes:
            problems.add(line, cause)
        if not causes:
            points[row] = Point(inputs | given, {name: slack[name] for name in space.varied})
    return points


def _idle_blanks(space: ParameterSpace, given: Mapping[str, float]) -> dict[str, float]:
    """The default of each input that is left blank where its `when` is false."""
    blank = [name for name in space.varied if name not in given]
    if not (space.gate and blank and space.switches.keys() >= set(blank)):
        return {}
    ends = [{name: space.bounds(name)[end] for name in blank} | dict(given) for end in (0, 1)]
    gated = space.gate(np.array([space.site(each) for each in ends], dtype=float))
    pairs = zip(space.varied, *gated.tolist(), strict=True)
    return {name: low for name, low, high in pairs if name in blank and low == high}


def _as_a_run_had_it(
    templates: Callable[[], Inputs],
    space: ParameterSpace,
    given: Mapping[str, float],
    slack: Mapping[str, float],
) -> dict[str, float] | None:
    """Every parameter, if the row is just what a template's fixed-width fields make of a point."""
    if any(name not in given for name in space.varied):
        return None
    unit = space.encode(np.array([[np.clip(given[n], *space.bounds(n)) for n in space.varied]]))
    nearest = dict(zip(space.varied, space.decode(unit)[0].tolist(), strict=True))
    if not space.meets_constraints(nearest):
        return None
    try:
        read = templates().as_read(space.complete(nearest))
    except InputError:
        return None
    if space.constraints and space.broken_constraints(
        [space.site(read)], _rounding(templates(), space, read)
    ):
        return None
    gaps = (abs(v - read[n]) - slack[n] - _ARITHMETIC * abs(v) for n, v in given.items())
    return read if max(gaps) <= 0 else None


def _rounding(templates: Inputs, space: ParameterSpace, values: Mapping[str, float]) -> Floats:
    """For each varied input, about the most by which its field changes a value near this one."""
    shifts = np.outer(np.geomspace(1e-9, 0.05, _SHIFTS), [i.high - i.low for i in space.inputs])
    rows = space.decode(space.encode(space.site(values) + shifts)).tolist()
    points = (dict(values) | dict(zip(space.varied, row, strict=True)) for row in rows)
    return np.asarray(
        np.abs(np.subtract([space.site(templates.rounded(p)) for p in points], rows)).max(axis=0)
    )


def _choices(
    table: Table, space: ParameterSpace, name: str, problems: InvalidRows, blanks: bool = False
) -> Column:
    """A number among the choices may have a decimal comma: the list leaves no doubt."""
    values = np.full(len(table.lines), np.nan)
    words = [choice for choice in space.choices[name] if isinstance(choice, str)]
    as_text, as_typed = {guarded(word): word for word in words}, {word: word for word in words}
    meant = as_text | as_typed if is_workbook(table.path) else as_text
    for row, cell in enumerate(table.columns[name]):
        try:
            values[row] = space.number(name, meant.get(cell, cell))
        except ValueError as error:
            try:
                values[row] = space.number(name, read_cell(cell, "comma"))
            except ValueError:
                if not is_missing(cell):
                    problems.add(table.lines[row], f"{name}: {error}")
                elif not blanks:
                    problems.add(table.lines[row], f"{name} is missing")
    return Column(values, np.zeros(len(values)))


def _slack(space: ParameterSpace, name: str, column: Column, row: int) -> float:
    slack = float(column.slack[row])
    if name in space.varied:
        low, high = space.bounds(name)
        return 0.0 if space.is_integer(name) else min(slack, (high - low) / 1000)
    return slack if name in space.needs else min(slack, _FIXED * abs(float(column.values[row])))


def _outside(
    space: ParameterSpace, name: str, given: Mapping[str, float], slack: Mapping[str, float]
) -> str | None:
    if name not in given:
        return f"{name} is missing"
    value, (low, high) = given[name], space.bounds(name)
    reach = slack[name] + _ARITHMETIC * (high - low)
    if not low - reach <= value <= high + reach or (space.is_log(name) and value <= 0):
        return f"{name} is {value:.15g}, outside its range of {low:.15g} to {high:.15g}"
    if space.is_integer(name) and not value.is_integer():
        return f"{name} is {value:.15g}, but takes whole numbers"
    return None


def _untrue(
    space: ParameterSpace,
    name: str,
    given: Mapping[str, float],
    expected: Mapping[str, float],
    slack: Mapping[str, float],
) -> str | None:
    """Why a fixed or tied value is not the configuration's, allowing for rounding."""
    gap = abs(given[name] - expected[name]) - slack[name] - _ARITHMETIC * abs(expected[name])
    if gap <= 0:
        return None
    if name not in space.needs:
        return f"{name} is {given[name]:.15g}, but is fixed at {expected[name]:.15g}"
    varied = {source: given[source] for source in space.varied}
    for source, value in varied.items():
        low, high = space.bounds(source)
        nearby = (min(max(value + sign * slack[source], low), high) for sign in (-1, 1))
        gap -= max(abs(space.complete(varied | {source: v})[name] - expected[name]) for v in nearby)
    return (
        None
        if gap <= 0
        else (f"{name} is {given[name]:.15g}, but its tie gives {expected[name]:.15g}")
    )


def _check_constants(table: Table, constants: Mapping[str, Choice], problems: InvalidRows) -> None:
    for name in filter(table.columns.__contains__, constants):
        for line, cell in zip(table.lines, table.columns[name], strict=True):
            if cell and not spells(cell, constants[name]):
                problems.add(line, f"{name} is {cell!r}, but is fixed at {constants[name]}")
