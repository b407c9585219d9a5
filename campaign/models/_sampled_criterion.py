"""IMSPE for models with no closed form: a sum over points drawn where the variance is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from campaign.common import Floats, Ints
from campaign.gp import Criterion, Gains, Quadrature, View
from campaign.models._correction import Correction
from campaign.models._parts import Part
from campaign.space import Space, even_points

# The variance is found at a pool of points, as many as take about a second, within these limits.
_SMALLEST_POOL, _LARGEST_POOL, _POOL_WORK = 2**12, 2**15, 1.2e7
_NODES = 600  # drawn from the pool for each process; half as many choose batches nearly as good
_PROMISING = 256  # more are drawn as candidates for the search
_LEAST_SHARE = 0.01  # a process with less of the variance has no say in the design
_STEP = 1e-6  # of the finite differences, whose error is then near 1e-5 of the gradient


class Focus(NamedTuple):
    """Where the mean is wanted: IMSPE becomes the sum of weight x variance over these points."""

    points: Floats
    weights: Floats


@dataclass(frozen=True)
class _DifferencingObserver:
    """The `Observer` of some of a model's processes.

    Views are cheap beside the algebra of a gain, so their derivatives come from differences.
    """

    model: Part
    space: Space
    kept: Ints

    def __call__(self, points: Floats) -> list[View]:
        views = self.model.observe(self.space.coordinates(points))
        return [views[k] for k in self.kept]

    def with_pullback(
        self, points: Floats
    ) -> tuple[list[View], Callable[[Sequence[View]], Floats]]:
        m, d = points.shape
        moved = points + (steps := _STEP * self.space.widths) * np.eye(d + 1, d, -1)[:, None]
        stacks = [
            (view.coordinates.reshape(d + 1, m, -1), view.noise.reshape(d + 1, m))
            for view in self(moved.reshape(-1, d))
        ]

        def pullback(derivatives: Sequence[View]) -> Floats:
            changes = sum(
                np.vecdot(coordinates[1:] - coordinates[0], by.coordinates)
                + (noise[1:] - noise[0]) * by.noise
                for (coordinates, noise), by in zip(stacks, derivatives, strict=True)
            )
            return np.asarray(np.transpose(changes) / steps)

        return [View(coordinates[0], noise[0]) for coordinates, noise in stacks], pullback


def sampled_criterion(
    model: Part,
    sites: Floats,
    correct: Correction,
    space: Space,
    focus: Focus | None = None,
) -> Criterion:
    """Variance that no process accounts for, such as misfit, is shared out among them all.

    So it draws runs to where it is, although the gain that they promise there is a guess.
    """
    (n, d), processes = sites.shape, model.processes
    pool = focus.points if focus else _pool(n, space, len(processes))
    rng = np.random.default_rng(n)
    own, parts = model.decompose(space.coordinates(pool))
    variance, shares = correct(own).variance + 1e-300, np.array(parts) + 1e-300
    if focus:
        weights = len(pool) * focus.weights
        variance, shares = variance * weights + 1e-300, shares * weights + 1e-300
    kept = np.flatnonzero(shares.sum(axis=1) >= min(_LEAST_SHARE, 1 / len(shares)) * shares.sum())
    shares = shares[kept] / shares[kept].sum(axis=0) * variance
    observe, algebras = _DifferencingObserver(model, space, kept), []
    unit = 1.0 if focus else float(variance.mean())
    for place, (k, share) in enumerate(zip(kept.tolist(), shares, strict=True)):
        rows, portions = _nodes(share, rng)
        nodes, process = observe(pool[rows])[place].coordinates, processes[k]
        relative = np.maximum(process.predict(nodes)[1] / process.scale, 1e-12)
        weights = portions * share.mean() / unit / relative
        algebras.append(Gains(process, Quadrature(process, (nodes, weights))))
    promising = pool[np.unique(_systematic(variance, _PROMISING, rng))]
    criterion = Criterion(
        algebras, observe, [a.no_runs() for a in algebras], unit, np.ones(d), promising
    )
    return replace(criterion, lengths=_lengths(criterion, space.widths))


def _pool(sites: int, space: Space, processes: int) -> Floats:
    size = 2 ** int(np.log2(_POOL_WORK / sites / max(1, processes / 2)))
    return even_points(space, min(max(size, _SMALLEST_POOL), _LARGEST_POOL), seed=sites)


def _nodes(share: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Rows of the pool, and the portion of the variance that each stands for."""
    if len(share) <= _NODES:
        return np.arange(len(share)), share / share.sum()
    rows, counts = np.unique(_systematic(share, _NODES, rng), return_counts=True)
    return rows, counts / _NODES


def _systematic(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Indices in proportion to the weights, as evenly as can be."""
    places = (np.arange(count) + rng.random()) / count
    return np.minimum(np.searchsorted(np.cumsum(weights) / weights.sum(), places), len(weights) - 1)


def _lengths(criterion: Criterion, widths: Floats) -> Floats:
    """The move along each input that changes a typical promising run's gain by its own size."""
    points, step = criterion.promising[:: max(1, len(criterion.promising) // 32)], 1e-3
    m, d = points.shape
    moved = points + step * widths * np.eye(d + 1, d, -1)[:, None]
    logs = np.log(np.maximum(criterion.screen(moved.reshape(-1, d)).gains(), 1e-300)).reshape(
        d + 1, m
    )
    slopes = np.median(np.abs(logs[1:] - logs[0]), axis=1) / step
    return np.asarray(widths / np.clip(slopes, 0.5, 200))
