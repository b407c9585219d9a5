"""Ways to split runs into an upper and a lower side, for a two-part model."""

from typing import NamedTuple

import numpy as np

from campaign.common import Flags, Floats, Ints
from campaign.gp import site_numbers

# A value is a pile if this share of the runs, at this many sites, give exactly that.
_PILE_SHARE, _PILE_SITES = 0.01, 3
_FEWEST_SITES = 5  # on a side that has a process of its own
# Two groups are apart if fewer than this share of the smaller one's runs lie in the middle third
# between their centres. For one normal or uniform sample cut in two, it is a third or more.
_SPARSE = 0.2
_ROUNDS = 8  # of moving each run to the side that predicts it better; it settles within a few


class Split(NamedTuple):
    name: str
    upper: Flags
    """(N,) whether each run is on the upper side."""
    reason: str

    def is_like(self, other: "Split | None") -> bool:
        """Whether so few runs change sides that fitting both would be wasted."""
        return other is not None and bool(np.mean(self.upper != other.upper) < 0.005)


def is_pile(site: Ints, y: Floats, value: float) -> bool:
    """Whether runs at many sites give exactly this value, and more often than any next to it."""
    there = y == value
    if there.mean() < _PILE_SHARE or len(np.unique(site[there])) < _PILE_SITES:
        return False
    values, counts = np.unique(y[~there], return_counts=True)
    return (
        not len(values)
        or bool(there.sum() > counts[np.argmin(np.abs(values - value))])
        or len(values) == 1
    )


def pile_split(X: Floats, y: Floats, ends: tuple[float, float]) -> Split | None:
    """Parts the runs at one of `ends`, the extremes of the response, from the rest."""
    site = site_numbers(X)
    piles = [value for value in ends if np.ptp(y) and is_pile(site, y, value)]
    if not piles:
        return None
    value = max(piles, key=lambda value: int((y == value).sum()))
    upper = y > value if value == y.min() else y == value
    return Split("pile", upper, f"{np.mean(y == value):.0%} of the runs give exactly {value:.4g}")


def gap_split(X: Floats, y: Floats, hint: Flags | None = None) -> Split | None:
    """Parts two groups of runs that follow different surfaces, with few runs between them.

    It starts from the sides in `hint`, or else from a cut through y or through y less its trend.
    """
    z = 2 * X - 1
    j, k = np.triu_indices(X.shape[1]) if X.shape[1] <= 6 else np.diag_indices(X.shape[1])
    terms = np.column_stack([np.ones(len(X)), z, z[:, j] * z[:, k] / 3])
    y = (y - y.mean()) / y.std()
    trend = _regression(terms[:, : X.shape[1] + 1], y, np.ones(len(y), dtype=bool))
    starts = [_cut(y), _cut(y - trend)] if hint is None else [hint]
    found = [_settle(terms, y, start) for start in starts]
    upper, between = min(found, key=lambda each: each[1])
    if (
        between > _SPARSE
        or min(len(np.unique(X[side], axis=0)) for side in (upper, ~upper)) < _FEWEST_SITES
    ):
        return None
    upper = upper if y[upper].mean() > y[~upper].mean() else ~upper
    return Split(
        "gap" if hint is None else "step",
        upper,
        "the runs fall into two groups, with few between them",
    )


def _cut(values: Floats) -> Flags:
    """At the level that leaves the least variance within the two sides (Otsu's rule)."""
    ordered, below = np.sort(values - values.mean()), np.arange(1, len(values))
    best = np.argmax(np.cumsum(ordered)[:-1] ** 2 / (below * below[::-1]))
    return np.asarray(values - values.mean() > ordered[best])


def _settle(terms: Floats, y: Floats, upper: Flags) -> tuple[Flags, float]:
    """The sides once each run is nearer to its own side's surface; and how many lie between."""
    between = np.inf
    for _ in range(_ROUNDS):
        if min(upper.sum(), (~upper).sum()) < _FEWEST_SITES:
            return upper, np.inf
        above, below = _regression(terms, y, upper), _regression(terms, y, ~upper)
        place = (y - below) / np.where(above == below, 1.0, above - below)
        between = np.sum(np.abs(place - 0.5) < 1 / 6) / min(upper.sum(), (~upper).sum())
        if np.array_equal(moved := place > 0.5, upper):
            break
        upper = moved
    return upper, float(between)


def _regression(terms: Floats, y: Floats, rows: Flags) -> Floats:
    """At every run, a ridge regression on some of them. The ridge steadies its extrapolation."""
    A, ridge = terms[rows], np.diag([1e-9, *[0.5] * (terms.shape[1] - 1)])
    return np.asarray(terms @ np.linalg.solve(A.T @ A + ridge, A.T @ y[rows]))
