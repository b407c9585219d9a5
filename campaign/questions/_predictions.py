"""What does a run give at these inputs?"""

import math
from numbers import Real

import numpy as np

from campaign.common import Floats, InputError, count
from campaign.gp import one_thread
from campaign.outputs import (
    PERCENTILE_DRAWS,
    Emulator,
    OneRun,
    percentile_interval,
    prediction_cautions,
)

_AT_ONCE = 256  # points drawn jointly, which takes time as their cube


def prediction_columns(
    emulator: Emulator,
    name: str | None,
    natural: Floats,
    *,
    level: float = 0.95,
    above: float | None = None,
) -> dict[str, Floats]:
    """Columns (m,) for the rows of `natural` (m, d), which the caller has checked are in range.

    `mean`, `standard_error` (of the mean), `noise_sd` (of one run), and `low` and `high`, which
    hold a new run with probability `level`, are on the modelled scale. A log adds
    `natural_median`, `natural_low` and `natural_high`, in the output's own units. `above` adds
    the `probability` that one run's output is greater than that, and its 95% limits. All are of
    runs that give the output. For a series, each column is (m, steps).
    """
    check_level(level)
    points = emulator.recipe.space.points(natural)
    fails = chance_fails(emulator, points)
    if series := emulator.series(name):
        columns = series.predictions(points, level=level, above=above)
        return columns | {key: np.tile(p[:, None], series.length) for key, p in fails.items()}
    output = emulator.output(name)
    with one_thread():
        run, (mean, variance, noise) = OneRun(output), output.model.predict(points)
        columns = {
            "mean": output.scale.clip(mean),
            "standard_error": np.sqrt(variance),
            "noise_sd": np.sqrt(noise),
        }
        columns |= output.scale.run_columns(
            run.quantiles(points, [0.5, (1 - level) / 2, (1 + level) / 2])
        )
        if above is not None:
            keys = "probability", "probability_low", "probability_high"
            columns |= zip(
                keys, _chance_above(run, points, check_value(above, "above")), strict=True
            )
        if output.domain is not emulator.success:
            fails["chance_missing"] = 1 - output.domain.chance(points)
    return columns | fails


def chance_fails(emulator: Emulator, points: Floats) -> dict[str, Floats]:
    """Empty unless some run has failed."""
    if not (emulator.results.failed.any() or emulator.results.excused):
        return {}
    return {"chance_fails": 1 - emulator.success.chance(points)}


def prediction_warnings(emulator: Emulator, name: str | None, natural: Floats) -> list[str]:
    """To be asked after `prediction_columns`."""
    if series := emulator.series(name):
        found, domain = series.cautions(), emulator.success
    else:
        output = emulator.output(name)
        found, domain = prediction_cautions(output), output.domain
    warnings = [caution.text for caution in found]
    if outside := int((~domain.holds(emulator.recipe.space.points(natural))).sum()):
        warnings.append(
            f"Runs are expected to fail, or to lack a value, at {count(outside, 'point')} of the "
            "table. The predictions there are guesses."
        )
    return warnings


def _chance_above(run: OneRun, points: Floats, value: float) -> Floats:
    """(3, m) the estimate and its limits."""
    rng, limits = np.random.default_rng(0), [np.empty((3, 0))]
    for first in range(0, len(points), _AT_ONCE):
        part = points[first : first + _AT_ONCE]
        draws = run.drawn_above(part, value, PERCENTILE_DRAWS, rng).T
        found = percentile_interval(run.above(part, value), draws)
        limits.append(np.clip([found.estimate, found.low, found.high], 0, 1))
    return np.hstack(limits)


def check_value(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"the level is a probability such as 0.95, not {level!r}")
