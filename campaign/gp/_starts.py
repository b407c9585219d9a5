"""Where a HetGP's fit starts: from a fit with constant noise, or from the last batch's fit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from campaign.common import Floats
from campaign.gp._fisher_scoring import (
    MAX_LOG_NOISE_VARIANCE,
    NOISE_KERNEL,
    HetGPParameters,
    site_means,
)
from campaign.gp._gaussian_process import GaussianProcess, Observations
from campaign.gp._kernels import KERNELS, Kernel
from campaign.gp._kriging import Surface
from campaign.gp._priors import MEAN_PRIOR, NOISE_PRIOR, Normal
from campaign.gp._sites import Sites

# Starting with short lengths and little noise, structure is found before noise can absorb it.
_FIRST_LENGTH, _FIRST_NOISE = 0.1, 0.01
# No fit has a larger number in it, and sums of such numbers cannot overflow.
_LARGEST_STATE = 1e100


def fit_constant_noise(data: Sites, kernel: Kernel) -> HetGPParameters:
    """A rough fit from no starting point."""
    d, ends = data.X.shape[1], []
    for length in _first_lengths(data):
        start = np.array([*[np.log(length)] * d, 0.0, 0.0])
        process, seen = _model(data, kernel, start, _FIRST_NOISE)
        ends.append(list(process.climb(seen))[-1])
    parameters, _ = max(ends, key=lambda end: end[1])
    level = float(np.log(seen.noise[0]) + parameters[-1])
    flat = Surface(NOISE_KERNEL, data.X[:1], np.ones(d), level, np.zeros(1))
    return HetGPParameters(kernel, np.append(parameters[:-1], 0.0), NOISE_PRIOR.centre(d), flat)


def towards_constant_noise(data: Sites, fit: HetGPParameters) -> Iterator[HetGPParameters]:
    """`fit`, with its lengths and scale moved by half steps towards those of this model."""
    process, seen = _model(data, fit.kernel, fit.mean, float(fit.site_noise(data).mean()))
    path = (np.append(parameters[:-1], 0.0) for parameters, _ in process.climb(seen))
    for before, after in pairwise(path):
        yield replace(fit, mean=(before + after) / 2)
        yield replace(fit, mean=after)


def _model(
    data: Sites, kernel: Kernel, parameters: Floats, guess: float
) -> tuple[GaussianProcess, Observations]:
    """What the replicates say about the level of the noise enters as a prior on its factor."""
    freedom = int(data.replicates.sum()) - len(data)
    pooled = (data.ss.sum() + guess) / (freedom + 1)
    prior = replace(MEAN_PRIOR, factor=Normal(0.0, (freedom / 2 + 0.05) ** -0.5, -20.0, 6.0))
    return GaussianProcess(kernel, data.X, prior, parameters), site_means(
        data, np.full(len(data), pooled)
    )


def _first_lengths(data: Sites) -> list[float]:
    """A short length and, where the sites are dense enough to show finer detail, their spacing."""
    n, d = data.X.shape
    usual = _FIRST_LENGTH * d**0.5
    spacing = float(np.linalg.norm(np.ptp(data.X, axis=0))) * n ** (-1 / d)
    return [usual, max(spacing, usual / 50)] if spacing < usual / 2 else [usual]


@dataclass(frozen=True)
class WarmStart:
    fit: HetGPParameters
    searched: float
    """The number of runs when the fit last started afresh."""
    chosen: bool
    """Whether its kernel was then chosen from the data."""

    def to_arrays(self, data: Sites) -> dict[str, Floats]:
        fit, surface = self.fit, self.fit.log_noise
        kernel = list(KERNELS).index(fit.kernel.name)
        return {
            "header": np.array(
                [kernel, self.chosen, self.searched, np.log(data.spread), fit.log_noise_variance]
            ),
            "mean": fit.mean,
            "noise": fit.noise,
            "noise_sites": surface.sites,
            "noise_weights": np.append(surface.weights, surface.constant),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats], data: Sites) -> "WarmStart | None":
        """The start on the scale of `data`, or None if the arrays do not make one."""
        d = data.X.shape[1]
        names = "header", "mean", "noise", "noise_sites", "noise_weights"
        try:
            parts = [np.array(arrays[name], dtype=float) for name in names]
        except (KeyError, TypeError, ValueError):
            return None
        header, mean, noise, sites, weights = parts
        n = weights.size - 1
        if (
            [part.shape for part in parts] != [(5,), (d + 2,), (d + 2,), (n, d), (n + 1,)]
            or not all((np.abs(part) < _LARGEST_STATE).all() for part in parts)
            or n == 0
            or not 0 <= header[4] <= MAX_LOG_NOISE_VARIANCE
            or np.abs(sites).max() > 2
            or header[0] not in range(len(KERNELS))
        ):
            return None
        rescale = 2 * (header[3] - np.log(data.spread))
        mean[-2] += rescale
        noise = np.clip(noise, *NOISE_PRIOR.bounds(d))
        theta = NOISE_KERNEL.theta(np.exp(noise[:d]))
        surface = Surface(NOISE_KERNEL, sites, theta, weights[-1] + rescale, weights[:-1])
        kernel = list(KERNELS.values())[int(header[0])]
        fit = HetGPParameters(
            kernel, np.clip(mean, *MEAN_PRIOR.bounds(d)), noise, surface, float(header[4])
        )
        return cls(fit, float(header[2]), bool(header[1]))
