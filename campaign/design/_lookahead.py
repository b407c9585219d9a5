"""One run at a time, with the look-ahead over replicates of Binois et al. (2019).

At horizon h there are h + 1 ways to spend h + 1 runs on one new site and h replicates: the new
site comes first, second, ... or last. The next run is the first of the best way.
"""

import numpy as np

from campaign._arrays import Floats
from campaign.design._region import Region
from campaign.design._screen import Screen, pool_of
from campaign.design._search import polish
from campaign.surrogate._hetgp import HetGP
from campaign.surrogate._imspe import Points, Runs, criterion_of

_LONGEST_HORIZON = 10  # the work grows as its square
_TIE = 1e-6  # a replicate within this share of a new site's gain is preferred


def lookahead_batch(
    model: HetGP, made: Runs, region: Region, size: int, rng: np.random.Generator
) -> Floats:
    """`size` runs in turn, each counting those before it as made, and each with its own horizon."""
    criterion = criterion_of(model)
    fresh = Screen.of(criterion, pool_of(criterion), made)
    known = Screen.of(criterion, criterion.points(region.sound), made)
    horizons = np.minimum(rng.choice(replicates_lacking(model), size), _LONGEST_HORIZON)
    chosen = [next_run(fresh, known, region, int(horizons[0]))]
    for horizon in horizons[1:]:
        fresh, known = fresh.after(chosen[-1]), _visit(known, chosen[-1])
        chosen.append(next_run(fresh, known, region, int(horizon)))
    return np.vstack([point.Z for point in chosen])


def replicates_lacking(model: HetGP) -> Floats:
    """How far each site is short of its ideal share of the runs. A horizon is drawn from these.

    The ideal, after Ankenman et al. (2010), is in proportion to sqrt(r_i (K^-1 W K^-1)_ii). As
    cov(x_i, x) = (r_i / a_i) (K^-1 c(X, x))_i, that is a_i sqrt(Q_ii / r_i).
    """
    criterion, a = criterion_of(model), model.replicates
    sites = criterion.points(model.sites)
    ideal = a * np.sqrt(np.maximum(criterion.alone(sites)[1], np.finfo(float).tiny) / sites.noise)
    return np.asarray(np.maximum(np.round(ideal * (a.sum() / ideal.sum())) - a, 0))


def next_run(fresh: Screen, known: Screen, region: Region, horizon: int) -> Points:
    """A new site from near one of `fresh`, or a replicate of one of `known`."""
    new, replicate = _new_site(fresh, region), known.best()
    criterion, made = known.criterion, known.made
    new_gain = criterion.extend(made, new).gain - made.gain
    if known.gains().max() >= (1 - _TIE) * new_gain:
        return replicate
    new_first = _gain_with_replicates(_visit(known, new), horizon)
    for left in reversed(range(horizon)):
        repeated = known.best()
        fresh, known = fresh.after(repeated), known.after(repeated)
        later = _gain_with_replicates(_visit(known, _new_site(fresh, region)), left)
        if later >= new_first - _TIE * new_gain:
            return replicate
    return new


def _new_site(fresh: Screen, region: Region) -> Points:
    start = fresh.best(region.allows(fresh.candidates.Z))
    return fresh.criterion.points(polish(fresh.criterion, fresh.made, region, start.Z))


def _visit(known: Screen, point: Points) -> Screen:
    """Makes a run at the point, which is then open to replication."""
    made = known.criterion.extend(known.made, point)
    return Screen.of(known.criterion, known.candidates + point, made)


def _gain_with_replicates(known: Screen, count: int) -> float:
    for _ in range(count):
        known = known.after(known.best())
    return known.made.gain
