"""True optima and Sobol indices, by brute force."""

import numpy as np
from scipy.stats import qmc

from benchmarks.trust._inputs import Floats, Rng, Space
from benchmarks.trust._shapes import Shape

_CLIMBERS, _TRIES, _STEPS = 24, 64, 60
_BLOCKS = 4


def greatest(height: Shape, start: Floats, rng: Rng) -> float:
    """The most that `height` gives in the cube. `start` is a (d,) point that is worth a search."""
    points = np.clip(rng.uniform(-0.1, 1.1, (2**14, len(start))), 0, 1)
    points[::4] = points[::4].round()
    tops = np.vstack([start.clip(0, 1), points[np.argsort(-height(points))[: _CLIMBERS - 1]]])
    for reach in np.geomspace(0.5, 1e-4, _STEPS):
        shape = _CLIMBERS, _TRIES, len(start)
        moves = rng.normal(size=shape) * reach * 10 ** rng.uniform(-1, 1, (*shape[:2], 1))
        moves *= rng.random(shape) < rng.random((*shape[:2], 1))
        moves[:, 0] = 0
        tried = np.clip(tops[:, None] + moves, 0, 1)
        heights = height(tried.reshape(-1, len(start))).reshape(shape[:2])
        tops = tried[np.arange(_CLIMBERS), heights.argmax(axis=1)]
    return float(height(tops).max())


def sobol_indices(mean: Shape, space: Space, active: list[int], rng: Rng) -> tuple[Floats, Floats]:
    """(2, d) first-order and total indices, and their standard errors. Idle inputs have 0."""
    d = len(space.inputs)
    shares = qmc.Sobol(2 * d, rng=rng).random_base2(15 if d <= 8 else 14)
    A, B = space.quantiles(shares[:, :d]), space.quantiles(shares[:, d:])
    a, b = mean(A).reshape(_BLOCKS, -1), mean(B).reshape(_BLOCKS, -1)
    found = np.zeros((2, d, _BLOCKS))
    for k in active:
        change = mean(np.where(np.arange(d) == k, B, A)).reshape(_BLOCKS, -1) - a
        found[:, k] = ((b - b.mean()) * change).mean(axis=1), (change**2).mean(axis=1) / 2
    found /= np.hstack([a, b]).var(axis=1)
    return found.mean(axis=2), found.std(axis=2, ddof=1) / np.sqrt(_BLOCKS)
