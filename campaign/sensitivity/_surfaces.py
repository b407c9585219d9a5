"""Sensitivity of the surrogate's mean and of its noise, with intervals from posterior draws."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from campaign.common import Floats, Function, step
from campaign.gp import one_thread
from campaign.models import Surrogate
from campaign.outputs import Interval, interval, positive_interval, share_interval
from campaign.sensitivity._closed_form import exact_effects, exact_indices
from campaign.sensitivity._distribution import Distribution
from campaign.sensitivity._main_effects import sampled_effects, strides
from campaign.sensitivity._shapley import paths, shapley_effects
from campaign.sensitivity._sobol import (
    Indices,
    latin_indices,
    quasi_indices,
    sobol_points,
)

Method = Literal["exact", "monte-carlo"]

_LATIN_POINTS = 10_000  # as in the paper
# Quasi-Monte Carlo points behind an estimate: as many as take a few seconds, within these limits.
_FEWEST_POINTS, _MOST_POINTS, _KERNEL_FACTORS = 2**10, 2**14, 6e8
# No more are needed than make their error small beside the surrogate's: this many, times the ratio
# of the variance of the mean to its squared error.
_POINTS_A_RATIO = 200
# A draw is measured by its difference from the fit at the same points, which needs far fewer.
_DRAW_POINTS = 2**9
# A spline may miss a main effect by this share of the surrogate's error, or of the noise itself.
_MEAN_MISS, _NOISE_MISS = 0.01, 0.005
# Draws are exact at this many points. What they miss in between is too fine to move an index.
_ANCHORS = 2**10
# Draws are made this many at a time, which bounds the memory.
_DRAWS_AT_ONCE = 200
# Among many pointwise intervals some part by chance, so those of the noise must by this factor.
_CLEAR = 1.25


@dataclass(frozen=True)
class SurfaceSensitivity:
    """The sensitivity of one surface: the mean, or the variance of one run."""

    method: str
    fit: Indices
    """The estimates alone."""
    first_order: Interval
    total: Interval
    interaction: Interval
    """T - S."""
    pairs: Interval
    groups: Interval
    """The total index of each or, under constraints, the sum of its Shapley effects."""
    effects: list[Interval]
    """For each free input, the surface averaged over the others, on that input's grid."""


@dataclass(frozen=True)
class Sensitivity:
    distribution: Distribution
    grids: list[Floats]
    mean: SurfaceSensitivity
    noise: SurfaceSensitivity
    noise_share: Interval
    """E noise / (E noise + Var mean): the share of the variance of runs that no input explains."""
    noise_sd_range: tuple[float, float]
    """The 5% and 95% points, over the inputs, of the standard deviation of one run."""
    unknown: Sequence[int] = ()
    """The places, among the free inputs, of those whose figures mean nothing."""

    def order(self, surface: SurfaceSensitivity) -> list[int]:
        """The places of the other inputs, from the largest total index down."""
        return [j for j in surface.fit.order.tolist() if j not in self.unknown]

    @property
    def shapley(self) -> bool:
        """Whether S and T are both the Shapley effects, as they are under constraints."""
        return self.distribution.latent is not None

    @property
    def draws(self) -> int:
        return len(self.noise_share.draws)

    @property
    def noisy(self) -> bool:
        """Whether there is enough noise to be worth analysing."""
        return bool(self.noise_share.estimate > 1e-5)

    @property
    def noise_varies(self) -> bool:
        """Whether some main effect on the noise moves by more than its own uncertainty."""
        quiet, loud = self.noise_sd_range
        if not self.draws:
            return self.noisy and loud > 3 * quiet
        moves = any(e.low.max() > _CLEAR * e.high.min() for e in self.noise.effects)
        return self.noisy and moves


@dataclass(frozen=True)
class _Measured:
    """The sensitivity of one function, with no intervals."""

    indices: Indices
    effects: list[Floats]


_Measure = Callable[[Function, int], list[_Measured]]


