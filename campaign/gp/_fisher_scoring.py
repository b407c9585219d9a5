"""Fits a HetGP from a start, by Newton steps on the mean and Fisher scoring on the noise."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from campaign.common import Floats
from campaign.gp._gaussian_process import JITTER, GaussianProcess, Observations
from campaign.gp._kernels import KERNELS, Kernel
from campaign.gp._kriging import Kriging, Surface
from campaign.gp._priors import MEAN_PRIOR, NOISE_PRIOR
from campaign.gp._sites import Sites

NOISE_KERNEL = KERNELS["matern52"]
_MOST_ROUNDS = 40  # a guard only: the tolerance ends nearly every fit before
_LOG_NOISE_RANGE = (-23.0, 7.0)  # from below the jitter to 1,000 times the variance of y
_LONGEST_STEP = 3.0  # on the log scale; the quadratic model is not to be trusted further
# A normal prior on the level of the log noise, without which a few runs would be interpolated.
_LEVEL, _LEVEL_SD = -3.0, 3.0
# The log noise is never taken to be more uncertain than this, in variance.
MAX_LOG_NOISE_VARIANCE = 2.0
# Equal runs of a noisy simulator are rounded, counted or held at a floor. Taken at their word they
# would pull the log noise to minus infinity, and that of their noisy neighbours with it. So they
# count as this share of the median noise at the other sites. Less is safe where the runs slide
# onto their floor, since no cliff beside it can spoil the mean there.
_TIE, _TIE_WITHOUT_CLIFF = 0.6, 0.1
_LEAST_RATIO = 0.02  # a smaller sample variance is luck, and would drag the log noise far down
# A share of its degrees of freedom, or an interpolated site would take huge steps.
_LEAST_INFORMATION = 0.05


@dataclass(frozen=True)
class HetGPParameters:
    """The parameters of the two processes (see Prior), and the fitted log noise."""

    kernel: Kernel
    mean: Floats
    noise: Floats
    log_noise: Surface
    log_noise_variance: float = 0.0
    """The average posterior variance of the log noise at the sites."""

    def process(self, data: Sites) -> GaussianProcess:
        return GaussianProcess(self.kernel, data.X, MEAN_PRIOR, self.mean)

    def noise_process(self, data: Sites) -> GaussianProcess:
        return GaussianProcess(NOISE_KERNEL, data.X, NOISE_PRIOR, self.noise)

    def site_noise(self, data: Sites) -> Floats:
        return np.exp(np.clip(self.log_noise(data.X), *_LOG_NOISE_RANGE))

    def log_posterior(self, data: Sites) -> float:
        """How well this describes the data as it stands, with the noise taken as known."""
        gp = self.process(data).condition(site_means(data, self.site_noise(data)))
        return log_likelihood(data, gp) + MEAN_PRIOR.log_density(self.mean)


def site_means(data: Sites, noise: Floats) -> Observations:
    return Observations(data.means, noise, data.replicates.astype(float))


def alternate(data: Sites, start: HetGPParameters, tolerance: float) -> HetGPParameters:
    """Iterates until a round gains less than `tolerance` in log posterior.

    A round takes a Newton step on the mean's hyperparameters, turns the runs into Gaussian
    pseudo-observations of the log noise, takes a Newton step on the hyperparameters of their
    process, and smooths them. The log noise has a normal posterior N(m, s), as in variational
    Bayes: the runs are weighed by E[1 / noise] = exp(s / 2 - m), and the noise predicted is
    E[noise] = exp(m + s / 2), with s there the average over sites left out in turn.
    """
    mean, latent = start.process(data), start.noise_process(data)
    log_noise = np.log(start.site_noise(data)) - start.log_noise_variance
    variance, last, damping = np.full(len(data), start.log_noise_variance), np.zeros(len(data)), 1.0
    for _ in range(_MOST_ROUNDS):
        mean, mean_gain, pseudo, information = _step_mean(data, mean, log_noise, variance)
        latent, noise_gain, smooth, variance, surface = smooth_log_noise(latent, pseudo)
        step = np.clip(smooth - variance / 2, *_LOG_NOISE_RANGE) - log_noise
        if mean_gain + noise_gain + information @ step**2 / 2 < tolerance:
            break
        overshot = information @ (step * last) < -0.5 * information @ last**2
        damping = damping * 0.6 if overshot else min(1.0, damping * 1.2)
        log_noise, last = log_noise + damping * np.clip(step, -_LONGEST_STEP, _LONGEST_STEP), step
    return HetGPParameters(
        start.kernel, mean.parameters, latent.parameters, surface, float(variance.mean())
    )


def _step_mean(
    data: Sites, mean: GaussianProcess, log_noise: Floats, variance: Floats
) -> tuple[GaussianProcess, float, Observations, Floats]:
    """The improved process, its gain, pseudo-observations of log noise, and their information."""
    noise = np.exp(log_noise)
    seen = site_means(data, noise)
    gp = mean.condition(seen)
    found = score(data, gp)
    # Where the jitter outweighs the noise, lowering the noise further achieves nothing.
    share = noise / (noise + JITTER * mean.scale)
    gradient = np.where(found.gradient < 0, share, 1.0) * found.gradient
    # The prior on the level of the noise is shared out among the sites.
    precision = 1 / (len(data) * _LEVEL_SD**2)
    gradient += precision * (_LEVEL - log_noise)
    weight = found.weight + precision
    values = log_noise + variance / 2 + gradient / weight
    mean, _, gain = mean.improve(seen, gp)
    return mean, gain, Observations(values, 1 / weight, np.ones(len(data))), found.information


def smooth_log_noise(
    latent: GaussianProcess, pseudo: Observations
) -> tuple[GaussianProcess, float, Floats, Floats, Surface]:
    """The improved process, its gain, m and s at the sites, and the surface log E[noise]."""
    gp = latent.condition(pseudo)
    variance, left_out = _variances(gp)
    latent, gp, gain = latent.improve(pseudo, gp)
    constant = gp.constant + float(left_out.mean()) / 2
    surface = Surface(latent.kernel, latent.sites, latent.theta, constant, gp.weights)
    return latent, gain, gp.smooth, variance, surface


def _variances(gp: Kriging) -> tuple[Floats, Floats]:
    """The posterior variance at each site, with and without that site's own observation."""
    p = np.maximum(gp.projection.diagonal(), 1e-100)
    within, without = gp.nugget * (1 - gp.nugget * p), 1 / p - gp.nugget
    return np.clip(gp.scale * within, 0, MAX_LOG_NOISE_VARIANCE), np.clip(
        gp.scale * without, 0, MAX_LOG_NOISE_VARIANCE
    )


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
        usual = np.median(v[~data.tied])
        tie = _TIE_WITHOUT_CLIFF if data.step**2 < usual / 4 else _TIE
        ratio = np.maximum(ratio, data.tied * tie * usual / v)
    information = np.maximum(a - 1 + nugget * gp.sandwich(nugget), _LEAST_INFORMATION * freedom) / 2
    secant = exprel(np.log(np.maximum(ratio, _LEAST_RATIO)))
    return Score(freedom * (ratio - 1) / 2, information, information * secant)


def _noise(data: Sites, gp: Kriging) -> Floats:
    return np.asarray(gp.scale * gp.nugget * data.replicates)
