"""The search for learned features. Several searches end in different places, and are averaged."""

import numpy as np

from campaign.common import Floats, Ints
from campaign.gp import Sites
from campaign.models._warped import Warp

_MOST_FEATURES = 3
_TRIES = 2  # starts for each new feature
_TRIAL_STEPS, _STEPS = 25, 60  # of L-BFGS: enough to tell a good start, and then to converge
_FIRST_SLOPE = 4.0  # of a new feature: gentle, so that it feels a step that is some way off
# Gains in log evidence. Features must make this much in all, or the response is taken as smooth.
_WORTH_ADDING, _WORTH_USING = 2.0, 8.0
_HOPELESS = 1.1  # times the squared error to beat: after such a search, no second is made
# Searches use at most so many sites and the final steps so many, which keeps a fit to seconds.
SEARCH_SITES, _FINAL_SITES, _FINAL_STEPS = 220, 600, 20


def find_warps(data: Sites, noise: Floats, misfit: Floats, searches: int) -> list[Warp]:
    """One for each search, or none if features do not help.

    `noise` is the variance of each site's mean, and `misfit` the squared error there of the model
    to beat. Sites with a large one are kept in subsets.
    """
    rng = np.random.default_rng(0)
    order = _order(misfit, rng)
    few, many = order[:SEARCH_SITES], order[:_FINAL_SITES]
    subset = data.take(few)
    plain, baseline = Warp.plain(data.X).climb(subset, noise[few], _TRIAL_STEPS)
    found: list[tuple[Warp, float]] = []
    while len(found) < searches:
        found.append(_search(plain, baseline, subset, noise[few], rng))
        leader, gain = max(found, key=lambda each: each[1])
        if len(found) <= 2:
            ratio = _squares(leader, data.take(many), noise[many]) / (misfit[many].sum() or 1)
            if ratio > _HOPELESS or (len(found) == 2 and (gain < _WORTH_USING or ratio > 1)):
                return []
    best = max(gain for _, gain in found)
    return [
        warp
        for warp, gain in sorted(found, key=lambda f: -f[1])
        if gain >= max(best * 0.7, _WORTH_USING)
    ]


def polished(warps: list[Warp], data: Sites, noise: Floats, misfit: Floats) -> list[Warp]:
    """The same after a few more steps, with more sites than a search has, or a truer noise."""
    many = _order(misfit, np.random.default_rng(0))[:_FINAL_SITES]
    return [warp.climb(data.take(many), noise[many], _FINAL_STEPS)[0] for warp in warps]


def _order(misfit: Floats, rng: np.random.Generator) -> Ints:
    return np.argsort(rng.exponential(size=len(misfit)) / (1 + misfit / (misfit.mean() or 1)))


def _squares(warp: Warp, data: Sites, noise: Floats) -> float:
    """The squared errors at sites left out, which flatter features that were fitted to them all."""
    noise = noise * np.exp(warp.factor)
    mean, _ = warp.posterior(data, noise).leave_one_out(data.means, noise)
    return float(np.sum((mean - data.means) ** 2)) * data.spread**2


def _search(
    warp: Warp, baseline: float, data: Sites, noise: Floats, rng: np.random.Generator
) -> tuple[Warp, float]:
    """Adds features for as long as they raise the evidence, and returns the gain too."""
    best, evidence = warp, baseline
    for count in range(_MOST_FEATURES):
        trials = [
            start.climb(data, noise, _TRIAL_STEPS) for start in _starts(warp, data, noise, rng)
        ]
        warp, value = max(trials, key=lambda trial: trial[1])[0].climb(data, noise, _STEPS)
        value -= warp.occam_penalty(data, noise)
        if value >= evidence + _WORTH_ADDING:
            best, evidence = warp, value
        elif count:  # a first feature may pay only together with a second
            break
    return best, evidence - baseline


def _starts(warp: Warp, data: Sites, noise: Floats, rng: np.random.Generator) -> list[Warp]:
    """Each puts a step through a badly predicted site, across the slope of the mean there."""
    process, d = warp.posterior(data, noise * np.exp(warp.factor)), data.X.shape[1]
    squares = (process.leave_one_out(data.means, noise)[0] - data.means) ** 2 + 1e-300
    starts = []
    for site in data.X[rng.choice(len(data), _TRIES, p=squares / squares.sum())]:
        ahead, behind = (
            process.mean(warp.coordinates(site + step * np.eye(d))) for step in (0.1, -0.1)
        )
        direction = (ahead - behind) / (np.linalg.norm(ahead - behind) or 1) + rng.normal(
            0, 0.15, d
        )
        starts.append(warp.with_feature(_FIRST_SLOPE * direction, site))
    return starts
