"""What the runs say about the log noise variance at each site: one step of Fisher scoring."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from campaign._arrays import Floats
from campaign.surrogate._kriging import Kriging
from campaign.surrogate._sites import Sites

# Equal runs of a noisy simulator are rounded, counted or held at a floor. Taken at their word they
# would pull the log noise to minus infinity, and that of their noisy neighbours with it. So they
# count as this share of the median noise at the other sites.
_TIE = 0.6
_LEAST_RATIO = 0.02
_LEAST_INFORMATION = 0.05


@dataclass(frozen=True)
class Score:
    """Derivatives (n,) of the log likelihood of all runs in the log noise variance at each site."""

    gradient: Floats
    information: Floats
    weight: Floats
    """The curvature to take a step by: with it, a site's own step ends on its own estimate."""


def log_likelihood(data: Sites, gp: Kriging) -> float:
    """The restricted log likelihood of all N runs, given the gp of their site means."""
    v = _noise(data, gp)
    return gp.log_likelihood - float(np.sum((data.replicates - 1) * np.log(v) + data.ss / v)) / 2


def score(data: Sites, gp: Kriging) -> Score:
    """With v the noise, a the runs, e the residual of the site mean and t = diag(P) nugget:

        gradient = ((ss + a e^2) / v - (a - 1 + t)) / 2

    The information is a row sum of Fisher's matrix, which is exact for a smooth change in the
    noise. The diagonal alone is far too small where sites have one run, and steps overshoot.
    """
    a, nugget = data.replicates, gp.nugget
    freedom = a - 1 + np.clip(gp.projection.diagonal() * nugget, 1e-9, 1)
    v = _noise(data, gp)
    ratio = (data.ss + a * (gp.weights * nugget) ** 2) / v / freedom
    if not data.tied.all():
        ratio = np.maximum(ratio, data.tied * _TIE * np.median(v[~data.tied]) / v)
    information = np.maximum(a - 1 + nugget * gp.sandwich(nugget), _LEAST_INFORMATION * freedom) / 2
    secant = exprel(np.log(np.maximum(ratio, _LEAST_RATIO)))
    return Score(freedom * (ratio - 1) / 2, information, information * secant)


def _noise(data: Sites, gp: Kriging) -> Floats:
    return np.asarray(gp.scale * gp.nugget * data.replicates)
