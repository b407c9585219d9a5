"""One varied input: its values, their places from 0 to 1, and how likely each is."""

import math
from dataclasses import dataclass

import numpy as np

from campaign.common import Floats
from campaign.space._densities import Density


@dataclass(frozen=True, slots=True)
class Input:
    """It is real unless it is an `integer` or has `levels`."""

    low: float
    high: float
    log: bool = False
    integer: bool = False
    levels: tuple[float, ...] = ()
    """The only values that it takes, in rising order from `low` to `high`."""
    unordered: bool = False
    """Whether its whole numbers only stand for choices, of which none is nearer to another."""
    distribution: Density | None = None
    """Of its natural values. With none, they are even on its own scale."""

    @classmethod
    def among(cls, choices: int) -> "Input":
        return cls(0, choices - 1, integer=True, unordered=True)

    @property
    def count(self) -> float:
        """How many values it takes."""
        return len(self.levels) or (self.high - self.low + 1 if self.integer else math.inf)

    @property
    def discrete(self) -> bool:
        return math.isfinite(self.count)

    def encode(self, natural: Floats) -> Floats:
        return self._share(self.low, self.high, natural)

    def decode(self, unit: Floats) -> Floats:
        natural = self._between(self.low, self.high, unit)
        if self.levels:
            levels = np.array(self.levels, dtype=float)
            natural = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, natural)]
        elif self.integer:
            natural = np.round(natural)
        natural = np.where(unit <= 0, self.low, np.where(unit >= 1, self.high, natural))
        return np.asarray(np.clip(natural, self.low, self.high) + 0.0)

    def snap(self, unit: Floats) -> Floats:
        return self.encode(self.decode(unit)) if self.discrete else unit

    def sample(self, uniform: Floats) -> Floats:
        """Turns uniform numbers into places that follow its distribution."""
        if self.levels:
            places = np.minimum(uniform * self.count, self.count - 1).astype(int)
            return self.encode(np.array(self.levels, dtype=float)[places])
        if self.distribution:
            natural = self.distribution.quantile(uniform, *self._ends)
        elif self.integer:
            natural = self._between(*self._ends, uniform)
        else:
            return uniform
        natural = np.round(natural) if self.integer else natural
        return self.encode(np.clip(natural, self.low, self.high))

    def below(self, natural: Floats) -> Floats:
        """The chance of less than each value. A whole number is spread over its unit."""
        if self.distribution:
            return self.distribution.below(natural, *self._ends)
        return self._share(*self._ends, natural)

    def log_density(self, natural: Floats) -> Floats:
        """Of a real input's natural values, up to a constant."""
        if self.distribution:
            return self.distribution.log_density(natural, *self._ends)
        return -np.log(natural) if self.log else np.zeros_like(natural)

    @property
    def _ends(self) -> tuple[float, float]:
        """Each whole number stands for the half-unit on either side of it, also at the ends."""
        return (self.low - 0.5, self.high + 0.5) if self.integer else (self.low, self.high)

    def _share(self, low: float, high: float, natural: Floats) -> Floats:
        low, high = self._stretch(np.array([low, high]))
        return np.asarray((self._stretch(natural) - low) / (high - low))

    def _between(self, low: float, high: float, share: Floats) -> Floats:
        low, high = self._stretch(np.array([low, high]))
        stretched: Floats = low + share * (high - low)
        return np.exp(stretched) if self.log else stretched

    def _stretch(self, natural: Floats) -> Floats:
        return np.log(natural, dtype=float) if self.log else np.asarray(natural, dtype=float)
