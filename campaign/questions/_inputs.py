"""Grids and slices through the inputs, and their values in words."""

from collections.abc import Mapping

import numpy as np

from campaign.common import Flags, Floats, percent
from campaign.config import Choice, ParameterSpace, choice_text
from campaign.sensitivity import MOST_LEVELS

_PROJECTIONS = 60  # onto an equality, each from where the last was cut off at the ranges' ends


def input_grid(space: ParameterSpace, column: int, count: int) -> Floats:
    """Natural values all along what the constraints leave of an input."""
    each = space.inputs[column]
    if each.count <= MOST_LEVELS:
        return np.arange(each.low, each.high + 1, dtype=float)
    return np.unique(each.decode(space.along(column, count)))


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


def value_text(value: Choice) -> str:
    return f"{value:g}" if isinstance(value, float) else choice_text(value)


def chances_text(chances: Mapping[str, float]) -> str:
    """As in "clay 80%, sand 19%", without those that have next to none."""
    likely = sorted((c for c in chances if chances[c] >= 0.005), key=lambda c: -chances[c])
    return ", ".join(f"{choice} {percent(chances[choice])}" for choice in likely)
