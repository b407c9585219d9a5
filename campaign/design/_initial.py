"""The initial design: a Latin hypercube whose points lie far apart."""

import numpy as np
from scipy.spatial.distance import cdist

from campaign._arrays import Floats, Ints

_PARTNERS = 32
_MOST_SWAPS = 4000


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
