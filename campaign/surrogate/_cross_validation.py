"""Leaves each site out in turn, to correct a fit that is too sure of itself."""

import numpy as np

from campaign._arrays import Floats
from campaign.surrogate._alternation import Fit, site_means
from campaign.surrogate._kriging import Kriging
from campaign.surrogate._process import JITTER
from campaign.surrogate._sites import Sites

_MOST_STEPS = 6
# The standard deviation of a normal prior on the log of the factor by which the scale is raised.
_WIDENING_SD = 0.7
_SQUARED_ERROR_WEIGHT = 1.5


def calibrate(data: Sites, fit: Fit) -> tuple[float, float]:
    """The scale to predict with, and the log density that it gives to runs at sites left out.

    Likelihood picks too small a scale when the response is rougher than the kernel, or rougher
    where it is noisier. The scale is raised, never lowered, for as long as that improves
    the objective of `left_out_slope`.
    """
    process, noise = fit.process(data), fit.site_noise(data)
    if len(data) < 3:
        return process.scale, 0.0
    widening = 0.0
    for remaining in reversed(range(_MOST_STEPS)):
        # Noise shrunk by a factor gives the same predictions as a scale raised by it.
        seen = site_means(data, noise * np.exp(-widening))
        gp = process.condition(seen)
        scale = process.scale * float(np.exp(widening))
        slope, curvature = left_out_slope(gp, scale, gp.nugget - JITTER / seen.counts)
        step = (slope - widening / _WIDENING_SD**2) / (curvature + _WIDENING_SD**-2)
        step = float(np.clip(step, -min(widening, 1.0), 1.0))
        if abs(step) < 0.05 or not remaining:
            break
        widening += step
    return scale, _log_density(data, gp, scale)


def left_out_slope(gp: Kriging, scale: float, noise: Floats) -> tuple[float, float]:
    """The derivative in log scale of the objective below, and its expected curvature.

    With residuals r = weights / diag(P) and their variances s = scale / diag(P), it is
    -sum(r^2 / s + log s) / 2 - c n log(mean r^2) / 2: the log density, plus the same for a
    predictor of constant variance, which weighs errors as RMSE does.
    """
    p = gp.projection.diagonal()
    r, s = gp.weights / p, scale / p
    d_log_s = 1 - gp.sandwich(noise) / p
    d_r = (gp.times((noise * gp.weights)[None])[0] - gp.weights) / p + r * d_log_s
    precision = 1 / s + _SQUARED_ERROR_WEIGHT / max(float(np.mean(r**2)), 1e-100)
    slope = np.sum((r**2 / s - 1) * d_log_s / 2 - precision * r * d_r)
    return float(slope), float(np.sum(d_log_s**2 / 2 + precision * d_r**2))


def _log_density(data: Sites, gp: Kriging, scale: float) -> float:
    p, a = gp.projection.diagonal(), data.replicates
    variance = scale * (1 / p + (a - 1) * gp.nugget)
    squares = (gp.weights / p) ** 2 + data.ss / a
    return -float(np.sum(squares / variance + np.log(variance))) / 2
