"""The sensitivity of a series, at each step and overall.

The mean at a step is a weighted sum of the scores' means, so each part of its variance is a
quadratic form in the weights. The forms are found once, and serve every step. An overall index is
the average of the steps' indices, weighted by their variances (Lamboni, Monod and Makowski 2011).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from campaign.common import Floats, Function, InputError, check_count, step
from campaign.gp import one_thread
from campaign.outputs import Interval, Series, share_interval, unknown_inputs
from campaign.sensitivity._distribution import Distribution, input_distribution
from campaign.sensitivity._shapley import paths
from campaign.sensitivity._sobol import mixed_points, sobol_points

# As for one number: points for the estimate, for a draw's difference from it, and its anchors.
_POINTS, _DRAW_POINTS, _ANCHORS = 2**12, 2**9, 2**10
_MOST_DRAWS = 400  # all are held at once, for every curve


@dataclass(frozen=True)
class SeriesSensitivity:
    """The indices are (2, free) overall and (2, free, steps) by step: first order, then total."""

    names: list[str]
    overall: Interval
    by_step: Interval
    average: Floats
    sd: Floats
    """(steps,) of the mean, over the inputs."""


def series_sensitivity(series: Series, held: Mapping[str, float], draws: int) -> SeriesSensitivity:
    """What the runs cannot tell is NaN."""
    check_count(draws, "bootstrap", 0)
    if draws > _MOST_DRAWS:
        raise InputError(f"a series takes a bootstrap of at most {_MOST_DRAWS}, not {draws}")
    inputs, rng = input_distribution(series.space, held), np.random.default_rng(0)
    with step(f"ranking the inputs of {series.name}"), one_thread():
        fine, rough, drawn = _evaluated(series, inputs, draws, rng)
        forms, base, curves = _forms(fine, inputs), _forms(rough, inputs), series.curves
        parts, errors = [_quadratic(forms, curves)], series.curve_errors()
        sampling = np.sqrt(_DRAW_POINTS / _POINTS) * (base - forms)
        for values in np.moveaxis(drawn, 2, 0):
            moved = forms + _forms(values, inputs) - base + rng.standard_normal() * sampling
            parts.append(_quadratic(moved, curves + errors * rng.standard_normal(curves.shape)))
    variance, missed = np.maximum(parts[0][0], 0), series.left_out()[0]
    overall = _shares(np.sum(parts, axis=2), missed.sum())
    by_step = _shares(np.array(parts), missed)
    # Curves that are fitted to pure noise seem to explain about one run's worth of it each.
    unexplained = np.maximum(series.basis.spread**2 - variance, series.left_out()[1])
    if series.space.followed:  # then the runs also vary in ways that the inputs no longer do
        unexplained = series.left_out()[1]
    telling = variance > min((6 + 2 * len(curves)) / len(series.runs), 1) * unexplained
    telling &= (variance > 0) & (max(series.explained, default=0) > 6 / len(series.runs))
    known = ~np.isin(inputs.free, list(unknown_inputs(series.space, series.sites)))
    return SeriesSensitivity(
        [series.space.varied[k] for k in inputs.free],
        overall.through(lambda x: np.where(known & telling.any(), x, np.nan)),
        by_step.through(lambda x: series.spread_out(np.where(np.outer(known, telling), x, np.nan))),
        series.spread_out(series.scale.clip(series.basis.centre + fine[0].mean(axis=0) @ curves)),
        series.spread_out(np.sqrt(variance)),
    )


def _evaluated(
    series: Series, inputs: Distribution, draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Each score's mean on many points and on few, and its draws on the few. Scores come last."""

    def at(f: Function, size: int) -> Floats:
        return np.array([f(points) for points in _samples(inputs, size)])

    found, anchors = [], sobol_points(inputs, _ANCHORS)[1]
    for model in series.models():
        drawn = at(model.draws(anchors, max(draws, 1), rng).mean, _DRAW_POINTS)[..., :draws]
        found.append((at(model.mean, _POINTS), at(model.mean, _DRAW_POINTS), drawn))
        del model  # before the next is fitted
    if not found:
        raise InputError(f"every run gave the same {series.name}, so there is nothing to explain")
    fine, rough, drawn = (np.stack(each, axis=-1) for each in zip(*found, strict=True))
    return fine, rough, drawn


def _samples(inputs: Distribution, size: int) -> Iterator[Floats]:
    """The steps of Shapley's paths; or else A, B, and A with each column in turn from B."""
    if inputs.latent:
        yield from paths(inputs, size)
    else:
        A, B = sobol_points(inputs, size)
        yield from (A, B, *(mixed_points(A, B, [k]) for k in inputs.free))


def _forms(values: Floats, inputs: Distribution) -> Floats:
    """From (samples, points, scores) to the matrices of V, each input's V_k, and each one's V T_k.

    The estimators are those of `quasi_indices` and `shapley_effects`.
    """
    size = values.shape[1]
    if inputs.latent:
        moves, turns = values - values[0], paths(inputs, size).turns.T[:, :, None]
        before, after = (np.take_along_axis(moves, turns + k, axis=0) for k in (0, 1))
        first = total = (after.mT @ after - before.mT @ before) / 2
        return np.asarray(np.concatenate([[total.sum(axis=0)], first, total]) / size)
    centred, moves = values[:2] - values[:2].mean(axis=(0, 1)), values[2:] - values[0]
    whole = (centred.mT @ centred).mean(axis=0)
    first, total = moves.mT @ centred[1], moves.mT @ moves / 2
    return np.asarray(np.concatenate([[whole], first, total]) / size)


def _quadratic(forms: Floats, curves: Floats) -> Floats:
    return np.asarray(((forms @ curves) * curves).sum(axis=1))


def _shares(parts: Floats, missed: Floats) -> Interval:
    """Of the estimate and then each draw. What the curves miss may be due to any input."""
    whole = np.maximum(parts[:, :1], 1e-300)
    shares = np.clip(parts[:, 1:], 0, whole) / whole
    shares = shares.reshape(len(parts), 2, -1, *parts.shape[2:])
    shares[:, 0] = shares.min(axis=1)
    found, unknown = share_interval(shares[0], shares[1:]), missed / (missed + whole[0, 0])
    low, high = found.low * (1 - unknown), found.high * (1 - unknown) + unknown
    return Interval(found.estimate, low, high, found.draws[:0])
