"""One varied input: its values, their places from 0 to 1, and how likely each is."""

import math
from dataclasses import dataclass, field

import numpy as np

from campaign.common import Floats
from campaign.space._densities import Density

_SPAN = 4.0  # the coarseness across a fidelity's range that has no ratios, since it reaches zero
_CHOICE = 2.3  # and that of each cheap choice: until it is timed, it is taken to cost a tenth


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
    fidelity: float | None = None
    """The value that answers are for, if others give cheaper runs."""
    controlled: bool = field(default=True, compare=False)
    """Whether a decision can set it. If not, a decision is judged on average over it."""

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

    def coarseness(self, unit: Floats) -> Floats:
        """Of a fidelity: the log of how many times coarser each place is than the stated value."""
        stated, cheapest = self._stated_and_cheapest
        if self.unordered:
            return np.asarray(_CHOICE * (self.decode(unit) != stated))
        if self.low > 0:
            ratios = self._between(self.low, self.high, unit) / stated
            return np.asarray(np.sign(cheapest - stated) * np.log(ratios))
        natural = self._between(self.low, self.high, unit)
        return np.asarray(_SPAN * (natural - stated) / (cheapest - stated))

    def convergence(self, unit: Floats) -> Floats:
        """Of a fidelity's range: from 0 to 1, in step with the error that a coarse run may have.

        That is as the root of the step, or of one over the number of agents. An error of any
        higher order is then a smooth function of it.
        """
        if self.low <= 0:
            return unit
        ends, errors = (np.exp(self.coarseness(x) / 2) for x in (np.array([0.0, 1.0]), unit))
        return np.asarray(np.clip((errors - ends[0]) / (ends[1] - ends[0]), 0, 1))

    def rungs(self, most: int) -> list[float]:
        """The values of a fidelity that runs are chosen among: the cheapest first, then dearer."""
        stated, cheapest = self._stated_and_cheapest
        if self.unordered:
            return [*(float(k) for k in range(int(self.count)) if k != stated), stated]
        span = float(self.coarseness(self.encode(np.array(cheapest))))
        count = int(np.clip(1 + span // math.log(2), 2, most))
        steps = (np.geomspace if self.low > 0 else np.linspace)(cheapest, stated, count)[1:-1]
        snapped = self.decode(self.encode(np.array([float(f"{x:.2g}") for x in steps])))
        between = [x if self.discrete else float(f"{x:.2g}") for x in snapped.tolist()]
        inside = (x for x in between if min(cheapest, stated) < x < max(cheapest, stated))
        return [cheapest, *dict.fromkeys(inside), stated]

    @property
    def _stated_and_cheapest(self) -> tuple[float, float]:
        """The cheap end of a range is the further from the stated value."""
        assert self.fidelity is not None
        further = self.low if self.encode(np.array(self.fidelity)) >= 0.5 else self.high
        return float(self.fidelity), float(further)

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
