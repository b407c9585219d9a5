"""Rows of a table as points of the parameter space: in range, and true to its ties."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from campaign._arrays import Floats
from campaign._errors import InputError
from campaign.config._space import Space
from campaign.tables._cells import Mark
from campaign.tables._columns import Column, numeric_columns
from campaign.tables._problems import Problems
from campaign.tables._table import Table, read_table

_ARITHMETIC = 1e-12
"""The relative difference that another program's order of operations may make."""
_FIXED = 1e-4
"""A fixed value that differs by more than this share is another value, not a rounded one."""


@dataclass(frozen=True, slots=True)
class Point:
    inputs: dict[str, float]
    """Every parameter: as written where the table has it, and otherwise as configured."""
    slack: dict[str, float]
    """How much of each varied parameter may be rounding."""


def read_points(
    path: Path, space: Space, *, decimal: Mark | None = None, skip_invalid: bool = False
) -> Floats:
    """The (m, d) natural values of the varied parameters."""
    table = read_table(path, space.varied, [n for n in space.names if n not in space.varied])
    problems = Problems(path, len(table.lines))
    points = checked_points(
        table, numeric_columns(table, space.names, problems, decimal), space, problems
    )
    problems.refuse(skip=skip_invalid)
    problems.report_skipped()
    return np.array([[point.inputs[name] for name in space.varied] for point in points.values()])


def checked_points(
    table: Table,
    columns: Mapping[str, Column],
    space: Space,
    problems: Problems,
    rounding: Mapping[str, float] | None = None,
) -> dict[int, Point]:
    """The sound rows, by index; the others are entered in `problems`.

    `rounding` is how far the simulator's input formats may move each parameter.
    """
    points, rounding = {}, rounding or {}
    names = [name for name in space.names if name in columns]
    for row, line in enumerate(table.lines):
        if line in problems:
            continue
        given = {name: float(columns[name].values[row]) for name in names}
        slack = {name: _slack(space, name, columns[name], row) for name in names}
        leeway = {name: slack[name] + rounding.get(name, 0.0) for name in names}
        causes = [c for name in space.varied if (c := _outside(space, name, given, leeway))]
        try:
            if not causes:
                inputs = space.complete({name: given[name] for name in space.varied})
                given = {name: value for name, value in given.items() if not math.isnan(value)}
                causes = [c for name in given if (c := _untrue(space, name, given, inputs, leeway))]
        except InputError as error:
            causes = [str(error)]
        for cause in causes:
            problems.add(line, cause)
        if not causes:
            points[row] = Point(inputs | given, {name: slack[name] for name in space.varied})
    return points


def _slack(space: Space, name: str, column: Column, row: int) -> float:
    slack = float(column.slack[row])
    if name in space.varied:
        low, high = space.bounds(name)
        return 0.0 if space.is_integer(name) else min(slack, (high - low) / 1000)
    return slack if name in space.needs else min(slack, _FIXED * abs(float(column.values[row])))


def _outside(
    space: Space, name: str, given: Mapping[str, float], leeway: Mapping[str, float]
) -> str | None:
    value, (low, high) = given[name], space.bounds(name)
    if math.isnan(value):
        return f"{name} is missing"
    reach = leeway[name] + _ARITHMETIC * (high - low)
    if not low - reach <= value <= high + reach or (space.is_log(name) and value <= 0):
        return f"{name} is {value:.15g}, outside its range of {low:.15g} to {high:.15g}"
    if space.is_integer(name) and not value.is_integer():
        return f"{name} is {value:.15g}, but takes whole numbers"
    return None


def _untrue(
    space: Space,
    name: str,
    given: Mapping[str, float],
    expected: Mapping[str, float],
    leeway: Mapping[str, float],
) -> str | None:
    """Why a fixed or tied value is not the configuration's, allowing for rounding."""
    gap = abs(given[name] - expected[name]) - leeway[name] - _ARITHMETIC * abs(expected[name])
    if gap <= 0:
        return None
    if name not in space.needs:
        return f"{name} is {given[name]:.15g}, but is fixed at {expected[name]:.15g}"
    varied = {source: given[source] for source in space.varied}
    for source, value in varied.items():
        low, high = space.bounds(source)
        nearby = (min(max(value + sign * leeway[source], low), high) for sign in (-1, 1))
        gap -= max(abs(space.complete(varied | {source: v})[name] - expected[name]) for v in nearby)
    return (
        None
        if gap <= 0
        else (f"{name} is {given[name]:.15g}, but its tie gives {expected[name]:.15g}")
    )
