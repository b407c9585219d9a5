"""Backtracking: turning a batch's near replicates into real ones, as long as that costs little."""

import numpy as np
from numpy.polynomial import legendre

from campaign.common import Floats
from campaign.design._region import Region

_QUARTIC = 5  # coefficients
# The share of its gain that a batch keeps when it is too small to show a change point.
_NEARLY_ALL = 0.98


def merge_path(points: Floats, region: Region) -> list[Floats]:
    """M + 1 batches of M runs, from `points` to one that is all replicates of existing sites.

    Each step merges the closest pair. Two new sites meet halfway, an existing site stays where it
    is, and a site that moves takes all its runs along.
    """
    path, site = [points], np.arange(len(points))
    free = site.copy()  # the new sites that are left, each known by one of its runs
    to_existing = region.distances(points, region.working)
    while len(free):
        batch = path[-1].copy()
        to_new = region.distances(batch[free], batch[free]) + np.diag(np.full(len(free), np.inf))
        distances = np.hstack([to_existing[free], to_new])
        row, column = np.unravel_index(np.argmin(distances), distances.shape)
        mover = free[row]
        if column < len(region.working):
            batch[site == mover] = region.working[column]
        else:
            keeper = free[column - len(region.working)]
            middle = region.place((batch[[mover]] + batch[[keeper]]) / 2, batch[[keeper]])
            site[site == mover] = keeper
            batch[site == keeper] = middle
            to_existing[keeper] = region.distances(middle, region.working)[0]
        free = np.delete(free, row)
        path.append(batch)
    return path


def choose_step(gains: Floats, min_gain: float) -> int:
    """The change point, or the last step before it that keeps `min_gain` of the first's gain.

    A quartic fits a path of up to five merges exactly, so such a path has no change point, and is
    followed for as long as it keeps nearly all the gain.
    """
    if len(gains) > _QUARTIC + 1:
        last = change_point(-gains)
    else:
        last, min_gain = len(gains) - 1, max(min_gain, _NEARLY_ALL)
    return int(max(np.flatnonzero(gains[: last + 1] >= min_gain * gains[0]), default=0))


def change_point(imspe: Floats) -> int:
    """The s for which a constant on steps 0..s and a quartic on the rest fit best.

    A tie goes to the smallest s. If the rest all lies below steps 0..s, its minimum is taken.
    """
    y = (imspe - imspe[0]) / (np.ptp(imspe) or 1.0)
    errors = np.array(
        [(s + 1) * y[: s + 1].var() + _quartic_error(y[s + 1 :]) for s in range(len(y))]
    )
    s = int(np.argmax(errors <= errors.min() + 1e-20))
    left, right = y[: s + 1], y[s + 1 :]
    return s + 1 + int(np.argmin(right)) if len(right) and right.max() < left.min() else s


def _quartic_error(y: Floats) -> float:
    if len(y) <= _QUARTIC:
        return 0.0
    basis = legendre.legvander(np.linspace(-1, 1, len(y)), _QUARTIC - 1)
    return float(np.linalg.lstsq(basis, y)[1][0])
