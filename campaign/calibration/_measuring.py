"""From draws of runs and of the discrepancy to what would be measured, at any times."""

from functools import partial

import numpy as np

from campaign.calibration._evidence import Replica
from campaign.calibration._likelihood import Explanation
from campaign.calibration._matched import Matched
from campaign.common import Floats, Ints


def explained_fit(
    matched: Matched, why: Explanation, factors: Floats, rng: np.random.Generator
) -> Replica:
    """At the measurements' own times. `factors` are those by which the runs were multiplied."""
    seen, runs, (sd, size, _) = matched.observed, why.runs, why.unknowns.T[:, :, None]
    unknowns = {"sd": sd[:, 0]} if seen.learns_sd else {}
    if seen.learns_scale:
        runs = runs + why.rescaling[:, None] * matched.scaling(runs)
        after, before = (np.abs(matched.in_own_units(r)).sum(axis=1) for r in (runs, why.runs))
        unknowns["scale"] = factors = factors * after / (before + 1e-300)
    truth = runs + size * matched.profile(runs) * why.shapes
    measured = matched.measured(truth, sd if seen.sds is None else seen.sds, rng)
    runs, truth = matched.in_own_units(runs), matched.in_own_units(truth)
    measure = None if seen.times is None else partial(_measured_at, matched, why, factors)
    return Replica(
        runs, measured, unknowns, truth - runs if seen.has_discrepancy else None, measure
    )


def _measured_at(
    matched: Matched,
    why: Explanation,
    factors: Floats,
    draws: Ints,
    runs: Floats,
    times: Floats,
    rng: np.random.Generator,
) -> Floats:
    """The discrepancy is Markov, so only the measurements on either side of a time bear on it."""
    seen, (sd, size, length) = matched.observed, why.unknowns[draws].T[:, :, None]
    assert seen.times is not None
    after, known = np.searchsorted(seen.times, times), np.r_[-np.inf, seen.times, np.inf]
    shapes = np.pad(why.shapes[draws], [(0, 0), (1, 1)])
    back, on = np.exp((known[after] - times) / length), np.exp((times - known[after + 1]) / length)
    both = 1 - (back * on) ** 2 + 1e-300
    mean = back * (1 - on**2) * shapes[:, after] + on * (1 - back**2) * shapes[:, after + 1]
    shapes = rng.normal(mean / both, np.sqrt((1 - back**2) * (1 - on**2) / both))
    runs = matched.working(factors[draws, None] * runs)
    sds = sd if seen.sds is None else np.interp(times, seen.times, seen.sds)
    return matched.measured(runs + size * matched.profile(runs) * shapes, sds, rng)
