"""The noise as replicates show it, free to follow the level of the mean as well as the inputs.

A site with replicates speaks through them alone, so a mean that fits badly there cannot pass for
noise. Only a site with one run falls back on how far that run lies from its left-out prediction.
The noise varies in proportion to the probability that it is not the same everywhere.
"""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, exprel, softmax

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
_FEWEST_SITES = 6  # to tell how it varies
_ODDS, _UNLIKELY = 2.0, 0.1  # the log prior odds against its varying; a probability taken for none
_SLOPE_SD = 2.0  # beforehand, of the log noise across the space
_ANCHORS = 256  # at which draws are exact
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
        # With heavy tails, a mean square is as rough as that of fewer normal runs.
        runs = data.replicates[rows]
        freedom = 2 / (2 / np.maximum(runs - 1, 1) + (data.kurtosis - 3) / runs)
        misfit = single * left_out.variance[rows] / self._unit
        average = max(np.average(squares, weights=freedom), _LEAST)
        squares = np.maximum(squares, _DEPTH * average)
        self._scatter = _Scatter(squares, freedom, misfit)
        self._flat, self._doubt = self._scatter.level()
        self._factor, self.varies = 1.0, 0.0
        """The probability that it is not the same everywhere."""
        sites = self._coordinates(data.X[rows])
        _, information = self._scatter.pseudo_observations(
            np.full(len(rows), self._flat), 0 * misfit
        )
        self._middle = np.average(sites, axis=0, weights=information)
        self._slope_information = information @ (sites - self._middle) ** 2
        if average > _LEAST and len(rows) >= _FEWEST_SITES:
            self._fit(sites)

    def _fit(self, sites: Floats) -> None:
        latent = GaussianProcess(
            NOISE_KERNEL, sites, NOISE_PRIOR, NOISE_PRIOR.centre(sites.shape[1])
        )
        log_noise, variance = np.full(len(sites), self._flat), np.zeros(len(sites))
        for _ in range(_ROUNDS):
            pseudo, information = self._scatter.pseudo_observations(log_noise, variance)
            latent, gain, smooth, variance, self._log_noise = smooth_log_noise(latent, pseudo)
            step = np.clip(smooth - variance / 2 - log_noise, -3, 3)
            log_noise = np.maximum(log_noise + 0.8 * step, np.log(_LEAST))
            if gain + information @ step**2 / 2 < _TOLERANCE * max(1, len(sites) / 100):
                break
        self._latent, self._information = latent, information
        gp = latent.condition(pseudo)
        precision = gp.projection.diagonal()
        left_out = pseudo.values - gp.weights / precision
        left_out += np.clip(gp.scale * (1 / precision - gp.nugget), 0, 2) / 2
        gains = self._scatter.log_density(left_out) - self._scatter.log_density(self._flat)
        varies = float(expit(gains.sum() / np.exp(latent.parameters[-1]) - _ODDS))
        self.varies = varies if varies > _UNLIKELY else 0.0

    def scaled(self, factor: float, doubt: float) -> Self:
        """`doubt` is the standard deviation of the log of that factor."""
        other = copy.copy(self)
        other._factor, other._doubt = factor, max(doubt, self._doubt)
        return other

    def noise(self, X: Floats) -> Floats:
        logs = np.full(len(X), self._flat)
        if self.varies:
            logs += self.varies * (self._log_noise(self._coordinates(X)) - logs)
        return np.asarray(self._factor * self._unit * (np.exp(logs) + _LEAST))

    def noise_draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Function:
        """Those in which it is much the same everywhere have such slopes as the runs could hide."""
        levels, varied = self._doubt * rng.standard_normal(count), rng.random(count) < self.varies
        d = len(self._middle)
        slopes = (
            rng.standard_normal((d, count))
            / np.sqrt(self._slope_information + d / _SLOPE_SD**2)[:, None]
        )
        if self.varies:
            latent, noise = self._latent, np.exp(self._latent.parameters[-1]) / self._information
            process = Posterior.of(
                Product(latent.kernel, latent.theta), latent.scale, latent.sites, 0 * noise, noise
            )
            deviations = process.deviations(self._coordinates(anchors[:_ANCHORS]), count, rng)

        def at(X: Floats) -> Floats:
            A = self._coordinates(X)
            logs = self._flat + levels + (A - self._middle) @ slopes
            if self.varies:
                logs = np.where(varied, self._log_noise(A)[:, None] + deviations(A), logs)
            return np.asarray(self._factor * self._unit * (np.exp(logs) + _LEAST))

        return at

    def _coordinates(self, X: Floats) -> Floats:
        if self._level is None:
            return X
        return np.column_stack([X, np.clip((self._level(X) - self._lowest) / self._span, 0, 1)])


@dataclass(frozen=True)
class _Scatter:
    """At each site, a mean square with so many degrees of freedom, of the noise plus `misfit`."""

    squares: Floats
    freedom: Floats
    misfit: Floats

    def log_density(self, log_noise: Floats | float) -> Floats:
        variance = np.exp(log_noise) + self.misfit
        return np.asarray(-self.freedom * (np.log(variance) + self.squares / variance) / 2)

    def level(self) -> tuple[float, float]:
        """The likeliest log of a constant noise, and its standard error."""
        logs = np.log(np.average(self.squares, weights=self.freedom)) + np.linspace(-8, 1, 181)
        weights = softmax(self.log_density(logs[:, None]).sum(axis=1))
        best = logs[weights.argmax()]
        return float(best), float(min(np.sqrt(weights @ (logs - best) ** 2), 1))

    def pseudo_observations(
        self, log_noise: Floats, variance: Floats
    ) -> tuple[Observations, Floats]:
        """Normal ones of the log noise, for a step of Fisher scoring; and their information."""
        share = 1 / (1 + self.misfit * np.exp(-log_noise))
        ratio = self.squares / (np.exp(log_noise) + self.misfit)
        information = self.freedom * np.maximum(share**2, 0.02) / 2
        weight = information * exprel(np.log(np.maximum(ratio, 0.02)))
        values = log_noise + variance / 2 + self.freedom * share * (ratio - 1) / 2 / weight
        return Observations(values, 1 / weight, np.ones(len(values))), information
