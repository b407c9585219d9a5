"""Climbs from a starting point to the nearest fit, alternating between the mean and the noise."""

from dataclasses import dataclass

import numpy as np

from campaign._arrays import Floats
from campaign.surrogate._kernels import KERNELS, Kernel
from campaign.surrogate._kriging import Kriging, Surface
from campaign.surrogate._priors import MEAN_PRIOR, NOISE_PRIOR
from campaign.surrogate._process import JITTER, Observations, Process
from campaign.surrogate._scoring import log_likelihood, score
from campaign.surrogate._sites import Sites

NOISE_KERNEL = KERNELS["matern52"]
_MOST_ROUNDS = 40
_LOG_NOISE_RANGE = (-23.0, 7.0)
_LONGEST_STEP = 3.0
# A normal prior on the level of the log noise, without which a few runs would be interpolated.
_LEVEL, _LEVEL_SD = -3.0, 3.0
# The log noise is never taken to be more uncertain than this, in variance.
MOST_DOUBT = 2.0


@dataclass(frozen=True)
class Fit:
    """The parameters of the two processes (see Prior), and the fitted log noise."""

    kernel: Kernel
    mean: Floats
    noise: Floats
    log_noise: Surface
    doubt: float = 0.0
    """The average posterior variance of the log noise at the sites."""

    def process(self, data: Sites) -> Process:
        return Process(self.kernel, data.X, MEAN_PRIOR, self.mean)

    def site_noise(self, data: Sites) -> Floats:
        return np.exp(np.clip(self.log_noise(data.X), *_LOG_NOISE_RANGE))

    def log_posterior(self, data: Sites) -> float:
        """How well this describes the data as it stands, with the noise taken as known."""
        gp = self.process(data).condition(site_means(data, self.site_noise(data)))
        return log_likelihood(data, gp) + MEAN_PRIOR.log_density(self.mean)


def site_means(data: Sites, noise: Floats) -> Observations:
    return Observations(data.means, noise, data.replicates.astype(float))


def alternate(data: Sites, start: Fit, tolerance: float) -> Fit:
    """Iterates until a round gains less than `tolerance` in log posterior.

    A round takes a Newton step on the mean's hyperparameters, turns the runs into Gaussian
    pseudo-observations of the log noise, takes a Newton step on the hyperparameters of their
    process, and smooths them. The log noise has a normal posterior N(m, s), as in variational
    Bayes: the runs are weighed by E[1 / noise] = exp(s / 2 - m), and the noise predicted is
    E[noise] = exp(m + s / 2), with s there the average over sites left out in turn.
    """
    mean, latent = start.process(data), Process(NOISE_KERNEL, data.X, NOISE_PRIOR, start.noise)
    log_noise = np.log(start.site_noise(data)) - start.doubt
    doubt, last, damping = np.full(len(data), start.doubt), np.zeros(len(data)), 1.0
    for _ in range(_MOST_ROUNDS):
        mean, mean_gain, pseudo, information = _step_mean(data, mean, log_noise, doubt)
        latent, noise_gain, smooth, doubt, surface = _step_noise(latent, pseudo)
        step = np.clip(smooth - doubt / 2, *_LOG_NOISE_RANGE) - log_noise
        if mean_gain + noise_gain + information @ step**2 / 2 < tolerance:
            break
        overshot = information @ (step * last) < -0.5 * information @ last**2
        damping = damping * 0.6 if overshot else min(1.0, damping * 1.2)
        log_noise, last = log_noise + damping * np.clip(step, -_LONGEST_STEP, _LONGEST_STEP), step
    return Fit(start.kernel, mean.parameters, latent.parameters, surface, float(doubt.mean()))


def _step_mean(
    data: Sites, mean: Process, log_noise: Floats, doubt: Floats
) -> tuple[Process, float, Observations, Floats]:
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
    values = log_noise + doubt / 2 + gradient / weight
    mean, _, gain = mean.improve(seen, gp)
    return mean, gain, Observations(values, 1 / weight, np.ones(len(data))), found.information


def _step_noise(
    latent: Process, pseudo: Observations
) -> tuple[Process, float, Floats, Floats, Surface]:
    """The improved process, its gain, m and s at the sites, and the surface log E[noise]."""
    gp = latent.condition(pseudo)
    doubt, left_out = _variances(gp)
    latent, gp, gain = latent.improve(pseudo, gp)
    constant = gp.constant + float(left_out.mean()) / 2
    surface = Surface(latent.kernel, latent.sites, latent.theta, constant, gp.weights)
    return latent, gain, gp.smooth, doubt, surface


def _variances(gp: Kriging) -> tuple[Floats, Floats]:
    """The posterior variance at each site, with and without that site's own observation."""
    p = np.maximum(gp.projection.diagonal(), 1e-100)
    within, without = gp.nugget * (1 - gp.nugget * p), 1 / p - gp.nugget
    return np.clip(gp.scale * within, 0, MOST_DOUBT), np.clip(gp.scale * without, 0, MOST_DOUBT)
