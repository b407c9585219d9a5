"""Where does the mean of an output cross a level?"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from campaign.common import Floats, InputError, Ints, number, percent
from campaign.gp import Criterion
from campaign.models import Focus
from campaign.outputs import (
    PERCENTILE_DRAWS,
    Emulator,
    Interval,
    estimate_text,
    mean_band,
    serious_warnings,
    share_interval,
)
from campaign.questions._inputs import input_grid, slice_points
from campaign.questions._predictions import check_value
from campaign.questions._question import Question, Words, named_lines
from campaign.space import even_points

_POINTS = 2**14  # so that a band of a hundredth of the space still holds over a hundred
_FOCUS = 2**11  # of them, nearest to the contour, are all that have any weight to speak of
_CAUTION = 1.5  # on the standard error, so that runs also test what the surrogate is fairly sure of
_SURE = 5.0  # standard errors, beyond which a point is on one side in every draw
_ANCHORS = 2**10  # at which draws are exact; they interpolate between
_BLOCKS = 16  # of the Sobol points, whose disagreement bounds the error of the whole
# With many inputs, a draw's mistakes in distant places cancel. Those of a model that does not quite
# suit the response share a sign, so a share's standard error is at least this much of `error`.
_UNCANCELLED = 0.25
_GRID = 401  # along an input; a crossing is then interpolated


class Threshold(Question):
    """`value` is in the output's own units. Under a log, it is that of the geometric mean."""

    def __init__(self, emulator: Emulator, value: float, output: str | None = None) -> None:
        super().__init__(emulator, output)
        self.value = check_value(value, "the threshold")
        if value <= 0 and self.output.scale.log:
            raise InputError(
                f"the threshold is {value:g}, but the response is a log, so it must be above "
                "0. For the chance of surviving, use `predict --above 0`"
            )
        self.level = float(self.output.scale.to_model(value))

    @cached_property
    def criterion(self) -> Criterion:
        """Weighs the variance by the density of the mean at the level (Picheny et al. 2010).

        If the level is out of reach, the runs go where it comes nearest to being reached.
        """
        points, z, sd = self._survey
        rows = self._nearest[:_FOCUS]
        logs = -((z[rows] / _CAUTION) ** 2) / 2 - np.log(sd[rows])
        return self.model.criterion(Focus(points[rows], np.exp(logs - logs.max())))

    @property
    def error(self) -> float:
        """The expected share of the space that is put on the wrong side of the level."""
        return float(ndtr(-np.abs(self._survey[1])).mean())

    def _answer(self) -> dict[str, Any]:
        space = self.parameters
        estimate, draws = self._shares_above(PERCENTILE_DRAWS, np.random.default_rng(0))
        lines = {name: self._along(k) for k, name in enumerate(space.varied)}
        return {
            "output": self.output.name,
            "quantity": self.output.scale.mean_label,
            "threshold": self.value,
            "share_above": share_interval(np.array(estimate), draws).as_json(),
            "crossings": {name: found for name, (found, _) in lines.items()},
            "unclear": {name: stretches for name, (_, stretches) in lines.items()},
            "choices": {name: self._by_choice(name) for name in space.choices},
            "defaults": {name: space.value(name, space.defaults()[name]) for name in space.varied},
            "error": self.error,
            "warnings": serious_warnings(self.output),
        }

    def text(self) -> str:
        share = self.answer["share_above"]
        return "\n".join(
            [
                f"The {self.answer['quantity']} is above {self.value:g} in "
                f"{share['estimate']:.1%} [{share['low']:.1%}, {share['high']:.1%}] of the space.",
                "Along each input, with any others at their defaults, it:",
                *named_lines(self.words().rows),
                "In brackets, 95% intervals.",
            ]
        )

    def words(self) -> Words:
        share, mean = self.answer["share_above"], self.answer["quantity"]
        return Words(
            f"The {mean} is above {self.value:g} in {percent(share['estimate'])} of the "
            "input space",
            f"The 95% interval of that share is {share['low']:.1%} to {share['high']:.1%}. In "
            "brackets are the 95% intervals of the crossings.",
            "With the others at their defaults, the mean",
            {name: _crossing_words(self.answer, name) for name in self.answer["crossings"]},
        )

    def band(self, points: Floats, anchors: Floats | None = None) -> Interval:
        """The mean less the level. The contour may be wherever this interval holds zero."""
        return mean_band(self.model, points, anchors).through(lambda y: y - self.level)

    def _shares_above(self, count: int, rng: np.random.Generator) -> tuple[float, Floats]:
        """The share of the space where the predicted mean is above the level, and the true ones.

        Those are draws. They carry the error of sampling the space, which is all there is with no
        noise. Their average is no estimate: it leans towards a half wherever runs are sparse.
        """
        (points, z, _), rows = self._survey, self._nearest
        doubtful = rows[: max(int((np.abs(z) < _SURE).sum()), 1)]
        anchors = points[rng.permutation(doubtful)[:_ANCHORS]]
        above = self.model.draws(anchors, count, rng).mean(points[doubtful]) > self.level
        shares = ((z[rows[len(doubtful) :]] > 0).sum() + above.sum(axis=0)) / _POINTS
        blocks = (z > 0).reshape(_BLOCKS, -1).mean(axis=1)
        shared = max((_UNCANCELLED * self.error) ** 2 - shares.var(), 0)
        further = np.sqrt(blocks.var(ddof=1) / _BLOCKS + shared) * rng.standard_normal(count)
        return float(blocks.mean()), np.clip(shares + further, 0, 1)

    @cached_property
    def _survey(self) -> tuple[Floats, Floats, Floats]:
        """Points, how many standard errors their means are above the level, and those errors."""
        points = even_points(self.space, _POINTS, seed=len(self.model.sites))
        mean, variance, _ = self.model.predict(points)
        sd = np.sqrt(variance) + 1e-9 * (np.ptp(mean) or 1)
        return points, np.where(mean == self.level, -_SURE, (mean - self.level) / sd), sd

    @cached_property
    def _nearest(self) -> Ints:
        return np.argsort(np.abs(self._survey[1]), kind="stable")

    def _by_choice(self, name: str) -> dict[str, dict[str, float]]:
        """The mean, in the output's own units, with each choice that the constraints allow."""
        fitted, space = self.output, self.parameters
        x = input_grid(space, column := space.varied.index(name), _GRID)
        points, allowed = slice_points(space, {column: x})
        band = mean_band(fitted.model, points)
        limits = band.through(fitted.natural).as_json()
        return {
            space.text(name, x[row]): {key: values[row] for key, values in limits.items()}
            for row in np.flatnonzero(allowed).tolist()
        }

    def _along(self, column: int) -> tuple[list[dict[str, Any]], list[list[float]]]:
        """The crossings along one input; and stretches with none, where there may be one."""
        space = self.parameters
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


def _crossing_words(summary: dict[str, Any], name: str) -> str:
    level = f"{summary['threshold']:g}"
    if means := summary["choices"].get(name):
        return "is " + "; ".join(f"{estimate_text(e)} with {choice}" for choice, e in means.items())
    words = [
        f"{'rises' if c['rising'] else 'falls'} through {level} at {estimate_text(c)}"
        for c in summary["crossings"][name]
    ]
    words += [f"may cross between {number(a)} and {number(b)}" for a, b in summary["unclear"][name]]
    return "; ".join(words) or "does not cross"
