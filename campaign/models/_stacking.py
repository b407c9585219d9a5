"""A blend of candidates, with the weights that predict the sites left out best (Breiman 1996)."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from campaign.common import Floats
from campaign.gp import Sites, site_numbers
from campaign.models._candidates import HETGP, Candidate
from campaign.models._noise_shape import NoiseShape
from campaign.models._parts import Blend, OneSurface, Part

_AS_GOOD = 1.1  # times the leader's squared error
_LOUD = 10.0  # times the usual squared error: a site that expects this has half a say
_FAR_WORSE = 2.0  # times the least squared error of any blend
_PARTS = 8  # each resample deals its weight out in so many equal parts
_RESAMPLES = 200  # which give a weight to within a few per cent
_LEAST_WEIGHT = 0.12  # a smaller one changes the mean little, and slows every prediction


def stacked(
    candidates: Sequence[Candidate], data: Sites, X: Floats, y: Floats, probes: Floats | None
) -> Part:
    """The blend of some candidates, which were fitted to the runs y at X.

    `probes` are spread over the space, if the blend is to serve all of it.
    """
    weights = stacking_weights(_tempered(candidates, data), _sound(candidates, probes)).tolist()
    weighted = list(zip(candidates, weights, strict=True))
    parts = [(c.model, weight) for c, weight in weighted if c.split]
    whole = [(c, weight) for c, weight in weighted if not c.split]
    if share := sum(weight for _, weight in whole):
        parts.insert(0, (_one_surface(whole, X, y), share))
    return blend(*zip(*parts, strict=True))


def stacking_weights(errors: Floats, shares: Floats | None = None) -> Floats:
    """From (models, sites) errors: the best of the `shares`, averaged over a Bayesian bootstrap."""
    shares = _shares(len(errors)) if shares is None else shares
    weights = shares[(np.square(shares @ errors) @ _resamples(errors)).argmin(axis=0)].mean(axis=0)
    weights[weights < min(_LEAST_WEIGHT, weights.max())] = 0
    return np.asarray(weights / weights.sum())


def _tempered(candidates: Sequence[Candidate], data: Sites) -> Floats:
    """Their errors, scaled down where even the surest expects far larger ones than usual.

    A few such sites would otherwise decide, and the blend could be poor where it should be exact.
    """
    least = np.min(
        [c.left_out.variance + c.left_out.noise / data.replicates for c in candidates], axis=0
    )
    loud = _LOUD * np.median(least) + least.mean() / _LOUD + 1e-300  # the median may be on a pile
    return np.asarray([c.errors for c in candidates] / np.sqrt(least + loud))


def _sound(candidates: Sequence[Candidate], probes: Floats | None) -> Floats:
    """The blends that are not far worse than the best, at the sites or by their own claim.

    A model of logs may be exact wherever the response is small, and wild in a corner.
    """
    shares = _shares(len(candidates))
    risks = np.square(shares @ [c.errors for c in candidates]).mean(axis=1)
    if probes is not None and len(candidates) > 1:
        claims = [c.model.predict(probes).variance.mean() for c in candidates]
        risks = np.maximum(risks, shares**2 @ claims)
    return np.asarray(shares[risks <= _FAR_WORSE * risks.min()])


def _one_surface(weighted: Sequence[tuple[Candidate, float]], X: Floats, y: Floats) -> Part:
    """The HetGP takes misfit for noise. So the noise is another's: the plainest or the best."""
    mean = blend([c.model for c, _ in weighted], [weight for _, weight in weighted])
    others = [pair for pair in weighted if pair[0].name != HETGP] or weighted
    leader, _ = max(others, key=lambda pair: (pair[1], -pair[0].loss))
    site = site_numbers(X)
    measured = (np.bincount(site) > 1).mean() > 0.9  # by replicates, however poor the mean is
    plain = [
        c for c, _ in others if c.model.even and (measured or c.loss <= _AS_GOOD * leader.loss)
    ]
    leader = plain[-1] if plain else leader
    noise = leader.left_out.noise
    predicted, variance, _ = mean.leave_sites_out()
    shape = NoiseShape.fit(y - predicted[site], variance[site], noise[site])
    return OneSurface(mean, leader.model, noise, shape)


def blend(parts: Sequence[Part], weights: Sequence[float] | Floats) -> Part:
    """Of those that have any weight."""
    kept, shares = zip(*(pair for pair in zip(parts, weights, strict=True) if pair[1]), strict=True)
    return kept[0] if len(kept) == 1 else Blend(kept, np.divide(shares, sum(shares)))


def chances_of_being_best(errors: Floats) -> Floats:
    best = (np.square(errors) @ _resamples(errors)).argmin(axis=0)
    return np.bincount(best, minlength=len(errors)) / _RESAMPLES


def _resamples(errors: Floats) -> Floats:
    return np.random.default_rng(0).exponential(size=(errors.shape[1], _RESAMPLES))


@cache
def _shares(models: int) -> Floats:
    deals = combinations_with_replacement(range(models), _PARTS)
    return np.array([np.bincount(deal, minlength=models) for deal in deals]) / _PARTS
