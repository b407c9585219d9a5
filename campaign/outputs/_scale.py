"""What an output's values mean, and how they map to the scale on which it is modelled."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from campaign.common import Floats
from campaign.config import Meaning


@dataclass(frozen=True)
class Scale:
    name: str
    log: bool = False
    floor: float = -math.inf
    """What stands for log 0, if any run gave 0."""

    @classmethod
    def of(cls, name: str, meaning: Meaning, values: Floats) -> Self:
        """`values` are those of all the runs, in the output's own units."""
        if meaning.transform == "none" or not (values == 0).any():
            return cls(name, meaning.transform == "log")
        if meaning.zeros != "half-min":
            return cls(name, True, float(meaning.zeros))
        least = values[values > 0].min() if (values > 0).any() else 1.0
        return cls(name, True, math.log(least) - math.log(2))

    @property
    def label(self) -> str:
        return f"log {self.name}" if self.log else self.name

    @property
    def mean_label(self) -> str:
        """What the modelled mean is, in the output's own units."""
        return f"{'geometric ' * self.log}mean of {self.name}"

    def to_model(self, values: ArrayLike) -> Floats:
        values = np.asarray(values, dtype=float)
        if not self.log:
            return values
        return np.where(values > 0, np.log(np.where(values > 0, values, 1.0)), self.floor)

    def natural(self, means: Floats) -> Floats:
        """Modelled means in the output's own units: under a log, geometric means."""
        with np.errstate(over="ignore"):
            return np.exp(means) if self.log else means

    def of_runs(self, modelled: Floats) -> Floats:
        """The same for single runs. The value that stands for log 0 is 0 again."""
        return np.where(modelled == self.floor, 0.0, self.natural(modelled))

    def run_level(self, value: float) -> float:
        """What a modelled run is above if the run is above `value`."""
        if not self.log:
            return value
        return -math.inf if value < 0 else max(self.floor, float(self.to_model(value)))
