"""A few runs far from all the rest, which would drag the mean after them.

Such a run may be a fault, a rare event, or a narrow peak. Only another run at its site can tell.
Until then it is replaced by what the others predict, unless the mean is already heading that way.
"""

from typing import NamedTuple

import numpy as np

from campaign.common import Flags, Floats, Ints
from campaign.gp import site_numbers
from campaign.models._sketch import Sketch

_FEWEST_RUNS, _MOST_SHARE = 15, 0.05  # of the runs: any more are a feature of the simulator
_SUSPECT, _WILD = 6.0, 8.0  # standard deviations from a rough prediction, and from a careful one
_LEADING = 0.1  # of the runs: where the mean is already this high, or this low, it may well soar
_ONE_SIDED = 2.0  # standard errors: far runs that lean so much one way belong in the mean


class Tamed(NamedTuple):
    y: Floats
    """The runs as they are fitted."""
    wild: Flags
    site: Ints


def tamed(X: Floats, y: Floats, left_out: Floats, trusted: Flags | bool = False) -> Tamed:
    """`left_out` predicts each site from the others. A run that is `trusted` is never wild."""
    site = site_numbers(X)
    if not (suspects := _suspects(site, y, left_out) & ~np.array(trusted)).any():
        return Tamed(y, suspects, site)
    rest = Sketch.fit(X[~suspects], y[~suspects])
    mean, variance, noise = rest.predict(X)
    wild = suspects & (np.abs(rest.on_scale(y) - mean) > _WILD * np.sqrt(variance + noise))
    errors = y - (predicted := rest.natural(mean))
    if abs(errors[wild].sum()) > _ONE_SIDED * np.linalg.norm(errors[wild]):
        return Tamed(y, wild & False, site)
    low, high = np.quantile(predicted, [_LEADING, 1 - _LEADING])
    soaring = np.where(errors > 0, predicted >= high, predicted <= low) & (
        np.bincount(site)[site] == 1
    )
    return Tamed(y if soaring[wild].all() else np.where(wild, predicted, y), wild, site)


def _suspects(site: Ints, y: Floats, left_out: Floats) -> Flags:
    """Those that are badly predicted, well beyond the others, and not borne out by replicates."""
    errors, runs = np.abs(y - left_out[site]), np.bincount(site)
    far = errors > _SUSPECT * 1.48 * np.median(errors)  # 1.48 medians are a normal's sd
    ordinary = y[~far | (errors < np.quantile(errors, 1 - max(_MOST_SHARE, 1 / len(y))))]
    noiseless = runs.max() > 1 and len(np.unique(np.column_stack([site, y]), axis=0)) == len(runs)
    if noiseless or len(y) < _FEWEST_RUNS or len(np.unique(ordinary)) < _FEWEST_RUNS // 2:
        return np.zeros(len(y), dtype=bool)
    far &= (y > ordinary.max() + ordinary.std()) | (y < ordinary.min() - ordinary.std())
    _, value, times = np.unique(y, return_inverse=True, return_counts=True)
    borne_out = (runs > 1) & (np.bincount(site, far) == runs)
    return np.asarray(far & ~borne_out[site] & (times[value] < 3))  # more equal ones are a pile
