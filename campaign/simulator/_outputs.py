"""From the files that a run left to its outputs. Whatever is in doubt is a failure."""

import array
import collections
import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from campaign.common import did_you_mean, parse_number
from campaign.config import (
    RETURNED,
    STDERR,
    STDOUT,
    OutputSettings,
    SignSettings,
    SimulatorSettings,
)
from campaign.simulator._columns import column_cells
from campaign.simulator._json_keys import key_values
from campaign.simulator._outcome import RunFailure
from campaign.simulator._scan import captured_number, find_matches, line_of

_TITLES = {STDOUT: "standard output", STDERR: "standard error", RETURNED: "the function's result"}
_MEDIAN_LIMIT = 10_000_000  # values, which take 80 MB in every worker at once


def read_outputs(rules: SimulatorSettings, folder: Path) -> dict[str, float]:
    """Every output, or RunFailure."""
    refuse_failure_signs(rules, folder)
    for sign in rules.success:
        if _find_sign(sign, folder) is None:
            place = sign.file or "standard output or error"
            raise RunFailure("no-output", f"the success pattern '{sign.pattern}' is not in {place}")
    outputs = {}
    for name, rule in rules.output_rules.items():
        file = rule.file or (RETURNED if rules.function and rule.key else STDOUT)
        title = _TITLES.get(file, file)
        path = folder / file
        try:
            if not path.is_file():
                others = [other.name for other in path.parent.glob("*") if other != path]
                inputs = {*_TITLES, *rules.templates, *rules.files}
                raise LookupError(f"was not written{did_you_mean(path.name, set(others) - inputs)}")
            outputs[name] = _read(rule, path)
        except LookupError as error:
            raise RunFailure("no-output", f"{name}: {title} {error}") from None
        except ArithmeticError as error:
            raise RunFailure("not-finite", f"{name}: in {title}, {error}") from None
        except (ValueError, OSError, RecursionError) as error:
            raise RunFailure("bad-output", f"{name}: in {title}, {error}") from None
    return outputs


def refuse_failure_signs(rules: SimulatorSettings, folder: Path) -> None:
    for sign in rules.failure:
        if (found := _find_sign(sign, folder)) is not None:
            raise RunFailure("failure-pattern", found)


def _find_sign(sign: SignSettings, folder: Path) -> str | None:
    for file in [sign.file] if sign.file else [STDOUT, STDERR]:
        if (folder / file).is_file():
            with contextlib.suppress(OSError):
                for match in find_matches(folder / file, sign.pattern):
                    return f"{_TITLES.get(file, file)} says: {line_of(match)}"
    return None


def _read(rule: OutputSettings, path: Path) -> float:
    found: Iterator[Any]
    text_of: Callable[[Any], str] = str
    if rule.pattern:
        found, text_of = find_matches(path, rule.pattern), captured_number
        lack = f"has no match for '{rule.pattern}'"
    elif rule.column:
        found, lack = column_cells(path, rule.column), f"has no rows in a column {rule.column!r}"
    else:
        found, lack = key_values(path, str(rule.key)), f"has no value for the key {rule.key!r}"
    found = itertools.islice(found, rule.skip, None)
    if rule.reduce == "count":
        return float(sum(1 for _ in found))
    if rule.match == "last":
        found = iter(collections.deque(found, maxlen=1))
    values = (_finite(parse_number(text_of(item))) for item in found)
    if (first := next(values, None)) is None:
        raise LookupError(lack + (f" after skipping {rule.skip}" if rule.skip else ""))
    if rule.reduce:
        return _finite(REDUCTIONS[rule.reduce](itertools.chain([first], values)))
    if not rule.match and (other := next((v for v in values if v != first), None)) is not None:
        raise ValueError(
            f"there are several values ({first:g}, {other:g}); choose with `match: first`, "
            "`match: last` or a `reduce`"
        )
    return first


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ArithmeticError(f"the value is {'NaN' if math.isnan(value) else 'infinite'}")
    return value


def _mean(values: Iterator[float]) -> float:
    counter = itertools.count()
    return math.fsum(value for value, _ in zip(values, counter, strict=False)) / next(counter)


def _log(value: float) -> float:
    if value < 0:
        raise ValueError(f"a geometric mean cannot take the negative value {value:g}")
    return math.log(value) if value else -math.inf


def _geometric_mean(values: Iterator[float]) -> float:
    """Zero if any value is, as when a population dies out."""
    return math.exp(_mean(map(_log, values)))


def _median(values: Iterator[float]) -> float:
    held = array.array("d", itertools.islice(values, _MEDIAN_LIMIT + 1))
    if len(held) > _MEDIAN_LIMIT:
        raise ValueError(f"a median takes at most {_MEDIAN_LIMIT:,} values")
    return float(np.median(np.frombuffer(held), overwrite_input=True))


def _sd(values: Iterator[float]) -> float:
    """The sample standard deviation, by Welford's recurrence."""
    count, mean, squares = 0, 0.0, 0.0
    for count, value in enumerate(values, start=1):
        step = value - mean
        mean += step / count
        squares += step * (value - mean)
    if count < 2:
        raise ValueError("a standard deviation needs at least two values")
    return math.sqrt(squares / (count - 1))


REDUCTIONS: dict[str, Callable[[Iterator[float]], float]] = {
    "mean": _mean,
    "geometric-mean": _geometric_mean,
    "median": _median,
    "sum": math.fsum,
    "min": min,
    "max": max,
    "sd": _sd,
}
"""Each takes at least one value."""
