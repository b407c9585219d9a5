"""Shapley effects (Owen 2014), which share out a variance among inputs that depend on each other.

Let c(J) = E Var(f | all inputs but J) = E (f(x) - f(x'))^2 / 2, where x' has the inputs in J drawn
afresh given the rest. An input's effect is what it adds to c, on average over the orders in which
the inputs could join J (Song, Nelson and Staum 2016). Each point has one random order of its own
(Goda 2021), so a path of d + 1 evaluations serves every input.
"""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from campaign.common import Floats, Function, Ints
from campaign.sensitivity._distribution import Distribution
from campaign.sensitivity._sobol import Indices, sobol_points

_BANDWIDTH = 0.05  # of an input's span: a main effect is smoothed over about this much


class Paths:
    """`count` points, each of which has its free inputs redrawn one after another."""

    def __init__(self, distribution: Distribution, count: int) -> None:
        latent, rng = distribution.latent, np.random.default_rng(0)
        assert latent
        self._constrained, self._free = latent.constrained, distribution.free
        self._fresh = sobol_points(distribution, count)[1]
        keys = np.full(self._fresh.shape, np.inf)
        keys[:, self._free] = rng.random((count, len(self._free)))
        self._turns: Ints = keys.argsort(axis=1).argsort(axis=1)
        own_turns = np.where(self._constrained, keys, np.inf).argsort(axis=1).argsort(axis=1)
        z = latent.draw(distribution.uniform(count)[0])
        states = [latent.points(z)]
        for turn in range(int(self._constrained.sum())):
            states.append(latent.points(z := latent.redrawn(z, own_turns <= turn, rng)))
        self._states = np.array(states)

    @property
    def turns(self) -> Ints:
        """(count, free) the step at which each input is redrawn, from 0."""
        return self._turns[:, self._free]

    def __iter__(self) -> Iterator[Floats]:
        """(count, d) points: at the start, and after each step."""
        rows = np.arange(len(self._turns))
        for step in range(len(self._free) + 1):
            moved = self._turns < step
            state = self._states[(moved & self._constrained).sum(axis=1), rows]
            yield np.where(moved & ~self._constrained, self._fresh, state)


paths = functools.lru_cache(maxsize=4)(Paths)


def shapley_effects(f: Function, distribution: Distribution, count: int) -> list[Indices]:
    """Of each column of f. They stand for both S and T, which are equal for additive inputs."""
    walked = paths(distribution, count)
    values = np.array([f(points).reshape(count, -1) for points in walked])
    costs = (values - values[0]) ** 2 / 2
    added = np.take_along_axis(np.diff(costs, axis=0), walked.turns.T[:, :, None], axis=0)
    found, pairs = [], np.zeros(len(added) * (len(added) - 1) // 2)
    members = np.array([np.isin(distribution.free, own) for own in distribution.groups.values()])
    members = members.reshape(-1, len(added))
    for ends, parts in zip(values[[0, -1]].T, added.transpose(2, 0, 1), strict=True):
        whole, effects = parts.sum(axis=0), parts.mean(axis=1)
        each = Indices.of_parts(ends.mean(), whole.mean(), effects, effects, pairs)
        errors = (parts - np.outer(each.total, whole)).std(axis=1) / np.sqrt(count)
        variance = ends.var() if each.variance else 0.0
        errors, groups = errors / (each.variance or np.inf), members @ each.total
        found.append(replace(each, variance=variance, errors=errors, groups=groups))
    return found


def conditional_mean(x: Floats, values: Floats, nodes: Floats, *, smooth: bool) -> Floats:
    """(nodes, functions) E(values | x), from the points at each node or, to `smooth`, near it."""
    offsets = (x - nodes[:, None]) / (np.ptp(nodes) or 1.0)
    squares = (offsets / (_BANDWIDTH if smooth else 1e-6)) ** 2 / 2
    weights = np.exp(squares.min(axis=1, keepdims=True) - squares)
    weights /= weights.sum(axis=1, keepdims=True)
    if smooth:  # a line, as a plain average would flatten the curve at its ends
        centres = np.vecdot(weights, offsets)[:, None]
        spreads = np.vecdot(weights, (offsets - centres) ** 2)[:, None] + (_BANDWIDTH / 10) ** 2
        weights *= 1 - centres * (offsets - centres) / spreads
    return np.asarray(weights @ values)
