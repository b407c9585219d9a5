"""What does a run give, with inputs that the observations allow?"""

import numpy as np

from campaign.calibration import Calibrated, Curves
from campaign.common import Floats, InputError, Ints
from campaign.gp import one_thread
from campaign.outputs import (
    Emulator,
    OneRun,
    Output,
    Series,
    percentile_interval,
    prediction_cautions,
)
from campaign.questions._predictions import (
    chance_fails,
    check_level,
    check_value,
    prediction_columns,
    prediction_warnings,
)

_WORK, _FEWEST, _MOST = 200_000, 400, 4000  # rows times draws of the inputs, and limits on those
_CHANCE_POINTS, _CHANCE_DRAWS = 256, 4
_MOST_RUNS = 700  # that the surrogate of a series is conditioned on


def predictions(
    emulator: Emulator,
    name: str | None,
    natural: Floats,
    posterior: Calibrated | None,
    *,
    level: float,
    above: float | None,
) -> tuple[dict[str, Floats], list[str]]:
    """The columns of `predict`, with or without a posterior, and its warnings."""
    if not posterior:
        columns = prediction_columns(emulator, name, natural, level=level, above=above)
        warnings = prediction_warnings(emulator, name, natural)
    else:
        columns = _forecast_columns(posterior, name, natural, level=level, above=above)
        warnings = [*posterior.doubts, *posterior.evidence.warnings()]
        if name not in emulator.results.series:
            warnings += [c.text for c in prediction_cautions(emulator.output(name))]
        if not np.isnan(natural).any():
            warnings.append("Every input is given, so the observations change nothing.")
    timed = emulator.results.timed.get(name or "")
    if timed and len(timed.grid) == columns["mean"].shape[1]:  # older runs may have no times
        columns = {"time": np.tile(timed.grid, (len(natural), 1))} | columns
    return columns, list(dict.fromkeys(warnings))


def _forecast_columns(
    posterior: Calibrated, name: str | None, natural: Floats, *, level: float, above: float | None
) -> dict[str, Floats]:
    """Those of `prediction_columns`. Where `natural` (m, d) has NaN, inputs follow the posterior.

    So `standard_error` and the limits of `probability` have the doubt in those inputs too. An
    observed series adds `observed_low` and `observed_high`, which hold a new measurement.
    """
    check_level(level)
    emulator, levels = posterior.emulator, [0.5, (1 - level) / 2, (1 + level) / 2]
    series, count = (
        emulator.series(name),
        int(np.clip(_WORK // max(len(natural), 1), _FEWEST, _MOST)),
    )
    if series and above is not None:
        raise InputError(f"a chance is of one number: name a step, as in '{name}[0]'")
    rows, curves = [], None
    with one_thread():
        for row in natural:
            given = {k: x for k, x in enumerate(row.tolist()) if not np.isnan(x)}
            points, kept = posterior.moved(
                len(posterior.replicas[0].runs) if series else count, given
            )
            if series:
                curves = curves or _curves(series, posterior, moved=bool(given))
                found = _of_series(series, curves, posterior, points, kept, levels)
            else:
                found = _of_number(emulator.output(name), points, levels, above)
            fails = chance_fails(emulator, points[:_FEWEST])
            rows.append(found | {key: 0 * found["mean"] + p.mean() for key, p in fails.items()})
    return {key: np.array([found[key] for found in rows]) for key in rows[0]}


def _of_number(
    output: Output, points: Floats, levels: list[float], above: float | None
) -> dict[str, Floats]:
    run, rng = OneRun(output), np.random.default_rng(0)
    points = output.domain.inside(points)
    mean, variance, noise = output.model.predict(points)
    runs = run.sample(np.tile(points, (_MOST // len(points), 1)), rng)
    columns = {
        "mean": output.scale.clip(mean.mean()),
        "standard_error": np.sqrt(mean.var() + variance.mean()),
        "noise_sd": np.sqrt(noise.mean()),
    } | output.scale.run_columns(np.quantile(runs, levels, method="inverted_cdf"))
    if above is not None:
        value = check_value(above, "above")
        draws = run.drawn_above(points[:_CHANCE_POINTS], value, _CHANCE_DRAWS, rng)
        chance = percentile_interval(np.array(run.above(points, value).mean()), draws.ravel())
        ends = np.clip([chance.estimate, chance.low, chance.high], 0, 1)
        columns |= zip(("probability", "probability_low", "probability_high"), ends, strict=True)
    return columns


def _curves(series: Series, posterior: Calibrated, *, moved: bool) -> Curves:
    """Of the runs near the posterior, unless inputs are moved away from it."""
    near = np.isin(series.rows, posterior.evidence.rows)
    near = near if not moved and near.sum() > 2 * series.X.shape[1] + 10 else np.ones_like(near)
    Y, X = series.modelled[near], series.space.coordinates(series.X[near])
    return Curves(X, Y, 1e-6 * Y.var(axis=0) + 1e-14 * (Y.var() or 1), _MOST_RUNS)


def _of_series(
    series: Series,
    curves: Curves,
    posterior: Calibrated,
    points: Floats,
    kept: Ints,
    levels: list[float],
) -> dict[str, Floats]:
    rng, scale = np.random.default_rng(0), series.scale
    means, runs = curves.draw(series.space.coordinates(points), rng)
    columns = {
        "mean": scale.clip(means.mean(axis=0)),
        "standard_error": means.std(axis=0),
        "noise_sd": np.sqrt(np.mean(curves.noise**2, axis=0)),
    } | scale.run_columns(np.quantile(runs, levels, axis=0))
    for matched, fit in zip(posterior.matched, posterior.replicas, strict=True):
        if matched.observed.name == series.name and fit.measure:
            times = posterior.emulator.timed(series.name).grid[series.steps]
            measured = fit.measure(kept, scale.of_runs(runs), times, rng)
            limits = np.quantile(measured, levels[1:], axis=0, method="inverted_cdf")
            columns |= zip(("observed_low", "observed_high"), limits, strict=True)
    return {key: series.spread_out(values) for key, values in columns.items()}
