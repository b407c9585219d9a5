"""The noise as replicates show it, free to follow the level of the mean as well as the inputs.

A site with replicates speaks through them alone, so a mean that fits badly there cannot pass for
noise. Only a site with one run falls back on how far that run lies from its left-out prediction.
"""

import numpy as np
from scipy.special import exprel

from campaign.common import Floats, Function
from campaign.gp import (
    NOISE_KERNEL,
    NOISE_PRIOR,
    GaussianProcess,
    Observations,
    Posterior,
    Product,
    Sites,
    smooth_log_noise,
)
from campaign.models._parts import Prediction

_MOST_SITES = 500  # the noise is smooth, so this many of the most replicated sites tell its shape
_ROUNDS, _TOLERANCE = 15, 0.1  # of Fisher scoring, which ends when a round gains less than this
_LEAST = 1e-8  # of the variance of y: the noise of a deterministic simulator
_DEPTH = 1e-3  # of the average noise: equal replicates count as this much, and not as none


class NoiseSurface:
    """`level` is a fitted mean, and `left_out` its predictions at the sites."""

    def __init__(self, data: Sites, level: Function | None, left_out: Prediction) -> None:
        self._level, self._unit = level, data.spread**2
        self._lowest = data.centre + data.spread * data.means.min()
        self._span = data.spread * (np.ptp(data.means) or 1)
        order = np.random.default_rng(0).permutation(len(data))
        rows = order[np.argsort(-data.replicates[order], kind="stable")[:_MOST_SITES]]
        squares = (data.means - (left_out.mean - data.centre) / data.spread) ** 2
        single = data.replicates[rows] == 1
        squares = np.where(
            single, squares[rows], data.ss[rows] / np.maximum(data.replicates[rows] - 1, 1)
        )
        freedom = np.maximum(data.replicates[rows] - 1, 1)
        misfit = single * left_out.variance[rows] / self._unit
        average = max(np.average(squares, weights=freedom), _LEAST)
        squares = np.maximum(squares, _DEPTH * average)
        sites = self._coordinates(data.X[rows])
        latent = GaussianProcess(
            NOISE_KERNEL, sites, NOISE_PRIOR, NOISE_PRIOR.centre(sites.shape[1])
        )
        log_noise, variance = np.full(len(rows), np.log(average)), np.zeros(len(rows))
        for _ in range(_ROUNDS):
            share = 1 / (1 + misfit * np.exp(-log_noise))
            ratio = squares / (np.exp(log_noise) + misfit)
            information = freedom * np.maximum(share**2, 0.02) / 2
            weight = information * exprel(np.log(np.maximum(ratio, 0.02)))
            values = log_noise + variance / 2 + freedom * share * (ratio - 1) / 2 / weight
            pseudo = Observations(values, 1 / weight, np.ones(len(rows)))
            latent, gain, smooth, variance, self._log_noise = smooth_log_noise(latent, pseudo)
            step = np.clip(smooth - variance / 2 - log_noise, -3, 3)
            log_noise = np.maximum(log_noise + 0.8 * step, np.log(_LEAST))
            if gain + information @ step**2 / 2 < _TOLERANCE * max(1, len(rows) / 100):
                break
        self._latent, self._information = latent, information

    def __call__(self, X: Floats) -> Floats:
        return self._unit * (np.exp(self._log_noise(self._coordinates(X))) + _LEAST)

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Function:
        latent, noise = self._latent, np.exp(self._latent.parameters[-1]) / self._information
        process = Posterior.of(
            Product(latent.kernel, latent.theta), latent.scale, latent.sites, 0 * noise, noise
        )
        deviations = process.deviations(self._coordinates(anchors), count, rng)
        return lambda X: self(X)[:, None] * np.exp(deviations(self._coordinates(X)))

    def _coordinates(self, X: Floats) -> Floats:
        if self._level is None:
            return X
        return np.column_stack([X, np.clip((self._level(X) - self._lowest) / self._span, 0, 1)])
