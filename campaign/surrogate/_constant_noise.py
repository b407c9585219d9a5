"""The homoskedastic model, which has no way to pass off a feature of the mean as local noise."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from campaign._arrays import Floats
from campaign.surrogate._alternation import NOISE_KERNEL, Fit, site_means
from campaign.surrogate._kernels import Kernel
from campaign.surrogate._kriging import Surface
from campaign.surrogate._priors import MEAN_PRIOR, NOISE_PRIOR, Normal
from campaign.surrogate._process import Observations, Process
from campaign.surrogate._sites import Sites

# Starting with short lengths and little noise, structure is found before noise can absorb it.
_FIRST_LENGTH, _FIRST_NOISE = 0.1, 0.01


def fit_constant_noise(data: Sites, kernel: Kernel) -> Fit:
    """A rough fit from no starting point."""
    d, ends = data.X.shape[1], []
    for length in _first_lengths(data):
        start = np.array([*[np.log(length)] * d, 0.0, 0.0])
        process, seen = _model(data, kernel, start, _FIRST_NOISE)
        ends.append(list(process.climb(seen))[-1])
    parameters, _ = max(ends, key=lambda end: end[1])
    level = float(np.log(seen.noise[0]) + parameters[-1])
    flat = Surface(NOISE_KERNEL, data.X[:1], np.ones(d), level, np.zeros(1))
    return Fit(kernel, np.append(parameters[:-1], 0.0), NOISE_PRIOR.centre(d), flat)


def towards_constant_noise(data: Sites, fit: Fit) -> Iterator[Fit]:
    """`fit`, with its lengths and scale moved by half steps towards those of this model."""
    process, seen = _model(data, fit.kernel, fit.mean, float(fit.site_noise(data).mean()))
    path = (np.append(parameters[:-1], 0.0) for parameters, _ in process.climb(seen))
    for before, after in pairwise(path):
        yield replace(fit, mean=(before + after) / 2)
        yield replace(fit, mean=after)


def _model(
    data: Sites, kernel: Kernel, parameters: Floats, guess: float
) -> tuple[Process, Observations]:
    """What the replicates say about the level of the noise enters as a prior on its factor."""
    freedom = int(data.replicates.sum()) - len(data)
    pooled = (data.ss.sum() + guess) / (freedom + 1)
    prior = replace(MEAN_PRIOR, factor=Normal(0.0, (freedom / 2 + 0.05) ** -0.5, -20.0, 6.0))
    return Process(kernel, data.X, prior, parameters), site_means(data, np.full(len(data), pooled))


def _first_lengths(data: Sites) -> list[float]:
    """A short length and, where the sites are dense enough to show finer detail, their spacing."""
    n, d = data.X.shape
    usual = _FIRST_LENGTH * d**0.5
    spacing = float(np.linalg.norm(np.ptp(data.X, axis=0))) * n ** (-1 / d)
    return [usual, max(spacing, usual / 50)] if spacing < usual / 2 else [usual]
