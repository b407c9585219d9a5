"""The rules that find a run's outputs, and the signs of its success or failure."""

import re
from pathlib import PurePosixPath
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from campaign.config._fields import Flag, Integer, Line, Section, Text

MAX_SERIES_LENGTH = 100_000  # eleven years of hours; every run's series is held in memory
_WAYS = ("pattern", "column", "key", "dataset")


def inside_run_folder(name: str) -> str:
    path = PurePosixPath(name)
    if path.is_absolute() or ".." in path.parts or not path.parts:
        raise ValueError(f"{name!r} must name a file inside the run's own folder")
    return str(path)


def _regular_expression(pattern: str) -> str:
    pattern = pattern.removesuffix("\n")  # as a YAML block leaves it
    if not pattern:
        raise ValueError("cannot be empty")
    if "\b" in pattern:
        raise ValueError(r"in double quotes \b is a backspace: put the pattern in single quotes")
    if "\n" in pattern:
        raise ValueError(r"write a line break as \n, in single quotes")
    try:
        re.compile(pattern)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"is not a valid regular expression: {error}") from None
    return pattern


RunFile = Annotated[Line, AfterValidator(inside_run_folder)]
"""A path relative to a run's folder, which it cannot leave."""
Pattern = Annotated[Text, AfterValidator(_regular_expression)]
Reduction = Literal["mean", "geometric-mean", "median", "sum", "min", "max", "sd", "count"]


class OutputSettings(Section):
    """Where one output is found: by `pattern`, `column`, `key` or `dataset`."""

    file: RunFile | None = None
    """A file in the run's folder: a name, a template, or a wildcard that fits one file.

    Without one: standard output, or what a function returns.
    """
    pattern: Pattern | None = None
    """A regular expression whose one group holds the number."""
    column: Line | None = None
    """A table's column: its heading, or its number counting from 1."""
    key: Line | None = None
    """A JSON key, dotted if nested, as in results.0.lambda."""
    dataset: Line | None = None
    """An array in an HDF5 or NetCDF file, or a part of one, as in results/depth[-1, :]."""
    match: Literal["first", "last", "all"] | None = None
    """Which values count, where there are several. `all` goes with `reduce` or `series`."""
    skip: Annotated[Integer, Field(ge=0)] = 0
    """How many values to leave out at the start, such as years of spin-up."""
    reduce: Reduction | None = None
    """How to make one number of all the values."""
    series: Flag = False
    """Whether to keep all the values, in order, such as one for each year."""
    time: Line | None = None
    """The times or dates of a series: another column, key, pattern or dataset of the same file."""
    optional: Flag = False
    """Whether a run may lack this output, as it may the time of an event that never came."""

    @model_validator(mode="after")
    def _is_one_rule(self) -> Self:
        ways = [way for way in _WAYS if getattr(self, way) is not None]
        if len(ways) != 1:
            has = f", not {' and '.join(ways)}" if ways else ""
            raise ValueError(f"needs one of pattern, column, key or dataset{has}")
        if self.dataset is not None and self.file is None:
            raise ValueError("a `dataset` needs the `file` that holds it")
        if self.pattern is not None and (groups := re.compile(self.pattern).groups) != 1:
            raise ValueError(
                rf"the pattern needs one group around the number, as in 'y = (\S+)', but has "
                f"{groups}" + ("; write the others as (?:...)" if groups else "")
            )
        if self.column is not None and re.fullmatch(r"0+|-[0-9]+", self.column):
            raise ValueError("columns count from 1")
        if self.series and (self.reduce or self.match in ("first", "last")):
            other = "`reduce`" if self.reduce else f"`match: {self.match}`"
            raise ValueError(
                f"a series keeps all values, so it cannot go with {other}; to have both, write "
                "two outputs"
            )
        if self.time is not None and not self.series:
            raise ValueError("`time` goes only with `series: true`")
        if self.time is not None and self.pattern and _groups(self.time) != 1:
            raise ValueError("with a `pattern`, `time` is a pattern too, with one group")
        if self.match == "all" and not (self.reduce or self.series):
            raise ValueError(
                "`match: all` needs a `reduce`, such as mean or geometric-mean, or `series: true` "
                "to keep every value"
            )
        if self.match in ("first", "last") and self.reduce is not None:
            raise ValueError(
                f"`reduce` uses all values, so it cannot go with `match: {self.match}`"
            )
        return self

    @property
    def time_rule(self) -> "TimeRule | None":
        if self.time is None:
            return None
        way = next(way for way in _WAYS if getattr(self, way) is not None)
        return TimeRule.model_validate(dict(self) | {way: self.time, "time": None})


class TimeRule(OutputSettings):
    """Finds the times of a series, which are kept as a series of their own."""


def times_name(series: str) -> str:
    return f"{series}_time"


def _groups(pattern: str) -> int:
    return re.compile(_regular_expression(pattern)).groups


def with_default_key(name: str, rule: object) -> object:
    """A series that does not say where it is found is the key of its own name."""
    if isinstance(rule, dict) and rule.get("series") and not any(map(rule.get, _WAYS)):
        return rule | {"key": name}
    return rule


class SignSettings(Section):
    """Text that shows how a run went."""

    pattern: Pattern
    """A regular expression."""
    file: RunFile | None = None
    """A name, template or wildcard in the run's folder. Without one: standard output and error."""
