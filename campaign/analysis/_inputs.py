"""Inputs as a user gives them, checked; and their distribution in the unit cube."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from campaign.analysis._distribution import (
    Discrete,
    Distribution,
    Marginal,
    Uniform,
    Weighted,
    held_at,
)
from campaign.common import Flags, Floats, InputError, did_you_mean, listing
from campaign.config import Choice, ParameterSpace
from campaign.space import EmptyRegionError, Input, Latent

Fix = Mapping[str, Choice | None] | Iterable[str]
"""Inputs to hold: names, or names with values. No value means the input's default."""

# An integer input with more values than this is averaged by the trapezium rule on so many.
_PROJECTIONS = (
    60  # onto an equality, each from where the last was cut off at the ends of the ranges
)
_MOST_LEVELS = 201
_CELLS = 401  # edges in even steps, and as many in even chances, stand for a density


def held_values(space: ParameterSpace, fix: Fix | None) -> dict[str, float]:
    """The natural value of each held input, checked, in the order of the configuration."""
    if not isinstance(fix, Mapping):
        fix = dict.fromkeys([fix] if isinstance(fix, str) else () if fix is None else fix)
    held = {name: _checked(space, name, value) for name, value in fix.items()}
    if len(held) == len(space.varied):
        raise InputError("cannot fix every varied input: at least one must be left to vary")
    try:
        _ = space.constraints and _holding(space, held).sample
    except EmptyRegionError:
        raise InputError(
            f"cannot fix {settings_words(space, held)}: the constraints rule that out"
        ) from None
    return {name: held[name] for name in space.varied if name in held}


def settings_words(space: ParameterSpace, values: Mapping[str, float]) -> str:
    return listing([f"{name} = {space.text(name, value)}" for name, value in values.items()])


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
            if name in space.choices:
                given = np.frompyfunc(partial(space.number, name), 1, 1)(np.asarray(given, object))
            columns[name] = np.atleast_1d(np.asarray(given, dtype=float))
        except (TypeError, ValueError) as error:
            raise InputError(f"cannot set '{name}': {error}") from None
        if fault := _fault(space, name, columns[name]):
            raise InputError(f"cannot set '{name}' to {fault}")
    shapes = {name: column.shape for name, column in columns.items() if column.shape != (1,)}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
        raise InputError(f"each input takes one number or m numbers, but the shapes are {shapes}")
    natural = np.column_stack(np.broadcast_arrays(*columns.values()))
    for row, constraint in space.broken_constraints(natural).items():
        at = settings_words(space, dict(zip(space.varied, natural[row].tolist(), strict=True)))
        raise InputError(f"{at} break the constraint {constraint}")
    return natural


def input_distribution(space: ParameterSpace, held: Mapping[str, float]) -> Distribution:
    latent = _holding(space, held) if space.constraints else None
    marginals: list[Marginal] = []
    for k, (name, each) in enumerate(zip(space.varied, space.inputs, strict=True)):
        if name in held:
            marginals.append(held_at(to_unit(space, k, np.array([held[name]]))[0]))
        elif latent and latent.constrained[k]:
            marginals.append(_as_sampled(each, latent.points(latent.sample)[:, k]))
        else:
            marginals.append(_marginal(each))
    distribution = Distribution(tuple(marginals), latent)
    if not distribution.free:
        raise InputError("the constraints leave no input free to vary")
    return distribution


def input_grid(space: ParameterSpace, column: int, count: int) -> Floats:
    """Natural values all along what the constraints leave of an input."""
    each = space.inputs[column]
    if each.count <= _MOST_LEVELS:
        return np.arange(each.low, each.high + 1, dtype=float)
    first, last = space.extent[:, column]
    return np.unique(each.decode(np.linspace(first, last, count)))


def slice_points(
    space: ParameterSpace, columns: Mapping[int, Floats], around: Mapping[str, float] | None = None
) -> tuple[Floats, Flags]:
    """Points with these natural values, and whether the constraints allow each.

    The other inputs are at their defaults, or as in `around`, but give way to an equality.
    """
    around = around or space.defaults()
    values = [columns.get(k, around[name]) for k, name in enumerate(space.varied)]
    points = space.encode(np.column_stack(np.broadcast_arrays(*values)))
    for _ in range(_PROJECTIONS if space.constraints else 0):
        points = space.onto_planes(points, ~np.isin(np.arange(space.dimensions), list(columns)))
    return np.clip(points, 0, 1), space.allows(points)


def choice_chances(space: ParameterSpace, name: str, draws: Floats) -> dict[str, float]:
    """The share of the draws that has each choice."""
    counts = np.bincount(draws.astype(int), minlength=len(space.choices[name]))
    return {space.text(name, place): n / len(draws) for place, n in enumerate(counts.tolist())}


def to_unit(space: ParameterSpace, column: int, natural: Floats) -> Floats:
    return np.clip(space.inputs[column].encode(natural), 0.0, 1.0)


def to_natural(space: ParameterSpace, column: int, unit: Floats) -> Floats:
    return space.inputs[column].decode(unit)


def _holding(space: ParameterSpace, held: Mapping[str, float]) -> Latent:
    return (
        space.holding({space.varied.index(n): v for n, v in held.items()}) if held else space.latent
    )


def _marginal(each: Input) -> Marginal:
    if each.count <= _MOST_LEVELS:
        values = np.arange(each.low, each.high + 1, dtype=float)
        return Discrete(each.encode(values), each.below(values + 0.5) - each.below(values - 0.5))
    if each.distribution:
        even = np.linspace(0.0, 1.0, _CELLS)
        edges = np.union1d(even, each.sample(even))
        chances = np.diff(each.below(each.decode(edges)))
        return Weighted((edges[1:] + edges[:-1]) / 2, chances / chances.sum(), each.sample)
    if not each.discrete:
        return Uniform()
    values, counts = np.unique(each.decode(np.linspace(0, 1, _MOST_LEVELS)), return_counts=True)
    weights = counts.astype(float)
    weights[[0, -1]] -= 0.5
    return Discrete(each.encode(values), weights / weights.sum())


def _as_sampled(each: Input, places: Floats) -> Marginal:
    """One that the constraints leave a single value counts as held."""
    levels, counts = np.unique(places.round(12), return_counts=True)
    if each.count <= _MOST_LEVELS or np.ptp(levels) < 1e-11:
        levels, counts = np.unique(places if each.discrete else places[:1], return_counts=True)
        return Discrete(levels, counts / counts.sum())
    return Weighted(levels, counts / counts.sum(), partial(np.quantile, places))


def _checked(space: ParameterSpace, name: str, value: Choice | None) -> float:
    if name not in space.varied:
        raise InputError(f"cannot fix '{name}': {_not_varied(space, name)}")
    try:
        number = space.defaults()[name] if value is None else space.number(name, value)
    except (TypeError, ValueError) as error:
        why = error if name in space.choices else "that is not a number"
        raise InputError(f"cannot fix '{name}' at {value!r}: {why}") from None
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
