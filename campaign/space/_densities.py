"""Distributions of an input's natural values, each cut off at the ends `low` and `high`."""

import functools
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from campaign.common import Floats

_TINY = 1e-300  # keeps the ends, where a density may be zero or infinite, out of the logs


@dataclass(frozen=True, slots=True)
class Density:
    kind: Literal["normal", "lognormal", "triangular", "beta"]
    numbers: tuple[float, ...]
    """The mean and sd; the mean and sd of the log; the mode; or alpha and beta."""

    def quantile(self, shares: Floats, low: float, high: float) -> Floats:
        values = _frozen(self, low, high).ppf(shares)
        return np.asarray(np.exp(values) if self.kind == "lognormal" else values)

    def below(self, values: Floats, low: float, high: float) -> Floats:
        return np.asarray(_frozen(self, low, high).cdf(self.argument(values)))

    def log_density(self, values: Floats, low: float, high: float) -> Floats:
        at = self.argument(values)
        logs = _frozen(self, low, high).logpdf(at) - (self.kind == "lognormal") * at
        return np.asarray(np.clip(logs, np.log(_TINY), -np.log(_TINY)))

    def argument(self, values: ArrayLike) -> Floats:
        """What the underlying distribution is of: for a lognormal, the log."""
        values = np.asarray(values, dtype=float)
        return np.log(np.maximum(values, _TINY)) if self.kind == "lognormal" else values


@functools.lru_cache(maxsize=1024)
def _frozen(distribution: Density, low: float, high: float) -> Any:
    from scipy import stats  # slow to import, and worker ranks never sample

    low, high = distribution.argument([low, high])
    if distribution.kind == "triangular":
        return stats.triang((distribution.numbers[0] - low) / (high - low), low, high - low)
    if distribution.kind == "beta":
        return stats.beta(*distribution.numbers, low, high - low)
    mean, sd = distribution.numbers
    return stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd)
