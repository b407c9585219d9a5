"""One run at a time, with the look-ahead over replicates of Binois et al. (2019).

At horizon h there are h + 1 ways to spend h + 1 runs on one new site and h replicates: the new
site comes first, second, ... or last. The next run is the first of the best way.
"""

import numpy as np

from campaign.common import Floats, Ints
from campaign.design._region import Region
from campaign.design._search import best_candidate, polish
from campaign.gp import Screen

_LONGEST_HORIZON = 10  # the work grows as its square
_TIE = 1e-6  # a replicate within this share of a new site's gain is preferred


def lookahead_batch(
    fresh: Screen, region: Region, size: int, lacking: Floats, rng: np.random.Generator
) -> Floats:
    """`size` runs in turn, each counting those before it as made.

    Each has its own horizon, drawn from the `replicates_lacking` at the sites.
    """
    known = fresh.criterion.screen(region.working)
    horizons = np.minimum(rng.choice(lacking, size), _LONGEST_HORIZON)
    chosen = [next_run(fresh, known, region, int(horizons[0]))]
    for horizon in horizons[1:]:
        fresh, known = fresh.given(chosen[-1]), known.given(chosen[-1], as_candidates=True)
        chosen.append(next_run(fresh, known, region, int(horizon)))
    return np.vstack(chosen)


def replicates_lacking(sites: Screen, replicates: Ints) -> Floats:
    """How far each site is short of its ideal share of the runs.

    The ideal, after Ankenman et al. (2010), is in proportion to sqrt(r_i (K^-1 W K^-1)_ii). That
    is the site's runs times the root of the slope of the gain there.
    """
    ideal = replicates * np.sqrt(np.maximum(sites.slopes(), np.finfo(float).tiny))
    return np.asarray(
        np.maximum(np.round(ideal * (replicates.sum() / ideal.sum())) - replicates, 0)
    )


def next_run(fresh: Screen, known: Screen, region: Region, horizon: int) -> Floats:
    """A new site from near one of `fresh`, or a replicate of one of `known`."""
    new, replicate = _new_site(fresh, region), best_candidate(known)
    new_gain = known.criterion.gains([new])[0]
    if known.gains().max() >= (1 - _TIE) * new_gain:
        return replicate
    new_first = _gain_with_replicates(known, new, horizon)
    for left in reversed(range(horizon)):
        repeated = best_candidate(known)
        fresh, known = fresh.given(repeated), known.given(repeated)
        later = _gain_with_replicates(known, _new_site(fresh, region), left)
        if later >= new_first - _TIE * new_gain:
            return replicate
    return new


def _new_site(fresh: Screen, region: Region) -> Floats:
    return polish(fresh.criterion, region, best_candidate(fresh, region.allows(fresh.candidates)))


def _gain_with_replicates(known: Screen, new: Floats, count: int) -> float:
    """Of a run at a new site and then the best `count` replicates, of that site or others."""
    known = known.given(new, as_candidates=True)
    for _ in range(count):
        known = known.given(best_candidate(known))
    return known.criterion.gain