@step("ranking the inputs")
def analyse(
    model: Surrogate,
    distribution: Distribution,
    *,
    draws: int,
    method: Method = "exact",
    seed: int = 0,
    workers: int | None = None,
) -> Sensitivity:
    """The results do not depend on `workers`, the threads that share the work."""
    count, rng = _affordable_points(model, distribution), np.random.default_rng(seed)
    anchors = sobol_points(distribution, _ANCHORS)[1]
    for size in (count, _DRAW_POINTS) if distribution.latent else ():
        paths(distribution, size)  # here, or each thread would walk them
    with one_thread(), ThreadPoolExecutor(min(workers or 4, os.cpu_count() or 1)) as pool:
        mean_steps = strides(model.mean, distribution, _MEAN_MISS * model.error)
        noise_steps = strides(lambda X: np.log(model.noise(X)), distribution, _NOISE_MISS)
        of_means = partial(_measure, distribution, mean_steps, positive=False)
        of_noises = partial(_measure, distribution, noise_steps, positive=True)
        of_mean = pool.submit(_measure_mean, model, distribution, count, of_means)
        of_noise = pool.submit(of_noises, model.noise, count)
        sizes = np.diff([*range(0, draws, _DRAWS_AT_ONCE), draws])
        drawn = [model.draws(anchors, int(size), rng, fine=True) for size in sizes]
        mean_shifts = pool.submit(_shifts, model.mean, [d.mean for d in drawn], of_means)
        noise_shifts = pool.submit(_shifts, model.noise, [d.noise for d in drawn], of_noises)
        (mean, how), (noise,) = of_mean.result(), of_noise.result()
        errors = rng.standard_normal(draws)
        means = _spread(mean, mean_shifts.result(), errors * (how != "closed-form"), count)
        noises = _spread(noise, noise_shifts.result(), errors, count, positive=True)
        methods = ("shapley",) * 2 if distribution.latent else (how, "quasi-monte-carlo")
        if method == "monte-carlo":
            methods = (method, method)
            means = _with_latin_errors(model.mean, means, distribution, rng, pool)
            noises = _with_latin_errors(model.noise, noises, distribution, rng, pool)
        quiet, loud = np.sqrt(np.quantile(model.noise(anchors), [0.05, 0.95]))
    noise_variance = np.array([each.indices.average for each in noises])
    shares = noise_variance / (noise_variance + [each.indices.variance for each in means])
    return Sensitivity(
        distribution,
        [rule.nodes for rule in distribution.rules],
        _with_intervals(means, methods[0], interval),
        _with_intervals(noises, methods[1], positive_interval),
        share_interval(shares[0], shares[1:]),
        (float(quiet), float(loud)),
    )


def mean_indices(model: Surrogate, distribution: Distribution) -> tuple[Indices, str]:
    """In closed form if there is one that rounding does not spoil; and the name of the method."""
    if (
        model.expansion
        and not (distribution.latent or distribution.groups)
        and (exact := exact_indices(model.expansion, distribution))
    ):
        return exact, "closed-form"
    count = _affordable_points(model, distribution)
    return _sampled(model.mean, distribution, count)[0].feasible(), "quasi-monte-carlo"


def _affordable_points(model: Surrogate, distribution: Distribution) -> int:
    cost = model.sites.size * (2 * len(distribution.free) + 2)
    needed = _POINTS_A_RATIO * (model.spread / model.error) ** 2 if model.error else np.inf
    # Shapley effects have a random part, and holding inputs leaves less of the variance.
    whole = not distribution.latent and len(distribution.free) == model.space.free.sum()
    count = min(_KERNEL_FACTORS / cost, needed if whole else np.inf)
    return int(2 ** int(np.log2(np.clip(count, _FEWEST_POINTS, _MOST_POINTS))))


def _measure_mean(
    model: Surrogate, distribution: Distribution, count: int, measure: _Measure
) -> tuple[_Measured, str]:
    if model.expansion and not distribution.latent:
        indices, how = mean_indices(model, distribution)
        return _Measured(indices, exact_effects(model.expansion, distribution)), how
    return measure(model.mean, count)[0], "quasi-monte-carlo"


def _measure(
    distribution: Distribution, steps: Sequence[int], f: Function, count: int, *, positive: bool
) -> list[_Measured]:
    """One for each column of f. Main effects are set to the average that all the points give."""
    curves, measured = sampled_effects(f, distribution, count, steps, positive=positive), []
    for i, each in enumerate(_sampled(f, distribution, count)):
        effects = [
            curve[i] * (each.average / level) if positive else curve[i] + each.average - level
            for curve, rule in zip(curves, distribution.rules, strict=True)
            for level in [curve[i] @ rule.weights]
        ]
        measured.append(_Measured(each, effects))
    return measured


def _sampled(f: Function, distribution: Distribution, count: int) -> list[Indices]:
    return (shapley_effects if distribution.latent else quasi_indices)(f, distribution, count)


