"""The variables of a VOCS as a space."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from gest_api.vocs import VOCS, DiscreteVariable

from campaign.common import Floats
from campaign.config import DistributionSettings, compile_constraints
from campaign.space import Constraints, EmptyRegionError, Input, Space

_SLACK = 1e-6  # of a range: a workflow may keep values in single precision


class Variables(Space):
    """Raises ValueError for a variable that is neither one bounded number nor a choice."""

    def __init__(
        self, vocs: VOCS, constraints: Sequence[str], distributions: Mapping[str, Any]
    ) -> None:
        if not vocs.variables:
            raise ValueError("the VOCS has no variables")
        self._choices = {
            name: found for name, v in vocs.variables.items() if (found := _choices(v))
        }
        self._named = {
            name: Input.among(len(self._choices[name]))
            if name in self._choices
            else _input(name, v)
            for name, v in vocs.variables.items()
        }
        for name, fields in distributions.items():
            self._named[name] = self._distributed(name, fields)
        super().__init__(list(self._named.values()), self._compiled(constraints, vocs))
        try:
            _ = self.constraints and self.latent.sample
        except EmptyRegionError as error:
            raise ValueError(f"constraints: {error}") from None

    def point(self, values: Mapping[str, Any]) -> tuple[float, ...]:
        """A result's variables, checked, as a point of the unit cube."""
        point = []
        for name, each in self._named.items():
            if name not in values:
                raise ValueError(f"variable {name} is missing")
            value = values[name]
            if choices := self._choices.get(name):
                if value not in choices:
                    raise ValueError(f"{name} must be one of {choices}, not {value!r}")
                value = choices.index(value)
            x = float(each.encode(np.array(value, float))) if isinstance(value, Real) else math.nan
            if not -_SLACK <= x <= 1 + _SLACK:
                raise ValueError(
                    f"{name} must be a number from {each.low} to {each.high}, not {value!r}"
                )
            point.append(min(max(x, 0.0), 1.0))
        return tuple(point)

    def values(self, point: tuple[float, ...]) -> dict[str, Any]:
        """The variables at a point, each of the type that the VOCS gave it."""
        natural = self.decode(np.array([point]))[0].tolist()
        found = {
            name: round(x) if each.integer else next((v for v in each.levels if v == x), x)
            for (name, each), x in zip(self._named.items(), natural, strict=True)
        }
        return found | {name: choices[int(found[name])] for name, choices in self._choices.items()}

    def _distributed(self, name: str, fields: Any) -> Input:
        each = self._named.get(name)
        if each is None or each.unordered or each.levels:
            raise ValueError(f"distributions: {name} is not a continuous variable of the VOCS")
        try:
            settings = DistributionSettings.model_validate(fields)
            settings.check(each.low, each.high)
        except ValueError as error:
            raise ValueError(f"the distribution of {name}: {error}") from None
        return dataclasses.replace(each, distribution=settings.density)

    def _compiled(self, texts: Sequence[str], vocs: VOCS) -> Constraints | None:
        constants = {name: constant.value for name, constant in vocs.constants.items()}
        columns = {name: [k] for k, name in enumerate(self._named)}

        def namespace(natural: Floats) -> dict[str, Any]:
            values = dict(zip(self._named, natural.T, strict=True))
            chosen = {n: np.array(c)[values[n].astype(int)] for n, c in self._choices.items()}
            return constants | values | chosen

        texts = [texts] if isinstance(texts, str) else texts
        sources = dict.fromkeys(constants, ()) | columns
        try:
            return compile_constraints(texts, list(self._named.values()), sources, namespace)
        except ValueError as error:
            raise ValueError(f"constraints: {error}") from None


def _choices(variable: Any) -> list[Any]:
    """Those of a discrete variable with words or flags. A set has no order, so they are sorted."""
    values = variable.values if isinstance(variable, DiscreteVariable) else ()
    unordered = len(values) > 1 and any(isinstance(value, str | bool) for value in values)
    return sorted(values, key=str) if unordered else []


def _input(name: str, variable: Any) -> Input:
    dtype, levels = np.dtype(variable.dtype or float), []
    if dtype.kind not in "iuf":
        raise ValueError(f"variable {name} must be one number, not of dtype {dtype}")
    if isinstance(variable, DiscreteVariable):
        if len(variable.values) < 2:
            raise ValueError(f"variable {name} has fewer than two values: make it a constant")
        if not all(isinstance(value, Real) for value in variable.values):
            raise ValueError(f"the values of variable {name} must be numbers, words or flags")
        levels = sorted(variable.values)
    ends = levels or variable.domain
    if not all(map(math.isfinite, ends)):
        raise ValueError(f"variable {name} needs finite bounds, and cannot be contextual")
    integer = dtype.kind in "iu"
    low, high = (math.ceil(ends[0]), math.floor(ends[-1])) if integer else (ends[0], ends[-1])
    if low >= high:
        raise ValueError(f"variable {name} has fewer than two values: make it a constant")
    return Input(low, high, integer=integer, levels=tuple(levels))
