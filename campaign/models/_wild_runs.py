"""A few runs far from all the rest, which would drag the mean after them.

Such a run may be a fault, a rare event, or a narrow peak. Only another run at its site can tell.
Until then it is replaced by what the others predict, and the user is told.
"""

import numpy as np

from campaign.common import Flags, Floats, Ints
from campaign.gp import site_numbers
from campaign.models._sketch import Sketch

_FEWEST_RUNS, _MOST_SHARE = 15, 0.05  # of the runs: any more are a feature of the simulator
_SUSPECT, _WILD = 6.0, 8.0  # standard deviations from a rough prediction, and from a careful one
_LEADING = 0.1  # of the sites: where the mean is already this high, or this low, it may well soar
_ONE_SIDED = 2.0  # standard errors: wild runs that lean so far one way belong in the mean


def tamed(X: Floats, y: Floats, left_out: Floats) -> Floats:
    """The runs y, with any wild ones replaced. `left_out` predicts each site from the others."""
    site, suspects = site_numbers(X), _suspects(site_numbers(X), y, left_out)
    if not suspects.any():
        return y
    rest = Sketch.fit(X[~suspects], y[~suspects])
    mean, variance, noise = rest.predict(X)
    z, predicted = (rest.on_scale(y) - mean) / np.sqrt(variance + noise), rest.natural(mean)
    wild, errors = suspects & (np.abs(z) > _WILD), y - predicted
    low, high = np.quantile(predicted, [_LEADING, 1 - _LEADING])
    soaring = np.where(errors > 0, predicted >= high, predicted <= low)
    alone = np.bincount(site)[site] == 1
    if (alone & soaring)[wild].all():
        return y
    if abs(errors[wild].sum()) > _ONE_SIDED * np.linalg.norm(errors[wild]):
        return y
    return np.where(wild, predicted, y)


def _suspects(site: Ints, y: Floats, left_out: Floats) -> Flags:
    """Those that are badly predicted, well beyond the others, and not borne out by a replicate."""
    errors = np.abs(y - left_out[site])
    far = errors > _SUSPECT * 1.48 * np.median(errors)
    most = max(_MOST_SHARE * len(y), 1)
    ordinary = y[~far | (errors < np.quantile(errors, 1 - most / len(y)))]
    if len(y) < _FEWEST_RUNS or len(np.unique(ordinary)) < _FEWEST_RUNS // 2:
        return np.zeros(len(y), dtype=bool)
    far &= (y > ordinary.max() + ordinary.std()) | (y < ordinary.min() - ordinary.std())
    _, value, times = np.unique(y, return_inverse=True, return_counts=True)
    runs, borne_out = np.bincount(site), np.bincount(site, far) > 1
    squares = np.bincount(site, (y - y[np.unique(site, return_index=True)[1]][site]) ** 2)
    noiseless = (runs > 1).any() and not squares.any()
    return np.asarray(
        far
        & (times[value] < 3)
        & ~(borne_out & (np.bincount(site, far) == runs))[site]
        & (not noiseless)
    )
