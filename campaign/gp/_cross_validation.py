"""Leaves each site out in turn, to judge a fit and to correct one that is too sure of itself."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from campaign.common import Floats
from campaign.gp._fisher_scoring import HetGPParameters, site_means
from campaign.gp._gaussian_process import JITTER, GaussianProcess, Observations
from campaign.gp._kriging import Kriging
from campaign.gp._sites import Sites
from campaign.gp._starts import towards_constant_noise

_MOST_STEPS = 5  # a guard only: Newton steps converge long before
# The move ends when too many steps in a row gain too little for each site, or one loses too much.
_PATIENCE, _WORTHWHILE, _HOPELESS = 2, 0.005, 20.0
# The standard deviation of a normal prior on the log of the factor by which the scale is raised.
_WIDENING_SD = 0.7
_SQUARED_ERROR_WEIGHT = 2.0  # on the test problems, less gave up RMSE and more gave up score


class Objective(NamedTuple):
    """A value, and its slope and expected curvature in the log of the scale."""

    value: float
    slope: float
    curvature: float


@dataclass(frozen=True)
class Tuned:
    """The hyperparameters to predict with."""

    theta: Floats
    scale: float
    merit: float
    """Larger for a fit that predicts the sites left out better."""


def calibrate(data: Sites, fit: HetGPParameters) -> Tuned:
    """Corrects two failings of the likelihood, as far as `left_out_objective` bears it out.

    It is content to smooth over a cliff and call it noise, which biases the mean there: so the
    hyperparameters move towards those of a homoskedastic fit. And it picks too small a scale when
    the response is rougher than the kernel: so the scale is raised, though never lowered.
    """
    seen = site_means(data, fit.site_noise(data))
    if len(data) < 3:
        return Tuned(fit.process(data).theta, fit.process(data).scale, 0.0)
    best, misses = _judge(fit.process(data), seen), 0
    for moved in towards_constant_noise(data, fit):
        trial = _judge(moved.process(data), seen)
        gain = trial.value - best.value
        if gain > 0:
            fit, best = moved, trial
        misses = 0 if gain > _WORTHWHILE * len(data) else misses + 1
        if misses > _PATIENCE or gain < -_HOPELESS:
            break
    return _widen(fit.process(data), seen, best)


def _widen(process: GaussianProcess, seen: Observations, objective: Objective) -> Tuned:
    widening, merits = 0.0, {0.0: objective.value}
    for _ in range(_MOST_STEPS):
        slope = objective.slope - widening / _WIDENING_SD**2
        step = np.clip(slope / (objective.curvature + _WIDENING_SD**-2), -min(widening, 1), 1)
        if abs(step) < 0.1:
            break
        widening += float(step)
        objective = _judge(process.widened(widening), seen)
        merits[widening] = objective.value - (widening / _WIDENING_SD) ** 2 / 2
    widening = max(merits, key=merits.__getitem__)
    return Tuned(process.theta, process.scale * float(np.exp(widening)), merits[widening])


def _judge(process: GaussianProcess, seen: Observations) -> Objective:
    gp = process.condition(seen)
    return left_out_objective(gp, gp.nugget - JITTER / seen.counts)


def left_out_objective(gp: Kriging, noise: Floats) -> Objective:
    """-sum(r^2 / s + log s) / 2 - c n log(mean r^2) / 2, where `noise` is its part of the nugget.

    r = weights / diag(P) are the errors at sites left out, and s = scale / diag(P) their variances.
    The first term is their log density. The second is that of a predictor of constant variance,
    which weighs errors as RMSE does.
    """
    p = gp.projection.diagonal()
    r, s = gp.weights / p, gp.scale / p
    mean_square = max(float(np.mean(r**2)), 1e-100)
    d_log_s = 1 - gp.sandwich(noise) / p
    d_r = (gp.times((noise * gp.weights)[None])[0] - gp.weights) / p + r * d_log_s
    precision = 1 / s + _SQUARED_ERROR_WEIGHT / mean_square
    return Objective(
        -float(np.sum(r**2 / s + np.log(s) + _SQUARED_ERROR_WEIGHT * np.log(mean_square))) / 2,
        float(np.sum((r**2 / s - 1) * d_log_s / 2 - precision * r * d_r)),
        float(np.sum(d_log_s**2 / 2 + precision * d_r**2)),
    )
