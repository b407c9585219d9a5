"""Inputs as a user gives them, checked; and their distribution in the unit cube."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from campaign.analysis._distribution import Discrete, Distribution, Marginal, Uniform, held_at
from campaign.common import Floats, InputError, did_you_mean
from campaign.config import ParameterSpace

Fix = Mapping[str, float | None] | Iterable[str]
"""Inputs to hold: names, or names with values. No value means the input's default."""

# An integer input with more values than this is averaged by the trapezium rule on so many.
_MOST_LEVELS = 201


def held_values(space: ParameterSpace, fix: Fix | None) -> dict[str, float]:
    """The natural value of each held input, checked, in the order of the configuration."""
    if not isinstance(fix, Mapping):
        fix = dict.fromkeys([fix] if isinstance(fix, str) else () if fix is None else fix)
    held = {name: _checked(space, name, value) for name, value in fix.items()}
    if len(held) == len(space.varied):
        raise InputError("cannot fix every varied input: at least one must be left to vary")
    return {name: held[name] for name in space.varied if name in held}


def checked_points(space: ParameterSpace, inputs: Mapping[str, ArrayLike]) -> Floats:
    """(m, d) natural values from a number or m numbers for each input, or else its default."""
    if not hasattr(inputs, "keys"):
        raise InputError(f"give the inputs by name, as in {{'{space.varied[0]}': values}}")
    defaults = space.defaults()
    columns = {name: np.array([defaults[name]]) for name in space.varied}
    for name, given in dict(inputs).items():
        if name not in space.varied:
            raise InputError(f"cannot set '{name}': {_not_varied(space, name)}")
        try:
            columns[name] = np.atleast_1d(np.asarray(given, dtype=float))
        except (TypeError, ValueError) as error:
            raise InputError(f"cannot set '{name}': {error}") from None
        if fault := _fault(space, name, columns[name]):
            raise InputError(f"cannot set '{name}' to {fault}")
    shapes = {name: column.shape for name, column in columns.items() if column.shape != (1,)}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
        raise InputError(f"each input takes one number or m numbers, but the shapes are {shapes}")
    return np.column_stack(np.broadcast_arrays(*columns.values()))


def input_distribution(space: ParameterSpace, held: Mapping[str, float]) -> Distribution:
    """Uniform over each range, or over its log for `scale: log`, on whole numbers if need be."""
    return Distribution(
        tuple(
            held_at(to_unit(space, k, np.array([held[name]]))[0])
            if name in held
            else _marginal(space, k)
            for k, name in enumerate(space.varied)
        )
    )


def to_unit(space: ParameterSpace, column: int, natural: Floats) -> Floats:
    return np.clip(space.inputs[column].encode(natural), 0.0, 1.0)


def to_natural(space: ParameterSpace, column: int, unit: Floats) -> Floats:
    return space.inputs[column].decode(unit)


def _marginal(space: ParameterSpace, column: int) -> Marginal:
    name = space.varied[column]
    low, high = space.bounds(name)
    if not space.is_integer(name):
        return Uniform()
    if high - low < _MOST_LEVELS:
        values: Floats = np.arange(math.ceil(low), math.floor(high) + 1, dtype=float)
        weights = (
            np.log((values + 0.5) / (values - 0.5)) if space.is_log(name) else np.ones(len(values))
        )
    else:
        nodes = to_natural(space, column, np.linspace(0.0, 1.0, _MOST_LEVELS))
        values, counts = np.unique(nodes, return_counts=True)
        weights = counts.astype(float)
        weights[[0, -1]] -= 0.5
    return Discrete(to_unit(space, column, values), weights / weights.sum())


def _checked(space: ParameterSpace, name: str, value: float | None) -> float:
    if name not in space.varied:
        raise InputError(f"cannot fix '{name}': {_not_varied(space, name)}")
    try:
        number = float(space.defaults()[name] if value is None else value)
    except (TypeError, ValueError):
        raise InputError(f"cannot fix '{name}' at {value!r}: that is not a number") from None
    if fault := _fault(space, name, np.array([number])):
        raise InputError(f"cannot fix '{name}' at {fault}")
    return number


def _not_varied(space: ParameterSpace, name: str) -> str:
    choices = f"the varied inputs are {', '.join(space.varied)}"
    if name in space.names:
        return f"it is fixed or tied; {choices}"
    return "there is no such input" + (did_you_mean(str(name), space.varied) or f"; {choices}")


def _fault(space: ParameterSpace, name: str, values: Floats) -> str | None:
    """The first value that an input cannot take, and why."""
    low, high = space.bounds(name)
    slack = 1e-12 * (high - low)
    if len(outside := values[~((low - slack <= values) & (values <= high + slack))]):
        return f"{outside[0]:.10g}: the campaign ran it from {low:g} to {high:g}"
    if space.is_integer(name) and len(broken := values[values % 1 != 0]):
        return f"{broken[0]:.10g}: it takes whole numbers"
    return None
