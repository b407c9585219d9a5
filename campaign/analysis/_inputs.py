"""From the parameter space, and the inputs that the user holds, to a distribution."""

import difflib
import math
from collections.abc import Iterable, Mapping

import numpy as np

from campaign._arrays import Floats
from campaign._errors import InputError
from campaign.analysis._distribution import Discrete, Distribution, Marginal, Uniform, held_at
from campaign.config._space import Space

Fix = Mapping[str, float | None] | Iterable[str]
"""Inputs to hold: names, or names with values. No value means the input's default."""

# An integer input with more values than this is as good as continuous.
_MOST_LEVELS = 500


def held_values(space: Space, fix: Fix | None) -> dict[str, float]:
    """The natural value of each held input, checked, in the order of the configuration."""
    if not isinstance(fix, Mapping):
        fix = dict.fromkeys([fix] if isinstance(fix, str) else () if fix is None else fix)
    held = {name: _checked(space, name, value) for name, value in fix.items()}
    if len(held) == len(space.varied):
        raise InputError("cannot fix every varied input: at least one must be left to vary")
    return {name: held[name] for name in space.varied if name in held}


def input_distribution(space: Space, held: Mapping[str, float]) -> Distribution:
    """Uniform over each range, or over its log for `scale: log`, and on whole numbers if need be."""
    return Distribution(
        tuple(
            held_at(to_unit(space, k, np.array([held[name]]))[0])
            if name in held
            else _marginal(space, k)
            for k, name in enumerate(space.varied)
        )
    )


def to_unit(space: Space, column: int, natural: Floats) -> Floats:
    points = space.decode(np.zeros((len(natural), len(space.varied))))
    points[:, column] = natural
    return np.clip(space.encode(points)[:, column], 0.0, 1.0)


def to_natural(space: Space, column: int, unit: Floats) -> Floats:
    return space.decode(np.repeat(unit[:, None], len(space.varied), axis=1))[:, column]


def _marginal(space: Space, column: int) -> Marginal:
    name = space.varied[column]
    low, high = space.bounds(name)
    if not space.is_integer(name) or high - low >= _MOST_LEVELS:
        return Uniform()
    values = np.arange(math.ceil(low), math.floor(high) + 1, dtype=float)
    weights = 1 / values if space.is_log(name) else np.ones(len(values))
    return Discrete(to_unit(space, column, values), weights / weights.sum())


def _checked(space: Space, name: str, value: float | None) -> float:
    if name not in space.varied:
        choices = f"the varied inputs are {', '.join(space.varied)}"
        if name in space.names:
            raise InputError(f"cannot fix '{name}': it is already fixed or tied; {choices}")
        near = difflib.get_close_matches(str(name), space.varied, n=1)
        hint = f"did you mean '{near[0]}'?" if near else choices
        raise InputError(f"cannot fix '{name}': there is no such input; {hint}")
    try:
        number = float(space.defaults()[name] if value is None else value)
    except (TypeError, ValueError):
        raise InputError(f"cannot fix '{name}' at {value!r}: that is not a number") from None
    low, high = space.bounds(name)
    if not low <= number <= high:
        raise InputError(
            f"cannot fix '{name}' at {number:.10g}: the campaign ran it from {low:g} to {high:g}"
        )
    if space.is_integer(name) and not number.is_integer():
        raise InputError(f"cannot fix '{name}' at {number:.10g}: it takes whole numbers")
    return number
