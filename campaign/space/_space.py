"""The space of inputs. Surrogates and designs work in its unit cube, with a column per input."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from campaign.common import Flags, Floats

_ROUNDING = 1e-9  # encoding the end of a range may overshoot the cube by this much


class Space(Protocol):
    """What a design needs to know about the inputs. Arrays have shape (m, dimensions)."""

    @property
    def dimensions(self) -> int: ...

    def encode(self, natural: Floats) -> Floats:
        """Natural values as points of the unit cube."""

    def decode(self, points: Floats) -> Floats:
        """Points of the unit cube as natural values."""

    def snap(self, points: Floats) -> Floats:
        """The nearest points that the inputs can take."""

    def sample(self, uniform: Floats) -> Floats:
        """Turns uniform numbers into points that follow the distribution of the inputs."""

    def allows(self, points: Floats) -> Flags:
        """Whether a run may be made at each point, once it is snapped."""


@dataclass(frozen=True, slots=True)
class Input:
    """One varied input. It is real unless it is an `integer` or has `levels`."""

    low: float
    high: float
    log: bool = False
    integer: bool = False
    levels: tuple[float, ...] = ()
    """The only values that it takes, in rising order from `low` to `high`."""

    @property
    def count(self) -> float:
        """How many values it takes."""
        return len(self.levels) or (self.high - self.low + 1 if self.integer else math.inf)

    def encode(self, natural: Floats) -> Floats:
        low, high = self._stretch(np.array([self.low, self.high]))
        return np.asarray((self._stretch(natural) - low) / (high - low))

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
        return unit if math.isinf(self.count) else self.encode(self.decode(unit))

    def sample(self, uniform: Floats) -> Floats:
        """Each whole number stands for the half-unit on either side of it, also at the ends."""
        if self.levels:
            places = np.minimum(uniform * self.count, self.count - 1).astype(int)
            return self.encode(np.array(self.levels, dtype=float)[places])
        if self.integer:
            natural = np.round(self._between(self.low - 0.5, self.high + 0.5, uniform))
            return self.encode(np.clip(natural, self.low, self.high))
        return uniform

    def _between(self, low: float, high: float, share: Floats) -> Floats:
        low, high = self._stretch(np.array([low, high]))
        stretched: Floats = low + share * (high - low)
        return np.exp(stretched) if self.log else stretched

    def _stretch(self, natural: Floats) -> Floats:
        return np.log(natural, dtype=float) if self.log else np.asarray(natural, dtype=float)


class Box:
    """The `Space` of inputs that vary independently, each over its own range."""

    def __init__(self, inputs: Sequence[Input]) -> None:
        self.inputs = tuple(inputs)

    @classmethod
    def unit_cube(cls, dimensions: int) -> Self:
        return cls([Input(0.0, 1.0)] * dimensions)

    @property
    def dimensions(self) -> int:
        return len(self.inputs)

    @property
    def size(self) -> float:
        """How many distinct points there are: infinite if any input is real."""
        return math.prod(float(each.count) for each in self.inputs)

    def encode(self, natural: Floats) -> Floats:
        return np.column_stack([each.encode(x) for each, x in self._columns(natural)])

    def decode(self, points: Floats) -> Floats:
        return np.column_stack([each.decode(x) for each, x in self._columns(points)])

    def snap(self, points: Floats) -> Floats:
        return np.column_stack([each.snap(x) for each, x in self._columns(points)])

    def sample(self, uniform: Floats) -> Floats:
        return np.column_stack([each.sample(x) for each, x in self._columns(uniform)])

    def allows(self, points: Floats) -> Flags:
        return np.asarray((np.abs(points - 0.5) <= 0.5 + _ROUNDING).all(axis=1))

    def _columns(self, points: Floats) -> list[tuple[Input, Floats]]:
        return list(zip(self.inputs, np.asarray(points).T, strict=True))