def _shifts(
    fitted: Function, drawn: Sequence[Function], measure: _Measure
) -> list[tuple[_Measured, _Measured]]:
    """The fit beside each draw, both measured roughly and at the same points.

    They are evaluated together, as a draw then finds the fit's values already worked out.
    """

    def beside(f: Function, X: Floats) -> Floats:
        return np.column_stack([fitted(X), f(X)])

    found = (measure(partial(beside, f), _DRAW_POINTS) for f in drawn)
    return [(base, draw) for base, *draws in found for draw in draws]


def _spread(
    estimate: _Measured,
    shifts: Sequence[tuple[_Measured, _Measured]],
    errors: Floats,
    count: int,
    *,
    positive: bool = False,
) -> list[_Measured]:
    """The estimate, followed by a copy of it for each draw.

    Each copy also has one of `errors`, in standard errors of sampling `count` points.
    """
    estimate = replace(estimate, indices=estimate.indices.feasible())
    pairs = zip(shifts, errors.tolist(), strict=True)
    return [
        estimate,
        *(_moved(estimate, *shift, error, count, positive=positive) for shift, error in pairs),
    ]


def _moved(
    estimate: _Measured,
    base: _Measured,
    draw: _Measured,
    error: float,
    count: int,
    *,
    positive: bool,
) -> _Measured:
    """The estimate, changed as `draw` differs from `base`: by ratios, if it is `positive`."""
    rough = np.sqrt(_DRAW_POINTS / count)

    def add(value: Floats | float, before: Floats | float, after: Floats | float) -> Floats:
        # How far the rough measurement is out shows how large the estimate's own error may be.
        return np.asarray(value + after - before + error * rough * (before - value))

    def move(value: Floats | float, before: Floats | float, after: Floats | float) -> Floats:
        return np.asarray(value * (after / before)) if positive else add(value, before, after)

    e, b, d = estimate.indices, base.indices, draw.indices
    indices = Indices(
        float(move(e.average, b.average, d.average)),
        max(float(add(e.variance, b.variance, d.variance)), 0.0),
        add(e.first_order, b.first_order, d.first_order),
        add(e.total, b.total, d.total),
        add(e.pairs, b.pairs, d.pairs),
        groups=add(e.groups, b.groups, d.groups),
    )
    if e.errors is not None:
        effects = e.total + d.total - b.total + error * e.errors
        indices = replace(indices, first_order=effects, total=effects)
    return _Measured(
        indices.feasible(), list(map(move, estimate.effects, base.effects, draw.effects))
    )


def _with_latin_errors(
    f: Function,
    measured: Sequence[_Measured],
    distribution: Distribution,
    rng: np.random.Generator,
    pool: ThreadPoolExecutor,
) -> list[_Measured]:
    """Gives each the sampling error of the paper's method, from Latin hypercubes of its own."""

    def resampled(each: _Measured, rng: np.random.Generator) -> _Measured:
        latin = latin_indices(f, distribution, _LATIN_POINTS, rng)
        own = each.indices
        fit = measured[0].indices
        indices = replace(
            own,
            first_order=latin.first_order + own.first_order - fit.first_order,
            total=latin.total + own.total - fit.total,
            pairs=latin.pairs,
        )
        progress.advance()
        return replace(each, indices=indices)

    with step("sampling Latin hypercubes", len(measured)) as progress:
        return list(pool.map(resampled, measured, rng.spawn(len(measured))))


def _with_intervals(
    measured: Sequence[_Measured], method: str, effect_rule: Callable[[Floats, Floats], Interval]
) -> SurfaceSensitivity:
    """The first of `measured` is the estimate, and the rest are draws."""
    # The Monte Carlo method's indices may stray outside [0, 1], and are shown as they fall.
    rule = interval if method == "monte-carlo" else share_interval
    first, total, pairs, groups = (
        np.array([getattr(each.indices, name) for each in measured])
        for name in ("first_order", "total", "pairs", "groups")
    )
    curves = map(np.array, zip(*(each.effects for each in measured), strict=True))
    return SurfaceSensitivity(
        method=method,
        fit=measured[0].indices,
        first_order=rule(first[0], first[1:]),
        total=rule(total[0], total[1:]),
        interaction=rule((total - first)[0], (total - first)[1:]),
        pairs=rule(pairs[0], pairs[1:]),
        groups=rule(groups[0], groups[1:]),
        effects=[effect_rule(curve[0], curve[1:]) for curve in curves],
    )
