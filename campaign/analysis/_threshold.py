"""Where the mean response crosses a level."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from campaign.analysis._fitted import Fitted
from campaign.analysis._inputs import input_grid, slice_points
from campaign.analysis._intervals import (
    PERCENTILE_DRAWS,
    Interval,
    estimate_text,
    mean_band,
    share_interval,
)
from campaign.analysis._predictions import check_value
from campaign.common import Floats, InputError, number
from campaign.design import ThresholdGoal
from campaign.gp import one_thread

_GRID = 401  # along an input; a crossing is then interpolated


@dataclass(frozen=True)
class Contour:
    """Of the mean response, where the output is `value`. Under a log, of its geometric mean."""

    fitted: Fitted
    value: float

    def __post_init__(self) -> None:
        if (
            check_value(self.value, "the threshold") <= 0
            and self.fitted.response.transform == "log"
        ):
            raise InputError(
                f"the threshold is {self.value:g}, but the response is a log, so it must be above "
                "0. For the chance of surviving, use `predict --above 0`"
            )

    @property
    def level(self) -> float:
        return self.fitted.response.level(self.value)

    def band(self, points: Floats, anchors: Floats | None = None) -> Interval:
        """The mean less the level. The contour may be wherever this interval holds zero."""
        return mean_band(self.fitted.model, points, anchors).through(lambda y: y - self.level)

    def summary(self) -> dict[str, Any]:
        fitted, space = self.fitted, self.fitted.space
        with one_thread():
            goal = ThresholdGoal(fitted.model, space, self.level)
            estimate, draws = goal.shares_above(PERCENTILE_DRAWS, np.random.default_rng(0))
            lines = {name: self._along(k) for k, name in enumerate(space.varied)}
            choices = {name: self._by_choice(name) for name in space.choices}
        share = share_interval(np.array(estimate), draws)
        return {
            "output": fitted.response.output,
            "quantity": fitted.response.mean_label,
            "threshold": float(self.value),
            "share_above": share.as_json(),
            "crossings": {name: found for name, (found, _) in lines.items()},
            "unclear": {name: stretches for name, (_, stretches) in lines.items()},
            "choices": choices,
            "defaults": {name: space.value(name, space.defaults()[name]) for name in space.varied},
            "error": goal.error,
        }

    def _by_choice(self, name: str) -> dict[str, dict[str, float]]:
        """The mean, in the output's own units, with each choice that the constraints allow."""
        fitted, space = self.fitted, self.fitted.space
        x = input_grid(space, column := space.varied.index(name), _GRID)
        points, allowed = slice_points(space, {column: x})
        band = mean_band(fitted.model, points).through(fitted.support.clip)
        limits = band.through(fitted.response.natural).as_json()
        return {
            space.text(name, x[row]): {key: values[row] for key, values in limits.items()}
            for row in np.flatnonzero(allowed).tolist()
        }

    def _along(self, column: int) -> tuple[list[dict[str, Any]], list[list[float]]]:
        """The crossings along one input; and stretches with none, where there may be one."""
        space = self.fitted.space
        if space.inputs[column].unordered:
            return [], []
        x = input_grid(space, column, _GRID)
        points, allowed = slice_points(space, {column: x})
        band = self.band(points)
        above = band.estimate > 0
        # A cell lies between two points of the grid, and is in doubt unless both are on one side.
        sides = 1 * (band.low > 0) - (band.high <= 0)
        doubtful = ((sides[:-1] != sides[1:]) | (sides[:-1] == 0)) & allowed[:-1] & allowed[1:]
        crossings, unclear = [], []
        for first, last in np.flatnonzero(np.diff(doubtful, prepend=False, append=False)).reshape(
            -1, 2
        ):
            low = (
                x[first]
                if not sides[first]
                else _root(x, band.low if sides[first] > 0 else band.high, first)
            )
            high = (
                x[last]
                if not sides[last]
                else _root(x, band.low if sides[last] > 0 else band.high, last - 1)
            )
            cells = first + np.flatnonzero(above[first:last] != above[first + 1 : last + 1])
            for cell in cells:
                at, rises = _root(x, band.estimate, cell), bool(above[cell + 1])
                crossings.append(
                    {"estimate": at, "low": float(low), "high": float(high), "rising": rises}
                )
            if not len(cells):
                unclear.append([float(low), float(high)])
        return crossings, unclear


def _root(x: Floats, y: Floats, cell: int) -> float:
    return float(x[cell] + (x[cell + 1] - x[cell]) * y[cell] / (y[cell] - y[cell + 1]))


def crossing_words(summary: dict[str, Any], name: str) -> str:
    level = f"{summary['threshold']:g}"
    if means := summary["choices"].get(name):
        return "is " + "; ".join(f"{estimate_text(e)} with {choice}" for choice, e in means.items())
    words = [
        f"{'rises' if c['rising'] else 'falls'} through {level} at {estimate_text(c)}"
        for c in summary["crossings"][name]
    ]
    words += [f"may cross between {number(a)} and {number(b)}" for a, b in summary["unclear"][name]]
    return "; ".join(words) or "does not cross"


def threshold_text(summary: dict[str, Any]) -> str:
    share, width = summary["share_above"], max(map(len, summary["crossings"]))
    return "\n".join(
        [
            f"The {summary['quantity']} is above {summary['threshold']:g} in "
            f"{share['estimate']:.1%} [{share['low']:.1%}, {share['high']:.1%}] of the space.",
            "Along each input, with any others at their defaults, it:",
            *(
                f"  {name:{width}}  {crossing_words(summary, name)}"
                for name in summary["crossings"]
            ),
            "In brackets, 95% intervals.",
        ]
    )
