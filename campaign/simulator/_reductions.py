"""Making one number of many, without holding them all."""

import array
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

_MEDIAN_LIMIT = 10_000_000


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
