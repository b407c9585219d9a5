"""How a run follows from the signal at its point, and so what its true mean is.

A signal has an average of 0 and a standard deviation of 1. `size` is that of the noise beside it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit

from benchmarks.trust._inputs import Floats, Rng

SHARES = (np.arange(2048) + 0.5) / 2048


@dataclass(frozen=True)
class Law:
    """`ends` are the 1% and 99% points of the signal. Under a log, `zero` stands for log 0."""

    output: str
    ends: tuple[float, float]
    decades: float
    floor: float

    @property
    def log(self) -> bool:
        return self.output in ("log", "log with zeros")

    @property
    def rate(self) -> float:
        """Of the exponential that makes the signal span `decades`."""
        return float(self.decades * np.log(10) / (self.ends[1] - self.ends[0]))

    @property
    def zero(self) -> float:
        return self.rate * self.floor - 1

    @property
    def exact(self) -> bool:
        """Whether `mean` is a formula, and not read from a table."""
        return True

    def modelled(self, y: Floats) -> Floats:
        """Outputs on the scale of the response."""
        return np.log(np.where(y > 0, y, np.exp(self.zero))) if self.log else y

    def natural(self, mean: float) -> float:
        return float(np.exp(mean) if self.log else mean)

    def config(self) -> dict[str, Any]:
        return {"output": "y"} | ({"transform": "log", "zeros": self.zero} if self.log else {})

    def run(self, signal: Floats, size: Floats, share: Floats) -> Floats:
        """The quantile of one run at `share`, in the output's own units."""
        raise NotImplementedError

    def mean(self, signal: Floats, size: Floats) -> Floats:
        """On the scale of the response."""
        raise NotImplementedError

    def above(self, signal: Floats, size: Floats, value: Floats | float) -> Floats:
        """The chance that one run gives more than `value`, by bisection."""
        low, step = np.zeros(len(signal)), 1.0
        for _ in range(30):
            step /= 2
            low += step * (self.run(signal, size, low + step) <= value)
        return np.round(1 - low, 8)


@dataclass(frozen=True)
class Measured(Law):
    """Noise, with the quantiles `errors` at `SHARES`, is added to the signal before it is bent."""

    errors: Floats
    sizes: tuple[float, float]
    offset: float
    gain: float

    @property
    def exact(self) -> bool:
        return self.sizes[1] == 0 or self.output not in _BENT

    def run(self, signal: Floats, size: Floats, share: Floats) -> Floats:
        noise = size * np.interp(share, SHARES, self.errors)
        level = signal + noise
        match self.output:
            case "log":
                return np.exp(self.rate * level)
            case "log with zeros":
                return np.where(level > self.floor, np.exp(self.rate * level), 0)
            case "decades":  # arcsinh, since the exponential of heavy noise has no mean
                return np.exp(self.rate * signal + np.arcsinh(self.rate * noise))
            case "zeros":
                return self.gain * np.maximum(level - self.floor, 0)
            case "bounds":
                return np.clip(0.5 + 0.4 * level, 0, 1)
        return self.gain * (self.offset + level)

    def mean(self, signal: Floats, size: Floats) -> Floats:
        if self.exact:
            return self.modelled(self.run(signal, 0 * size, np.array(0.5)))
        if self.output == "decades":
            sizes = np.linspace(*self.sizes, 128)
            factors = self.run(np.zeros(1), sizes[:, None], SHARES).mean(axis=1)
            return np.asarray(np.exp(self.rate * signal) * np.interp(size, sizes, factors))
        if self.output == "bounds":
            return 0.4 * (self._excess(signal + 1.25, size) - self._excess(signal - 1.25, size))
        lead = signal - self.floor
        if self.output == "zeros":
            return self.gain * self._excess(lead, size)
        positive = 1 - np.interp(-lead / size, self.errors, SHARES, left=0, right=1)
        return np.asarray(self.zero + positive + self.rate * self._excess(lead, size))

    def _excess(self, lead: Floats, size: Floats) -> Floats:
        """The mean of the greater of 0 and `lead` plus noise."""
        beyond = np.arange(len(SHARES), 0, -1)
        excess = (self.errors[::-1].cumsum()[::-1] - beyond * self.errors) / len(SHARES)
        return np.asarray(np.maximum(lead, size * np.interp(-lead / size, self.errors, excess)))


@dataclass(frozen=True)
class Counted(Law):
    """Poisson counts, or for a bounded output the share of `typical` trials that succeed."""

    typical: int

    @property
    def zero(self) -> float:
        return -1.0

    def run(self, signal: Floats, size: Floats, share: Floats) -> Floats:
        if self.output == "bounds":
            return np.asarray(
                stats.binom.ppf(share, self.typical, expit(2 * signal)) / self.typical
            )
        return np.asarray(stats.poisson.ppf(share, self._expected(signal)))

    def mean(self, signal: Floats, size: Floats) -> Floats:
        if self.output == "bounds":
            return np.asarray(expit(2 * signal))
        expected = self._expected(signal)
        return np.interp(np.log(expected), *self._logs) if self.log else expected

    def _expected(self, signal: Floats) -> Floats:
        typical = 1 if "zeros" in self.output else self.typical
        rate = self.rate * (1 if self.output == "decades" else 1.2 / self.decades)
        return typical * np.exp(rate * signal)

    @property
    def exact(self) -> bool:
        return not self.log

    @cached_property
    def _logs(self) -> tuple[Floats, Floats]:
        """Logs of the expected count, and the mean log at each. Above e^6 the two hardly differ."""
        logs, counts = np.linspace(-10, 6, 801), np.arange(600.0)
        means = stats.poisson.pmf(counts, np.exp(logs)[:, None]) @ self.modelled(counts)
        return np.append(logs, 30), np.append(means, 30)


_BENT = "log with zeros", "decades", "zeros", "bounds"


def random_law(noise: str, output: str, signal: Floats, size: Floats, rng: Rng) -> Law:
    """`signal` and `size` are samples over the space."""
    low, floor, high = np.quantile(signal, [0.01, rng.uniform(0.1, 0.45), 0.99]).tolist()
    decades = rng.uniform(3, 5) if output == "decades" else rng.uniform(0.5, 4)
    common = output, (low, high), float(decades), floor
    if noise == "counts":
        return Counted(*common, int(rng.choice([8, 20, 60])))
    special = {"skewed": stats.gamma(rng.uniform(0.7, 3)), "heavy": stats.t(rng.uniform(2.5, 5))}
    errors = special.get(noise, stats.norm).ppf(SHARES) * rng.choice([-1, 1], p=[0.2, 0.8])
    errors = np.sort(errors - errors.mean()) / errors.std()
    offset, gain = rng.choice([0, 5, 100]), 10 ** rng.uniform(-3, 4)
    return Measured(*common, errors, (size.min(), size.max()), float(offset), float(gain))
