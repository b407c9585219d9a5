"""Estimates a HetGP: picks the start and the kernel, fits, and cross-validates."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from campaign.common import Floats
from campaign.gp._cross_validation import calibrate
from campaign.gp._fisher_scoring import HetGPParameters, alternate
from campaign.gp._gaussian_process import GaussianProcess
from campaign.gp._kernels import KERNELS, Kernel
from campaign.gp._kriging import Surface
from campaign.gp._sites import Sites
from campaign.gp._starts import WarmStart, fit_constant_noise

# Up to this many sites a fit from scratch is quick, so no start is borrowed from elsewhere.
_FEW_SITES = 200
# A pilot fit, which only has to find a start, uses this many: it then takes a tenth of a second.
_PILOT_SITES = 150
# A warm start lapses once the runs have grown by this factor since the last fit from scratch.
_GROWTH = 1.5
# Gains in log posterior, for each hundred sites, at which a fit and a pilot fit stop.
_TOLERANCE, _PILOT_TOLERANCE = 0.07, 0.7


@dataclass(frozen=True)
class Estimate:
    """All that a HetGP needs besides its data, on the standard scale of the data."""

    theta: Floats
    scale: float
    log_noise: Surface
    noise_process: GaussianProcess
    warm_start: dict[str, Floats] = field(default_factory=dict)


def estimate(data: Sites, kernel: str, start: Mapping[str, Floats]) -> tuple[str, Estimate]:
    """The kernel, which is chosen if it is "auto", and the estimate under it."""
    if warm := _usable(data, kernel, start):
        fits = [_converge(data, warm.fit)]
    elif kernel == "auto":
        fits = [_converge(data, _cold_start(data, each)) for each in KERNELS.values()]
    else:
        fits = [_converge(data, _cold_start(data, KERNELS[kernel]))]
    fit, best = max(((fit, calibrate(data, fit)) for fit in fits), key=lambda pair: pair[1].merit)
    runs = float(data.replicates.sum())
    warm = replace(warm, fit=fit) if warm else WarmStart(fit, runs, kernel == "auto")
    found = Estimate(
        best.theta, best.scale, fit.log_noise, fit.noise_process(data), warm.to_arrays(data)
    )
    return fit.kernel.name, found


def _usable(data: Sites, kernel: str, start: Mapping[str, Floats]) -> WarmStart | None:
    """The start, unless it is stale, for another kernel, or no better than a quick rival."""
    if len(data) <= _FEW_SITES or (warm := WarmStart.from_arrays(start, data)) is None:
        return None
    if not 1 / _GROWTH <= warm.searched / data.replicates.sum() <= _GROWTH:
        return None
    if not (warm.chosen if kernel == "auto" else kernel == warm.fit.kernel.name):
        return None
    rival = fit_constant_noise(_sample(data, _PILOT_SITES), warm.fit.kernel)
    return warm if warm.fit.log_posterior(data) > rival.log_posterior(data) else None


def _cold_start(data: Sites, kernel: Kernel) -> HetGPParameters:
    """The better of a fit to a third of the sites and, since that misses fine detail, a patch."""
    if len(data) <= _FEW_SITES:
        return fit_constant_noise(data, kernel)
    sample = _sample(data, max(_PILOT_SITES, len(data) // 3))
    coarse = _converge(sample, _cold_start(sample, kernel), _PILOT_TOLERANCE)
    fine = fit_constant_noise(_patch(data), kernel)
    return max(coarse, fine, key=lambda fit: fit.log_posterior(data))


def _converge(
    data: Sites, start: HetGPParameters, tolerance: float = _TOLERANCE
) -> HetGPParameters:
    return alternate(data, start, tolerance * max(1, len(data) / 100))


def _sample(data: Sites, size: int) -> Sites:
    return data.take(np.random.default_rng(0).permutation(len(data))[:size])


def _patch(data: Sites) -> Sites:
    distances = np.square(data.X - np.median(data.X, axis=0)).sum(axis=1)
    return data.take(np.argsort(distances, kind="stable")[:_PILOT_SITES])
