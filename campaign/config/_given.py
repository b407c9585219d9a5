"""Values of inputs as a user gives them, checked."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from campaign.common import Floats, InputError, did_you_mean, listing
from campaign.config._parameters import Choice
from campaign.config._space import ParameterSpace
from campaign.space import EmptyRegionError

Fix = Mapping[str, Choice | None] | Iterable[str]
"""Inputs to hold: names, or names with values. No value means the input's default."""
Scenarios = Mapping[str, ArrayLike] | list[Mapping[str, ArrayLike]]


def held_values(space: ParameterSpace, fix: Fix | None) -> dict[str, float]:
    """The natural value of each held input, checked, in the order of the configuration."""
    if not isinstance(fix, Mapping):
        fix = dict.fromkeys([fix] if isinstance(fix, str) else () if fix is None else fix)
    held = {name: _checked(space, name, value) for name, value in fix.items()}
    if held.keys() >= set(space.studied):
        raise InputError("cannot fix every varied input: at least one must be left to vary")
    try:
        _ = space.constraints and held and space.holding(space.columns(held)).latent.sample
    except EmptyRegionError:
        raise InputError(
            f"cannot fix {settings_words(space, held)}: the constraints rule that out"
        ) from None
    return {name: held[name] for name in space.varied if name in held}


def settings_words(space: ParameterSpace, values: Mapping[str, float]) -> str:
    return listing([f"{name} = {space.text(name, value)}" for name, value in values.items()])


def checked_points(
    space: ParameterSpace, inputs: Mapping[str, ArrayLike], *, complete: bool = True
) -> Floats:
    """(m, d) natural values from a number or m numbers for each input, or else its default.

    Unless they are to be `complete`, an input that is left out is NaN.
    """
    if not hasattr(inputs, "keys"):
        raise InputError(f"give the inputs by name, as in {{'{space.varied[0]}': values}}")
    defaults = space.defaults()
    columns = {name: np.array([defaults[name] if complete else np.nan]) for name in space.varied}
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
    for row, constraint in (
        {} if np.isnan(natural).any() else space.broken_constraints(natural)
    ).items():
        at = settings_words(space, dict(zip(space.varied, natural[row].tolist(), strict=True)))
        raise InputError(f"{at} break the constraint {constraint}")
    return natural


def scenario_points(space: ParameterSpace, scenarios: Scenarios, fix: Fix | None) -> Floats:
    """(scenarios, d) natural values, with NaN for each input that one leaves out."""
    held = {name: space.value(name, x) for name, x in held_values(space, fix).items()}
    tables = scenarios if isinstance(scenarios, list | tuple) else [scenarios]
    if not tables or not all(hasattr(table, "keys") for table in tables):
        raise InputError(f"give scenarios by their inputs, as in {{'{space.varied[0]}': values}}")
    return np.vstack([checked_points(space, dict(t) | held, complete=False) for t in tables])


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
