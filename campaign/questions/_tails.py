"""Samples of the inputs that resolve a chance as small as one in a million.

Each stratum keeps the eighth of the last that is nearest to the event, and Markov chains fill it
afresh (subset simulation: Au and Beck 2001). Several independent samples show the error of that.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr
from scipy.stats import qmc

from campaign.common import Floats, Function, Ints
from campaign.outputs import PERCENTILE_DRAWS, Domain, Interval, percentile_interval
from campaign.space import Space

_BLOCKS, _SIZE = 8, 2**10  # independent samples, and the points of each in a stratum
_NARROWING, _DEEPEST = 8, 9  # which reach a share of 1e-8
_ENOUGH = 400  # effective points behind a chance
_DRAWN = 2**10  # the most points in a `Doubted`
_ACCEPTED = 0.35  # of the steps of a chain


class Doubted(NamedTuple):
    """A few of the points, at which the surrogate's own doubt is measured."""

    points: Floats
    rows: Ints
    weights: Floats


class Strata(NamedTuple):
    points: Floats
    weights: Floats
    """They add up to 1 in each block, over the points in the domain."""
    scores: Floats
    blocks: Ints
    finest: float
    """A chance below this might be missed."""

    def average(self, values: Floats) -> float:
        return float(self.weights @ values) / _BLOCKS

    def errors(self, values: Floats, rng: np.random.Generator) -> Floats:
        """Draws of the error from sampling, in that average."""
        own = np.bincount(self.blocks, self.weights * values, _BLOCKS)
        return np.asarray(
            own.std(ddof=1) / np.sqrt(_BLOCKS) * rng.standard_t(_BLOCKS - 1, PERCENTILE_DRAWS)
        )

    def resolves(self, chances: Floats) -> bool:
        parts = self.weights * chances
        return bool(parts.sum() ** 2 > _ENOUGH * (parts @ parts) > 0)

    def doubted(self, z: Floats) -> Doubted:
        """Where an event is in doubt, by `z`, which has a normal's scale."""
        soft = stdtr(3, -np.abs(z).clip(max=1e6))
        doubts = self.weights * np.sqrt(soft)
        places = (np.arange(_DRAWN) + 0.5) / _DRAWN * doubts.sum()
        rows, repeats = np.unique(np.cumsum(doubts).searchsorted(places), return_counts=True)
        weights = repeats / np.sqrt(soft[rows]) * doubts.sum() / _DRAWN / _BLOCKS
        return Doubted(self.points[rows], rows, weights)

    def chance(self, chances: Floats, few: Doubted, drawn: Floats) -> Interval:
        """The average of `chances`, of which `drawn` has (m, draws) at those few points."""
        estimate, changes = self.average(chances), few.weights @ (drawn - chances[few.rows, None])
        draws = estimate + changes + self.errors(chances, np.random.default_rng(0))
        return percentile_interval(np.array(estimate), draws.clip(0, 1))


def strata(
    space: Space, domain: Domain, score: Function, enough: Callable[[Strata], bool]
) -> Strata:
    """They close in on a high `score` until they are `enough`. A posterior has only its draws."""
    rng, d, seeds = np.random.default_rng(0), space.dimensions, _SIZE // _NARROWING
    uniform = np.array([qmc.Sobol(d, rng=block).random(_SIZE) for block in range(_BLOCKS)])

    def tried(normals: Floats) -> Floats:
        """For (blocks, n, d): those, their points, and their scores, along the last axis."""
        points = space.sample(ndtr(normals).reshape(-1, d))
        scores = np.where(domain.holds(points), score(points), -np.inf)
        return np.dstack([normals, np.column_stack([points, scores]).reshape(_BLOCKS, -1, d + 1)])

    layers, top, step = list[Floats](), tried(ndtri(uniform.clip(1e-12, 1 - 1e-12))), 0.6
    listed = space.followed or (space.constraints and len(space.constraints.normals))
    while True:
        found = _joined([*layers, top], d, len(space.joint.sample) if space.joint and listed else 0)
        top = np.take_along_axis(top, np.argsort(-top[..., -1:], axis=1, kind="stable"), axis=1)
        floors = top[:, seeds, None, -1:]
        if listed or len(layers) == _DEEPEST or (top[:, :1, -1:] <= floors).any() or enough(found):
            return found
        layers.append(top[:, seeds:])
        chain = [top[:, :seeds]]
        for _ in range(_NARROWING - 1):
            old = chain[-1][..., :d]
            new = tried(np.sqrt(1 - step**2) * old + step * rng.standard_normal(old.shape))
            chain.append(np.where(taken := new[..., -1:] >= floors, new, chain[-1]))
            step = min(step * np.exp(taken.mean() - _ACCEPTED), 1.0)
        top = np.concatenate(chain, axis=1)


def _joined(layers: list[Floats], d: int, listed: int) -> Strata:
    sizes = [
        np.full(layer.shape[:2], _NARROWING**-depth / _SIZE) for depth, layer in enumerate(layers)
    ]
    rows, weights = np.concatenate(layers, axis=1), np.hstack(sizes)
    weights = weights * (inside := rows[..., -1] > -np.inf)
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    finest = (
        3 / listed if listed else 3 * sizes[-1][0, 0] / _BLOCKS * (_NARROWING if layers[1:] else 1)
    )
    return Strata(
        rows[inside][:, d:-1], weights[inside], rows[inside][:, -1], inside.nonzero()[0], finest
    )


def rare_side(found: Interval, finest: float, *, above: bool) -> Interval:
    """From the chance of the rarer side to that of being above. A sample cannot show it to be 0."""
    low, high = found.low, np.maximum(found.high, finest)
    if above:
        return Interval(found.estimate, low, high, found.draws)
    return Interval(1 - found.estimate, 1 - high, 1 - low, 1 - found.draws)
