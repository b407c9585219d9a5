"""The weights of a blend: those that predict the sites left out best (Breiman 1996)."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from campaign.common import Floats

_PARTS = 8  # each resample deals its weight out in so many equal parts
_RESAMPLES = 200  # which give a weight to within a few per cent
_LEAST_WEIGHT = 0.12  # a smaller one changes the mean little, and slows every prediction


def stacking_weights(errors: Floats) -> Floats:
    """From (models, sites) errors. They are averaged over a Bayesian bootstrap of the sites."""
    shares = _shares(len(errors))
    weights = shares[(np.square(shares @ errors) @ _resamples(errors)).argmin(axis=0)].mean(axis=0)
    weights[weights < min(_LEAST_WEIGHT, weights.max())] = 0
    return np.asarray(weights / weights.sum())


def chances_of_being_best(errors: Floats) -> Floats:
    best = (np.square(errors) @ _resamples(errors)).argmin(axis=0)
    return np.bincount(best, minlength=len(errors)) / _RESAMPLES


def _resamples(errors: Floats) -> Floats:
    return np.random.default_rng(0).exponential(size=(errors.shape[1], _RESAMPLES))


@cache
def _shares(models: int) -> Floats:
    deals = combinations_with_replacement(range(models), _PARTS)
    return np.array([np.bincount(deal, minlength=models) for deal in deals]) / _PARTS
