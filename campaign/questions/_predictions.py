"""What the surrogate says about given inputs, as named columns."""

import math
from numbers import Real

import numpy as np

from campaign.common import Floats, InputError
from campaign.gp import one_thread
from campaign.models import Surrogate
from campaign.outputs import PERCENTILE_DRAWS, Emulator, Interval, percentile_interval

_AT_ONCE = 256  # points drawn jointly, which takes time as their cube


def prediction_columns(
    emulator: Emulator,
    output: str | None,
    natural: Floats,
    *,
    level: float = 0.95,
    above: float | None = None,
) -> dict[str, Floats]:
    """Columns (m,) for the rows of `natural` (m, d), which the caller has checked are in range.

    `mean`, `standard_error` (of the mean), `noise_sd` (of one run), and `low` and `high`, which
    hold a new run with probability `level`, are on the scale of the model. A log adds
    `natural_median`, `natural_low` and `natural_high`, in the output's own units. `above` adds
    the `probability` that one run's output is greater than that, and its 95% limits. For a
    series, each column is (m, steps).
    """
    check_level(level)
    points = emulator.recipe.space.points(natural)
    if series := emulator.series(output):
        return series.predictions(points, level=level, above=above)
    model, scale = emulator.output(output).model, emulator.output(output).scale
    with one_thread():
        mean, variance, noise = model.predict(points)
        levels = [0.5, (1 - level) / 2, (1 + level) / 2]
        median, low, high = model.distribution(points).quantiles(levels)
    columns = {
        "mean": mean,
        "standard_error": np.sqrt(variance),
        "noise_sd": np.sqrt(noise),
        "low": low,
        "high": high,
    }
    if scale.log:
        for name, values in (("median", median), ("low", low), ("high", high)):
            columns[f"natural_{name}"] = scale.of_runs(values)
    if above is not None:
        with one_thread():
            chance = _chance_above(model, points, scale.run_level(check_value(above, "above")))
        columns |= {
            "probability": chance.estimate,
            "probability_low": chance.low,
            "probability_high": chance.high,
        }
    return columns


def _chance_above(model: Surrogate, points: Floats, level: float) -> Interval:
    rng, parts = np.random.default_rng(0), np.array_split(points, -(-len(points) // _AT_ONCE) or 1)
    limits = []
    for part in parts:
        estimate = model.distribution(part).above(level)
        draws = (
            model.draws(part, PERCENTILE_DRAWS, rng).above(part, level).T
            if len(part)
            else np.empty((1, 0))
        )
        found = percentile_interval(estimate, draws).through(lambda p: np.clip(p, 0, 1))
        limits.append([found.estimate, found.low, found.high])
    estimate, low, high = np.hstack(limits)
    return Interval(estimate, low, high, np.empty(0))


def check_value(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"the level is a probability such as 0.95, not {level!r}")
