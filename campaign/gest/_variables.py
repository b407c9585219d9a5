"""The variables of a VOCS as a space."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from gest_api.vocs import VOCS, DiscreteVariable

from campaign.space import Box, Input

_SLACK = 1e-6  # of a range: a workflow may keep values in single precision


class Variables(Box):
    """Raises ValueError for a variable that is not one bounded number."""

    def __init__(self, vocs: VOCS) -> None:
        if not vocs.variables:
            raise ValueError("the VOCS has no variables")
        self._named = {name: _input(name, variable) for name, variable in vocs.variables.items()}
        super().__init__(list(self._named.values()))

    def point(self, values: Mapping[str, Any]) -> tuple[float, ...]:
        """A result's variables, checked, as a point of the unit cube."""
        point = []
        for name, each in self._named.items():
            if name not in values:
                raise ValueError(f"variable {name} is missing")
            value = values[name]
            x = float(each.encode(np.array(value, float))) if isinstance(value, Real) else math.nan
            if not -_SLACK <= x <= 1 + _SLACK:
                raise ValueError(
                    f"{name} must be a number from {each.low} to {each.high}, not {value!r}"
                )
            point.append(min(max(x, 0.0), 1.0))
        return tuple(point)

    def values(self, point: tuple[float, ...]) -> dict[str, float]:
        """The variables at a point, each of the type that the VOCS gave it."""
        natural = self.decode(np.array([point]))[0].tolist()
        return {
            name: round(x) if each.integer else next((v for v in each.levels if v == x), x)
            for (name, each), x in zip(self._named.items(), natural, strict=True)
        }


def _input(name: str, variable: Any) -> Input:
    dtype, levels = np.dtype(variable.dtype or float), []
    if dtype.kind not in "iuf":
        raise ValueError(f"variable {name} must be one number, not of dtype {dtype}")
    if isinstance(variable, DiscreteVariable):
        if not all(isinstance(value, Real) for value in variable.values):
            raise ValueError(f"the values of variable {name} must be numbers")
        levels = sorted(variable.values)
    ends = levels or variable.domain
    if not all(map(math.isfinite, ends)):
        raise ValueError(f"variable {name} needs finite bounds, and cannot be contextual")
    integer = dtype.kind in "iu"
    low, high = (math.ceil(ends[0]), math.floor(ends[-1])) if integer else (ends[0], ends[-1])
    if low >= high:
        raise ValueError(f"variable {name} has fewer than two values: make it a constant")
    return Input(low, high, integer=integer, levels=tuple(levels))
