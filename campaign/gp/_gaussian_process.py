"""One Gaussian process at given hyperparameters, and Newton's method on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from campaign.common import Floats
from campaign.gp._kernels import Kernel
from campaign.gp._kriging import Kriging
from campaign.gp._priors import Prior

# Added to the noise of a run, as a share of the scale. It keeps every covariance factorisable.
JITTER = 1e-8
_LONGEST_STEP = 1.5  # on the log scale; the quadratic model is not to be trusted further
_HALVINGS = 5  # a step that still loses at 1/16 of its length points the wrong way
_MOST_STEPS = 40  # a guard only: Newton steps converge long before
# Changes in the log posterior that are too small to act on.
_NEGLIGIBLE = 0.01


@dataclass(frozen=True)
class Observations:
    """Each value is the average of `counts` draws whose variance is `noise`."""

    values: Floats
    noise: Floats
    counts: Floats


@dataclass(frozen=True)
class GaussianProcess:
    """`parameters` are the logs of d lengths, of the scale, and of a factor on the noise."""

    kernel: Kernel
    sites: Floats
    prior: Prior
    parameters: Floats

    @property
    def theta(self) -> Floats:
        return self.kernel.theta(np.exp(self.parameters[:-2]))

    @property
    def scale(self) -> float:
        return float(np.exp(self.parameters[-2]))

    def widened(self, log_factor: float) -> "GaussianProcess":
        """The same with a larger scale, which shares this one's correlations."""
        parameters = self.parameters.copy()
        parameters[-2] += log_factor
        wider = replace(self, parameters=parameters)
        vars(wider)["_correlations"] = self._correlations
        return wider

    def condition(self, seen: Observations) -> Kriging:
        nugget = self._relative_noise(seen) + JITTER / seen.counts
        return Kriging(self._correlations, seen.values, self.scale, nugget)

    def log_posterior(self, gp: Kriging) -> float:
        return gp.log_likelihood + self.prior.log_density(self.parameters)

    def improve(self, seen: Observations, gp: Kriging) -> tuple["GaussianProcess", Kriging, float]:
        """A Newton step from gp = condition(seen): the new process, its gp, and the gain."""
        slope, curvature = gp.derivatives(
            self.kernel, self.sites, self.theta, self._relative_noise(seen)
        )
        prior_slope, prior_curvature = self.prior.derivatives(self.parameters)
        slope += prior_slope
        low, high = self.prior.bounds(self.sites.shape[1])
        free = np.where(slope > 0, self.parameters < high, self.parameters > low)
        step = np.zeros_like(slope)
        step[free] = _newton_step(slope[free], (curvature + prior_curvature)[np.ix_(free, free)])

        def attempt(length: float) -> tuple[GaussianProcess, Kriging, float]:
            moved = replace(self, parameters=np.clip(self.parameters + length * step, low, high))
            trial = moved.condition(seen)
            return moved, trial, moved.log_posterior(trial) - self.log_posterior(gp)

        if (linear := float(slope @ step)) < _NEGLIGIBLE:
            return self, gp, 0.0
        for halving in range(_HALVINGS):
            best = attempt(0.5**halving)
            if best[2] > 0:
                break
        else:
            return self, gp, 0.0
        # A gain near the linear one means that the curvature was overestimated: go on to the
        # top of the parabola through what is now known.
        if best[2] > 0.7 * linear:
            length = min(0.5 / max(1 - best[2] / linear, 0.125), 2 / np.abs(step).max())
            if length > 1.3:
                return max(best, attempt(length), key=lambda result: result[2])
        return best

    def climb(self, seen: Observations) -> Iterator[tuple[Floats, float]]:
        """The parameters and log posterior here, and after each step until near the top."""
        process, gp, gain = self, self.condition(seen), np.inf
        for _ in range(_MOST_STEPS):
            yield process.parameters, process.log_posterior(gp)
            if gain < 10 * _NEGLIGIBLE:
                return
            process, gp, gain = process.improve(seen, gp)

    @cached_property
    def _correlations(self) -> Floats:
        return self.kernel.triangle(self.sites, self.theta)

    def _relative_noise(self, seen: Observations) -> Floats:
        return np.asarray(seen.noise / seen.counts * np.exp(self.parameters[-1]) / self.scale)


def _newton_step(slope: Floats, curvature: Floats) -> Floats:
    """Each eigendirection is limited alone, so that a flat one does not hold back the others."""
    values, vectors = np.linalg.eigh(curvature)
    along = slope @ vectors
    return np.asarray(vectors @ (along / np.maximum(values, np.abs(along) / _LONGEST_STEP + 1e-12)))
