"""Between the variables of a VOCS and the unit cube."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from gest_api.vocs import VOCS, DiscreteVariable

from campaign._arrays import Floats

_SLACK = 1e-6  # of a range: a workflow may keep values in single precision


class Variables:
    """Raises ValueError for a variable that is not one bounded number."""

    def __init__(self, vocs: VOCS) -> None:
        if not vocs.variables:
            raise ValueError("the VOCS has no variables")
        self._axes = [_Axis(name, variable) for name, variable in vocs.variables.items()]

    def __len__(self) -> int:
        return len(self._axes)

    def encode(self, values: Mapping[str, Any]) -> tuple[float, ...]:
        return tuple(axis.encode(values) for axis in self._axes)

    def decode(self, point: tuple[float, ...]) -> dict[str, float]:
        return {axis.name: axis.decode(x) for axis, x in zip(self._axes, point, strict=True)}

    def snap(self, points: Floats) -> Floats:
        return np.column_stack([a.snap(x) for a, x in zip(self._axes, points.T, strict=True)])


class _Axis:
    def __init__(self, name: str, variable: Any) -> None:
        self.name = name
        self._levels: list[Any] = []
        dtype = np.dtype(variable.dtype or float)
        self._integer = dtype.kind in "iu"
        if dtype.kind not in "iuf":
            raise ValueError(f"variable {name} must be one number, not of dtype {dtype}")
        if isinstance(variable, DiscreteVariable):
            if not all(isinstance(value, Real) for value in variable.values):
                raise ValueError(f"the values of variable {name} must be numbers")
            self._levels = sorted(variable.values)
        ends = self._levels or variable.domain
        if not all(map(math.isfinite, ends)):
            raise ValueError(f"variable {name} needs finite bounds, and cannot be contextual")
        self._low, self._high = ends[0], ends[-1]
        if self._integer:
            self._low, self._high = math.ceil(self._low), math.floor(self._high)
        if self._low >= self._high:
            raise ValueError(f"variable {name} has fewer than two values: make it a constant")
        self._width = self._high - self._low

    def encode(self, values: Mapping[str, Any]) -> float:
        if self.name not in values:
            raise ValueError(f"variable {self.name} is missing")
        value = values[self.name]
        x = (float(value) - self._low) / self._width if isinstance(value, Real) else math.nan
        if not -_SLACK <= x <= 1 + _SLACK:
            raise ValueError(
                f"{self.name} must be a number from {self._low} to {self._high}, not {value!r}"
            )
        return float(min(max(x, 0.0), 1.0))

    def decode(self, x: float) -> float:
        value: float = min(self._low + x * self._width, self._high)
        if self._levels:
            value = min(self._levels, key=lambda level: abs(level - value))
        return round(value) if self._integer else value

    def snap(self, x: Floats) -> Floats:
        if not (self._levels or self._integer):
            return x
        return np.asarray(
            (np.array([self.decode(v) for v in x.tolist()]) - self._low) / self._width
        )
