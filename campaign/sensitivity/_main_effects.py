"""Main effects by sampling: a function's average, with one input at each value of its grid."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from campaign.common import Floats, Function
from campaign.sensitivity._distribution import Distribution, Uniform, Weighted
from campaign.sensitivity._shapley import conditional_mean
from campaign.sensitivity._sobol import sobol_points

# A main effect averages over this share of the points, at each of about fifty values.
_EFFECT_SHARE = 16
# A smooth one is evaluated at only some of those values. A few points tell whether it is smooth.
_STRIDES, _PILOT_POINTS = (6, 4, 2), 8
_FEW_INPUTS = 3  # with no more, a draw has finer detail than the fit, and the whole grid is cheap


def strides(f: Function, distribution: Distribution, tolerance: float) -> list[int]:
    """For each free input, every how many nodes a spline needs to follow f within a tolerance."""
    points, found = sobol_points(distribution, _PILOT_POINTS)[0], []
    for k, (nodes, _) in zip(distribution.free, distribution.rules, strict=True):
        real = isinstance(distribution.marginals[k], Uniform | Weighted)
        if not real or distribution.latent or len(distribution.free) <= _FEW_INPUTS:
            found.append(1)
            continue
        curve = _averages(f, points, k, nodes)
        misses = {n: np.abs(_filled(nodes, curve[::n], n) - curve).max() for n in _STRIDES}
        found.append(next((n for n in _STRIDES if misses[n] <= tolerance), 1))
    return found


def sampled_effects(
    f: Function, distribution: Distribution, count: int, steps: Sequence[int], *, positive: bool
) -> list[Floats]:
    """For each free input, (functions, grid): the mean of each column of f, given that input.

    `steps` are the `strides` of f or, if it is `positive`, of its log.
    """
    points, latent, curves = sobol_points(distribution, count)[0], distribution.latent, []
    values = f(points).reshape(count, -1) if latent else points[:0]
    for k, (nodes, _), n in zip(distribution.free, distribution.rules, steps, strict=True):
        if latent and latent.constrained[k]:
            real = isinstance(distribution.marginals[k], Weighted)
            curve = conditional_mean(points[:, k], values, nodes, smooth=real)
            curve = np.maximum(curve, values.min(axis=0)) if positive else curve
        else:
            curve = _averages(f, points[: count // _EFFECT_SHARE], k, nodes[::n])
        if n > 1:
            curve = (
                np.exp(_filled(nodes, np.log(curve), n)) if positive else _filled(nodes, curve, n)
            )
        curves.append(curve.T)
    return curves


def _averages(f: Function, points: Floats, column: int, nodes: Floats) -> Floats:
    """(nodes, functions) f averaged over the points, with one input set to each node in turn."""
    moved = np.tile(points, (len(nodes), 1))
    moved[:, column] = np.repeat(nodes, len(points))
    return np.asarray(f(moved).reshape(len(nodes), len(points), -1).mean(axis=1))


def _filled(nodes: Floats, values: Floats, stride: int) -> Floats:
    return np.asarray(CubicSpline(nodes[::stride], values)(nodes))
