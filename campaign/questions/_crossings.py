"""Where a curve with a band crosses zero."""

import math
from typing import Any

import numpy as np

from campaign.common import Flags, Floats
from campaign.outputs import Interval


def crossings_of(
    x: Floats, band: Interval, allowed: Flags, *, whole: bool
) -> tuple[list[dict[str, Any]], list[list[float]]]:
    """The crossings of the estimate; and stretches with none, where there may be one.

    Among `whole` numbers, a crossing is at the first that lies beyond it.
    """
    above, (down, up) = band.estimate > 0, (math.floor, math.ceil) if whole else (float, float)
    # A cell lies between two points of the grid, and is in doubt unless both are on one side.
    sides = 1 * (band.low > 0) - (band.high <= 0)
    doubtful = ((sides[:-1] != sides[1:]) | (sides[:-1] == 0)) & allowed[:-1] & allowed[1:]

    def end(point: int, cell: int) -> float:
        limit = band.low if sides[point] > 0 else band.high
        return _root(x, limit, cell) if sides[point] else float(x[point])

    crossings, unclear = [], []
    for first, last in np.flatnonzero(np.diff(doubtful, prepend=False, append=False)).reshape(
        -1, 2
    ):
        low, high = down(end(first, first)), up(end(last, last - 1))
        cells = first + np.flatnonzero(above[first:last] != above[first + 1 : last + 1])
        for cell in cells:
            at, rises = up(_root(x, band.estimate, cell)), bool(above[cell + 1])
            crossings.append({"estimate": at, "low": low, "high": high, "rising": rises})
        if not len(cells):
            unclear.append([low, high])
    return crossings, unclear


def _root(x: Floats, y: Floats, cell: int) -> float:
    return float(x[cell] + (x[cell + 1] - x[cell]) * y[cell] / (y[cell] - y[cell + 1]))
