"""From the files that a run left to its outputs. Whatever is in doubt is a failure."""

import array
import collections
import contextlib
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from campaign.common import Floats, day_comes_first, did_you_mean, is_date, parse_date, parse_number
from campaign.config import (
    MAX_SERIES_LENGTH,
    RETURNED,
    STDERR,
    STDIN,
    STDOUT,
    Meaning,
    OutputSettings,
    Settings,
    SignSettings,
    TimeRule,
)
from campaign.simulator._columns import column_cells
from campaign.simulator._datasets import binary_format, dataset_values
from campaign.simulator._file_names import find_files
from campaign.simulator._json_keys import key_values
from campaign.simulator._outcome import Outcome, RunFailure
from campaign.simulator._scan import captured_number, find_matches, line_of
from campaign.store import RECORD_NAME

_TITLES = {STDOUT: "standard output", STDERR: "standard error", RETURNED: "the function's result"}
_NO_VALUE = ("", "na", "n/a", "<na>", "nat", "null", "none", "missing", "nothing")
_MEDIAN_LIMIT = 10_000_000  # values, which take 80 MB in every worker at once


class _NoValue(ValueError):
    """The simulator wrote a word such as NA in place of a number."""


class RunResults:
    """What an attempt left in its folder. `names` gives each `file` of the rules for this run."""

    def __init__(self, settings: Settings, folder: Path, names: Mapping[str, str]) -> None:
        assert settings.simulator is not None
        self.folder, self._names = folder, names
        self._rules, self._settings = settings.simulator, settings
        self._not_results = {
            *_TITLES,
            STDIN,
            RECORD_NAME,
            *self._rules.templates,
            *self._rules.files,
        }

    def outcome(self) -> Outcome:
        """Every output but for optional ones that are absent, or RunFailure."""
        if (found := self.failure_sign()) is not None:
            raise RunFailure("failure-pattern", found)
        for sign in self._rules.success:
            if self._find_sign(sign) is None:
                place = self._names[sign.file] if sign.file else "standard output or error"
                why = f"the success pattern '{sign.pattern}' is not in {place}"
                raise RunFailure("no-output", why)
        # Series come first, as one that is too long is refused without reading it to its end.
        rules = sorted(self._rules.output_rules.items(), key=lambda item: not item[1].series)
        values = {name: self._output(name, rule) for name, rule in rules}
        for name, of_times in self._settings.time_names.items():
            _check_times(name, values[name], values[of_times])
        return Outcome(
            {name: value for name, value in values.items() if isinstance(value, float)},
            series={name: value for name, value in values.items() if isinstance(value, np.ndarray)},
        )

    def failure_sign(self) -> str | None:
        return next(filter(None, map(self._find_sign, self._rules.failure)), None)

    def _find_sign(self, sign: SignSettings) -> str | None:
        for pattern in [self._names[sign.file]] if sign.file else [STDOUT, STDERR]:
            with contextlib.suppress(OSError):
                for file in find_files(self.folder, pattern, self._not_results):
                    for match in find_matches(self.folder / file, sign.pattern):
                        return f"{_TITLES.get(file, file)} says: {line_of(match)}"
        return None

    def _output(self, name: str, rule: OutputSettings) -> float | Floats | None:
        default = RETURNED if self._rules.function and rule.key else STDOUT
        file = self._names[rule.file] if rule.file else default
        title, meaning = _TITLES.get(file, file), self._settings.meaning(name)
        try:
            path = self._the_file(file)
            return _read(rule, path, meaning if meaning.failure_values else None)
        except LookupError as error:
            failure = RunFailure("no-output", f"{name}: {title} {error}")
        except ArithmeticError as error:
            failure = RunFailure("not-finite", f"{name}: in {title}, {error}")
        except _NoValue as error:
            failure = RunFailure("bad-output", f"{name}: in {title}, {error}")
        except (ValueError, OSError, RecursionError) as error:
            raise RunFailure("bad-output", f"{name}: in {title}, {error}") from None
        if rule.optional:
            return None
        offer = f" (if a good run may lack {name}, give it `optional: true`)"
        offer *= name not in self._settings.required_outputs
        raise RunFailure(failure.cause, f"{failure}{offer}")

    def _the_file(self, pattern: str) -> Path:
        files = find_files(self.folder, pattern, self._not_results)
        if not files:
            path = self.folder / pattern
            others = {other.name for other in path.parent.glob("*")} - self._not_results
            raise LookupError(f"was not written{did_you_mean(path.name, others - {path.name})}")
        if len(files) > 1:
            shown = ", ".join(files[:3]) + ", ..." * (len(files) > 3)
            raise ValueError(f"the wildcard must fit one file, but fits {len(files)}: {shown}")
        return self.folder / files[0]


