"""A fit as plain arrays, which the store keeps between batches."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from campaign._arrays import Floats
from campaign.surrogate._alternation import MOST_DOUBT, NOISE_KERNEL, Fit
from campaign.surrogate._kernels import KERNELS
from campaign.surrogate._kriging import Surface
from campaign.surrogate._priors import MEAN_PRIOR, NOISE_PRIOR
from campaign.surrogate._sites import Sites

# No fit has a larger number in it, and sums of such numbers cannot overflow.
_LARGEST = 1e100


@dataclass(frozen=True)
class WarmStart:
    fit: Fit
    searched: float
    """The number of runs when the fit last started afresh."""
    chosen: bool
    """Whether its kernel was then chosen from the data."""

    def to_arrays(self, data: Sites) -> dict[str, Floats]:
        fit, surface = self.fit, self.fit.log_noise
        kernel = list(KERNELS).index(fit.kernel.name)
        return {
            "header": np.array(
                [kernel, self.chosen, self.searched, np.log(data.spread), fit.doubt]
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
            or not all((np.abs(part) < _LARGEST).all() for part in parts)
            or n == 0
            or not 0 <= header[4] <= MOST_DOUBT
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
        fit = Fit(kernel, np.clip(mean, *MEAN_PRIOR.bounds(d)), noise, surface, float(header[4]))
        return cls(fit, float(header[2]), bool(header[1]))
