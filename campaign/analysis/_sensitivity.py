"""Sensitivity of the surrogate's mean and of its noise, with intervals from refits."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from threadpoolctl import threadpool_limits

from campaign._arrays import Floats
from campaign.analysis._bootstrap import measure_refits
from campaign.analysis._closed_form import exact_effects, exact_indices
from campaign.analysis._distribution import Distribution
from campaign.analysis._indices import Indices
from campaign.analysis._intervals import Interval, interval, positive_interval, share_interval
from campaign.analysis._noise_indices import noise_sensitivity
from campaign.analysis._sampling import latin_indices, quasi_indices, sobol_points
from campaign.surrogate._hetgp import HetGP

Method = Literal["exact", "monte-carlo"]
_Rule = Callable[[Floats, Floats], Interval]

_LATIN_POINTS = 10_000
# Quasi-Monte Carlo points. A refit needs fewer: its error has only to be small beside their spread.
_POINTS, _REFIT_POINTS = 2**14, 2**10


@dataclass(frozen=True)
class Process:
    """The sensitivity of one surface: the mean, or the variance of one run."""

    method: str
    fit: Indices
    """The estimates alone."""
    first_order: Interval
    total: Interval
    interaction: Interval
    """T - S."""
    pairs: Interval
    effects: list[Interval]
    """For each free input, the surface averaged over the others, on that input's grid."""


@dataclass(frozen=True)
class Sensitivity:
    distribution: Distribution
    grids: list[Floats]
    mean: Process
    noise: Process
    noise_share: Interval
    """E noise / (E noise + Var mean): the share of the variance of runs that no input explains."""
    noise_sd_range: tuple[float, float]
    """The 5% and 95% points, over the inputs, of the standard deviation of one run."""

    @property
    def refits(self) -> int:
        return len(self.noise_share.refits)

    @property
    def noisy(self) -> bool:
        """Whether there is enough noise to be worth analysing."""
        return bool(self.noise_share.estimate > 1e-5)

    @property
    def noise_varies(self) -> bool:
        """Whether some main effect on the noise moves by more than its own uncertainty."""
        quiet, loud = self.noise_sd_range
        if not self.refits:
            return self.noisy and loud > 3 * quiet
        return self.noisy and any(e.low.max() > e.high.min() for e in self.noise.effects)


@dataclass(frozen=True)
class _Measured:
    """What one fit says under one distribution."""

    mean: Indices
    noise: Indices
    methods: tuple[str, str]
    effects: list[Floats]
    noise_effects: list[Floats]

    @property
    def noise_share(self) -> float:
        return self.noise.average / (self.noise.average + self.mean.variance)


def analyse(
    model: HetGP,
    X: Floats,
    y: Floats,
    distributions: Sequence[Distribution],
    *,
    bootstrap: int,
    method: Method = "exact",
    seed: int = 0,
    workers: int | None = None,
    on_refit: Callable[[], None] = lambda: None,
) -> list[Sensitivity]:
    """One result for each distribution, all from the same refits of `model` to X and y."""
    measure = functools.partial(_measure_each, distributions, method)
    with threadpool_limits(1):
        estimates = measure(_POINTS, model, np.random.default_rng([seed, 2]))
    refits, roughly = [], functools.partial(measure, _REFIT_POINTS)
    for refit in measure_refits(model, X, y, roughly, bootstrap, seed=seed, workers=workers):
        refits.append(refit)
        on_refit()
    with threadpool_limits(1):
        return [
            _combine(model, distribution, method, estimates[i], [refit[i] for refit in refits])
            for i, distribution in enumerate(distributions)
        ]


def mean_indices(
    model: HetGP, distribution: Distribution, points: int = _POINTS
) -> tuple[Indices, str]:
    """In closed form unless rounding would spoil that; and the name of the method used."""
    if exact := exact_indices(model, distribution):
        return exact, "closed-form"
    return quasi_indices(model._mean, distribution, points), "quasi-monte-carlo"


def _measure_each(
    distributions: Sequence[Distribution],
    method: Method,
    points: int,
    model: HetGP,
    rng: np.random.Generator,
) -> list[_Measured]:
    measured = []
    for distribution in distributions:
        noise, noise_effects = noise_sensitivity(model, distribution, points)
        if method == "monte-carlo":
            methods = ("monte-carlo", "monte-carlo")
            mean = latin_indices(model._mean, distribution, _LATIN_POINTS, rng)
            noise = latin_indices(model._noise, distribution, _LATIN_POINTS, rng)
        else:
            mean, how = mean_indices(model, distribution, points)
            methods = (how, "quasi-monte-carlo")
        effects = exact_effects(model, distribution)
        measured.append(_Measured(mean, noise, methods, effects, noise_effects))
    return measured


def _combine(
    model: HetGP,
    distribution: Distribution,
    method: Method,
    estimate: _Measured,
    refits: list[_Measured],
) -> Sensitivity:
    # The Monte Carlo method's indices may stray outside [0, 1], and are shown as they fall.
    limits = share_interval if method == "exact" else interval

    def gather(part: Callable[[_Measured], Floats | float], rule: _Rule = limits) -> Interval:
        value = np.asarray(part(estimate))
        return rule(value, np.array([part(r) for r in refits]).reshape(len(refits), *value.shape))

    def process(name: str, of: Callable[[_Measured], Indices], effects: list[Interval]) -> Process:
        return Process(
            method=name,
            fit=of(estimate),
            first_order=gather(lambda m: of(m).first_order),
            total=gather(lambda m: of(m).total),
            interaction=gather(lambda m: of(m).total - of(m).first_order),
            pairs=gather(lambda m: of(m).pairs),
            effects=effects,
        )

    def curves(of: Callable[[_Measured], list[Floats]], rule: _Rule) -> list[Interval]:
        return [
            rule(curve, np.array(others))
            for curve, *others in zip(*map(of, (estimate, *refits)), strict=True)
        ]

    mean_effects = curves(lambda m: m.effects, interval)
    noise_effects = curves(lambda m: m.noise_effects, positive_interval)
    noise = model._noise(sobol_points(distribution, _REFIT_POINTS)[0])
    quiet, loud = np.sqrt(np.quantile(noise, [0.05, 0.95]))
    return Sensitivity(
        distribution,
        [rule.nodes for rule in distribution.rules],
        process(estimate.methods[0], lambda m: m.mean, mean_effects),
        process(estimate.methods[1], lambda m: m.noise, noise_effects),
        gather(lambda m: m.noise_share, share_interval),
        (float(quiet), float(loud)),
    )