def _check_times(name: str, values: Any, times: Any) -> None:
    if values is None:
        return
    if (count := 0 if times is None else len(times)) != len(values):
        raise RunFailure("bad-output", f"{name}: has {len(values):,} values, but {count:,} times")
    if len(steps := np.flatnonzero(~(np.diff(times, prepend=-np.inf) >= 0))):
        cause = "is missing" if np.isnan(times[steps[0]]) else "goes back"
        raise RunFailure("bad-output", f"{name}: at step {steps[0]}, the time {cause}")


def _read(rule: OutputSettings, path: Path, meaning: Meaning | None) -> float | Floats:
    try:
        return _series(rule, path) if rule.series else _choose(rule, path, meaning)
    except (LookupError, ValueError):
        if not rule.dataset and (kind := binary_format(path)):
            raise ValueError(f"the format is {kind}; name what to read with `dataset`") from None
        raise


def _choose(rule: OutputSettings, path: Path, meaning: Meaning | None) -> float:
    found, number_of, lack = _candidates(rule, path)
    if rule.reduce == "count":
        return float(sum(1 for _ in found))
    if rule.match == "last":
        found = iter(collections.deque(found, maxlen=1))
    values = (_result(number_of(item), meaning) for item in found)
    if (first := next(values, None)) is None:
        raise LookupError(lack)
    if rule.reduce:
        return _finite(REDUCTIONS[rule.reduce](itertools.chain([first], values)))
    if not rule.match and (other := next((v for v in values if v != first), None)) is not None:
        raise ValueError(
            f"there are several values ({first:g}, {other:g}); choose with `match: first`, "
            "`match: last` or a `reduce`, or keep them all with `series: true`"
        )
    return first


def _series(rule: OutputSettings, path: Path) -> Floats:
    """A missing value keeps its place, as NaN. So does an infinite one, if the rule is optional."""
    found, number_of, lack = _candidates(rule, path)
    if isinstance(rule, TimeRule) and not rule.dataset:
        items = itertools.islice(found, MAX_SERIES_LENGTH + 1)
        texts = [(item[1] or "") if rule.pattern else item for item in items]
        found, number_of = iter(texts), _number
        if texts and is_date(texts[0]):
            number_of = partial(parse_date, day_first=day_comes_first(texts))
    values = array.array("d")
    for step, item in enumerate(found):
        if step == MAX_SERIES_LENGTH:
            raise ValueError(
                f"there are more than the {MAX_SERIES_LENGTH:,} values that a series may have; "
                "write fewer, or use a `reduce`"
            )
        try:
            value = number_of(item)
        except _NoValue:
            value = math.nan
        except ValueError as error:
            raise ValueError(f"at step {step}, {error}") from None
        if math.isinf(value) and not rule.optional:
            raise ArithmeticError(f"the value at step {step} is infinite")
        values.append(value if math.isfinite(value) else math.nan)
    if not values:
        raise LookupError(lack)
    return np.array(values)


def _candidates(
    rule: OutputSettings, path: Path
) -> tuple[Iterator[Any], Callable[[Any], float], str]:
    """What a rule finds, how each becomes a number, and what to say if there is none."""
    found: Iterator[Any]
    number_of: Callable[[Any], float] = _number
    skipped = f" after skipping {rule.skip}" if rule.skip else ""
    if rule.dataset:
        found = dataset_values(path, rule.dataset, rule.skip, keep_missing=rule.series)
        return found, float, f"has only missing values in {rule.dataset!r}{skipped}"
    if rule.pattern:
        found, lack = find_matches(path, rule.pattern), f"has no match for '{rule.pattern}'"
        number_of = _captured
    elif rule.column:
        found, lack = column_cells(path, rule.column), f"has no rows in a column {rule.column!r}"
    else:
        found, lack = key_values(path, str(rule.key)), f"has no value for the key {rule.key!r}"
    return itertools.islice(found, rule.skip, None), number_of, lack + skipped


def _captured(match: re.Match[str]) -> float:
    return _number(captured_number(match))


def _number(text: str) -> float:
    try:
        return parse_number(text)
    except ValueError as error:
        if text.strip().lower() in _NO_VALUE:
            raise _NoValue(error) from None
        raise


def _result(value: float, meaning: Meaning | None) -> float:
    """Each value is judged by itself, since a mean would hide a code such as -9999."""
    if meaning and meaning.is_failure(value):
        raise ValueError(f"there is {value:g}, which `failure_values` says is a failure")
    return _finite(value)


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
