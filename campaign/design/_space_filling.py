"""Designs that need no surrogate: a maximin Latin hypercube, and sequential maximin."""

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from campaign.common import Flags, Floats, Ints
from campaign.design._region import Region
from campaign.space import Space

# Each swap tries this many partners, and the swaps stop here, to keep large designs to seconds.
_PARTNERS = 32
_MOST_SWAPS = 4000
_CANDIDATES, _FEWEST_CANDIDATES = 4096, 256
_PART = 16  # times the candidates, to find enough in a part of the space


def initial_design(space: Space, count: int, existing: Floats, *, seed: int) -> Floats:
    """`count` sites that fill the space, around any runs that exist.

    They are distinct from those and from each other, until a grid of integer inputs is full.
    """
    if len(existing) or space.constraints:
        return sequential_maximin(space, count, existing, seed=seed)
    sites = space.sample(maximin_lhs(count, space.dimensions, seed=seed))
    sites = sites[np.sort(np.unique(sites, axis=0, return_index=True)[1])]
    if len(sites) == count:
        return sites
    return np.vstack([sites, sequential_maximin(space, count - len(sites), sites, seed=seed)])


def random_lhs(count: int, d: int, *, seed: int) -> Floats:
    """(count, d) points, each anywhere in its slices. SciPy's own is slow to import."""
    rng = np.random.default_rng(seed)
    return np.asarray((_slices(count, d, rng) + rng.random((count, d))) / count)


def maximin_lhs(sites: int, d: int, *, seed: int) -> Floats:
    """(sites, d) points, one in each of `sites` equal slices of every axis.

    Swapping a coordinate between two points keeps that property. Swaps are made while they lower
    the sum of distance^-16, the smooth stand-in for the least distance of Morris and Mitchell.
    """
    rng = np.random.default_rng(seed)
    slices = _slices(sites, d, rng)
    if d == 1 or sites < 3:
        return np.asarray((slices + 0.5) / sites)
    X = np.array(slices, dtype=float, order="C")
    crowding = np.array([_energy(_squares(X, np.array([i]))).sum() for i in range(sites)])
    for _ in range(min(_MOST_SWAPS, 5 * sites * d)):
        i = int(np.argmax(crowding * rng.random(sites) ** 4))
        others = rng.choice(sites - 1, min(_PARTNERS, sites - 1), replace=False)
        _swap_best(X, crowding, i, others + (others >= i), int(rng.integers(d)))
    return np.asarray((X + 0.5) / sites)


def _slices(count: int, d: int, rng: np.random.Generator) -> Ints:
    return rng.permuted(np.tile(np.arange(count), (d, 1)), axis=1).T


def _swap_best(X: Floats, crowding: Floats, i: int, partners: Ints, axis: int) -> None:
    """Swaps X[i, axis] with the partner that lowers the energy most, if any does."""
    squares, x, rows = _squares(X, np.append(partners, i)), X[:, axis], np.arange(len(partners))
    shift = (x[partners, None] - x) ** 2 - (x[i] - x) ** 2
    shift[:, i] = shift[rows, partners] = 0
    own, theirs = _energy(squares[-1] + shift), _energy(squares[:-1] - shift)
    change = own.sum(axis=1) + theirs.sum(axis=1) - crowding[i] - crowding[partners]
    if change[best := int(np.argmin(change))] < 0:
        j = partners[best]
        crowding += own[best] + theirs[best] - _energy(squares[[best, -1]]).sum(axis=0)
        crowding[[i, j]] = own[best].sum(), theirs[best].sum()
        x[[i, j]] = x[[j, i]]


def _squares(X: Floats, rows: Ints) -> Floats:
    """Squared distances from some points to all, infinite from a point to itself."""
    squares: Floats = cdist(X[rows], X, "sqeuclidean")
    squares[np.arange(len(rows)), rows] = np.inf
    return squares


def _energy(squares: Floats) -> Floats:
    energy = 1 / squares
    for _ in range(3):
        energy *= energy
    return energy


def sequential_maximin(
    space: Space,
    size: int,
    existing: Floats,
    *,
    seed: int,
    avoid: Floats | None = None,
    within: Callable[[Floats], Flags] | None = None,
) -> Floats:
    """`size` points to add to the runs `existing` (N, d), of which there may be none.

    Once a grid of integer inputs is full, the sites with the fewest runs are replicated.
    `within` picks out a part of the space to keep to.
    """
    region = Region(space, np.unique(existing, axis=0), avoid, partial(_by_chance, space))
    count = 8 * (len(region.working) + size)
    # Among many candidates the furthest are at the edges, however unlikely the inputs are there.
    count = max(_CANDIDATES, count) if space.plain else max(_FEWEST_CANDIDATES, count)
    candidates = space.sample(
        random_lhs(count * _PART if within else count, space.dimensions, seed=seed)
    )
    candidates = np.vstack([candidates[region.allows(candidates)], region.working])
    if within and (inside := within(candidates)).any():
        candidates = candidates[inside][:count]
    if not len(candidates):
        raise ValueError("every feasible point is one to avoid")
    room = region.nearest_distance(candidates, np.vstack([region.working, region.failing]))
    made = Counter(map(tuple, existing.tolist()))
    runs = np.array([made[tuple(row)] for row in candidates.tolist()])
    chosen = np.empty((size, existing.shape[1]))
    for point in chosen:
        point[:] = candidates[np.argmax(room - runs)]
        distance = region.nearest_distance(candidates, point[None])
        room, runs = np.minimum(room, distance), runs + (distance == 0)
    return chosen


def _by_chance(space: Space, points: Floats) -> Floats:
    """Coordinates in which equal distances hold equal shares of an input's distribution."""
    points = points.copy()
    for k, (each, (low, high)) in enumerate(zip(space.inputs, space.extent.T, strict=True)):
        if each.distribution:
            first, last = each.below(each.decode(np.array([low, high])))
            share = (each.below(each.decode(points[:, k])) - first) / (last - first)
            points[:, k] = low + (high - low) * share
    return space.coordinates(points)
