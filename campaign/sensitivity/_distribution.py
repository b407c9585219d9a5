"""The distribution of the inputs over which sensitivity is measured, in the unit cube."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from campaign.common import Floats, InputError
from campaign.config import ParameterSpace
from campaign.gp import Kernel
from campaign.space import Input, Joint

_TAIL = 0.002
MOST_LEVELS = 201  # an integer input with more is averaged by the trapezium rule on so many
_CELLS = 401  # edges in even steps, and as many in even chances, stand for a density


class Rule(NamedTuple):
    """E f(x) is about weights @ f(nodes)."""

    nodes: Floats
    weights: Floats


@dataclass(frozen=True)
class Uniform:
    """An input that is uniform on [0, 1]."""

    def quantile(self, u: Floats) -> Floats:
        return u

    def rule(self, count: int) -> Rule:
        """Simpson's, on an odd `count` of nodes."""
        weights = np.resize([2.0, 4.0], count)
        weights[[0, -1]] = 1
        return Rule(np.linspace(0.0, 1.0, count), weights / weights.sum())

    def mean(self, kernel: Kernel, a: Floats, theta: float) -> Floats:
        """(a,) expectation of c(x, a)."""
        return kernel.mean_1d(a, theta)

    def product(self, kernel: Kernel, a: Floats, b: Floats, theta: float) -> Floats:
        """(a, b) expectation of c(x, a) c(x, b)."""
        return kernel.product_1d(a, b, theta)


@dataclass(frozen=True)
class Discrete:
    """An input that takes a few values, in rising order: an integer, or one that is held."""

    levels: Floats
    probabilities: Floats

    def quantile(self, u: Floats) -> Floats:
        return self.levels[np.searchsorted(np.cumsum(self.probabilities)[:-1], u, side="right")]

    def rule(self, count: int) -> Rule:
        """Exact, on every level, whatever the `count`."""
        return Rule(self.levels, self.probabilities)

    def mean(self, kernel: Kernel, a: Floats, theta: float) -> Floats:
        return kernel.factor(a, self.levels, theta) @ self.probabilities

    def product(self, kernel: Kernel, a: Floats, b: Floats, theta: float) -> Floats:
        weighted = kernel.factor(a, self.levels, theta) * self.probabilities
        return weighted @ kernel.factor(self.levels, b, theta)


@dataclass(frozen=True)
class Weighted(Discrete):
    """A real input that is not uniform. Integrals take its many `levels` for all of its values."""

    sample: Callable[[Floats], Floats]

    def quantile(self, u: Floats) -> Floats:
        return self.sample(u)

    def rule(self, count: int) -> Rule:
        """Even steps over all but its far tails, each with the chance of being the nearest."""
        first, last = self.sample(np.array([_TAIL, 1 - _TAIL]))
        nodes = np.linspace(first, last, count)
        nearest = np.searchsorted((nodes[1:] + nodes[:-1]) / 2, self.levels)
        return Rule(nodes, np.bincount(nearest, self.probabilities, count).astype(float))


Marginal = Uniform | Discrete


def held_at(level: float) -> Discrete:
    return Discrete(np.array([level]), np.ones(1))


@dataclass(frozen=True, eq=False)
class Distribution:
    """A marginal for each of the d columns, which are independent unless there is a `latent`."""

    marginals: tuple[Marginal, ...]
    latent: Joint | None = None
    """Their joint distribution under constraints, or once calibrated."""
    groups: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """The free columns of each group that has any."""

    @cached_property
    def free(self) -> list[int]:
        """The columns that are not held."""
        return [
            k for k, m in enumerate(self.marginals) if isinstance(m, Uniform) or len(m.levels) > 1
        ]

    @cached_property
    def rules(self) -> list[Rule]:
        """For each free input, the grid of its main effect; finer where there are few."""
        count = 1 + 48 * max(1, 3 // len(self.free))
        return [self.marginals[k].rule(count) for k in self.free]

    def uniform(self, count: int) -> tuple[Floats, Floats]:
        """Two independent (count, d) samples from one Sobol sequence, the same at every call."""
        both = qmc.Sobol(2 * len(self.free), rng=0).random(count)
        first, second = map(self.widened, np.hsplit(both, 2))
        return first, second

    def widened(self, uniform: Floats) -> Floats:
        """(N, d) from (N, free)."""
        u = np.zeros((len(uniform), len(self.marginals)))
        u[:, self.free] = uniform
        return u

    def points(self, uniform: Floats) -> Floats:
        """Inputs from (N, d) uniform numbers."""
        if self.latent:
            return self.latent.points(self.latent.draw(uniform))
        return np.column_stack([m.quantile(uniform[:, k]) for k, m in enumerate(self.marginals)])


def input_distribution(space: ParameterSpace, held: Mapping[str, float]) -> Distribution:
    held = space.named(space.stated) | dict(held)
    latent = space.holding(space.columns(held)).joint
    marginals: list[Marginal] = []
    for k, (name, each) in enumerate(zip(space.varied, space.inputs, strict=True)):
        if name in held:
            marginals.append(held_at(float(each.encode(np.array(held[name])).clip(0, 1))))
        elif latent and latent.constrained[k]:
            marginals.append(_as_sampled(each, latent.points(latent.sample)[:, k]))
        else:
            marginals.append(_marginal(each))
    distribution = Distribution(tuple(marginals), latent)
    if not distribution.free:
        raise InputError("the constraints leave no input free to vary")
    groups = {
        name: [k for k in own if k in distribution.free] for name, own in space.groups.items()
    }
    return replace(distribution, groups={name: own for name, own in groups.items() if own})


def _marginal(each: Input) -> Marginal:
    if each.count <= MOST_LEVELS:
        values = np.arange(each.low, each.high + 1, dtype=float)
        return Discrete(each.encode(values), each.below(values + 0.5) - each.below(values - 0.5))
    if each.distribution:
        even = np.linspace(0.0, 1.0, _CELLS)
        edges = np.union1d(even, each.sample(even))
        chances = np.diff(each.below(each.decode(edges)))
        return Weighted((edges[1:] + edges[:-1]) / 2, chances / chances.sum(), each.sample)
    if not each.discrete:
        return Uniform()
    values, counts = np.unique(each.decode(np.linspace(0, 1, MOST_LEVELS)), return_counts=True)
    weights = counts.astype(float)
    weights[[0, -1]] -= 0.5
    return Discrete(each.encode(values), weights / weights.sum())


def _as_sampled(each: Input, places: Floats) -> Marginal:
    """One that the constraints leave a single value counts as held."""
    levels, counts = np.unique(places.round(12), return_counts=True)
    if each.count <= MOST_LEVELS or np.ptp(levels) < 1e-11:
        levels, counts = np.unique(places if each.discrete else places[:1], return_counts=True)
        return Discrete(levels, counts / counts.sum())
    return Weighted(levels, counts / counts.sum(), partial(np.quantile, places))
