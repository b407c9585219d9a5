"""Where does the mean of an output cross a level?"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from campaign.calibration import Calibrated
from campaign.common import Flags, Floats, InputError, Ints, percent, within
from campaign.config import Meaning
from campaign.gp import Criterion
from campaign.models import Focus, Surrogate
from campaign.outputs import (
    PERCENTILE_DRAWS,
    Emulator,
    Interval,
    estimate_text,
    mean_band,
    percentile_interval,
    share_interval,
    share_text,
    warnings_and_notes,
)
from campaign.questions._crossings import crossings_of
from campaign.questions._inputs import input_grid, slice_points
from campaign.questions._predictions import check_value
from campaign.questions._question import Held, Question, Words, named_lines, stand_in_warnings
from campaign.questions._tails import rare_side, strata
from campaign.space import even_points

_POINTS = 2**14  # so that a band of a hundredth of the space still holds over a hundred
_FOCUS = 2**11  # of them, nearest to the contour, are all that have any weight to speak of
_SURE = 5.0  # standard errors, beyond which a point is on one side in every draw
_ANCHORS = 2**10  # at which draws are exact; they interpolate between
_BLOCKS = 16  # of the Sobol points, whose disagreement bounds the error of the whole
_RARE = 0.002  # of the space: too few of the points are on so small a side
_NEAR_A_PILE = 0.02  # of the range of the runs
_GRID = 401  # along an input; a crossing is then interpolated
# With a posterior: the grid, and the draws of the other inputs and of the mean at each point of it.
_SPARSE_GRID, _OTHERS, _SURFACES = 61, 2**8, 64


class Threshold(Question):
    """`value` is in the output's own units. Under a log, it is that of the geometric mean."""

    def __init__(
        self,
        emulator: Emulator,
        value: float,
        output: str | None = None,
        held: Held = None,
        posterior: Calibrated | None = None,
    ) -> None:
        super().__init__(emulator, output, held, posterior)
        self.value = check_value(value, "the threshold")
        if value <= 0 and self.output.scale.log:
            raise InputError(
                f"the threshold is {value:g}, but {self.output.name} has a log, so it must be "
                "above 0. For the chance of surviving, use `predict --above 0`"
            )
        asked, scale = self.output, self.output.scale
        self._on_a_floor = bool(
            (scale.log and value < scale.least)
            or (value == scale.low and (asked.values == value).any())
        )
        self.quantity = f"median of {asked.name}" if self._on_a_floor else scale.mean_label
        self._crossed = (
            asked.derived((asked.values > value).astype(float), Meaning())
            if self._on_a_floor
            else asked
        )
        self.level = 0.5 if self._on_a_floor else float(scale.to_model(value))
        """What the mean of `model` is compared with."""

    @property
    def model(self) -> Surrogate:
        """A mean leaves a floor as soon as any run may. So there, it is of the chance to pass."""
        return self._crossed.model

    @cached_property
    def criterion(self) -> Criterion:
        """Weighs the variance by the density of the mean at the level (Picheny et al. 2010).

        If the level is out of reach, the runs go where it comes nearest to being reached.
        """
        points, z, sd = self._survey
        rows = self._nearest[self._inside[self._nearest]][:_FOCUS]
        logs = -(z[rows] ** 2) / 2 - np.log(sd[rows])
        return self.model.criterion(Focus(points[rows], np.exp(logs - logs.max())))

    @property
    def error(self) -> float:
        """The expected share of the space that is put on the wrong side of the level."""
        low, high = self._crossed.scale.bounds
        return float(ndtr(-np.abs(self._survey[1][self._inside])).mean()) * (
            low <= self.level < high
        )

    def _answer(self) -> dict[str, Any]:
        space = self.parameters
        lines = {
            name: self._along(k) for k, name in enumerate(space.varied) if name not in self.held
        }
        serious, notes = warnings_and_notes(self.output)
        return {
            "output": self.output.name,
            "quantity": self.quantity,
            "threshold": self.value,
            "share_above": self._share().as_json(),
            "crossings": {name: found for name, (found, _) in lines.items()},
            "unclear": {name: stretches for name, (_, stretches) in lines.items()},
            "choices": {
                name: self._by_choice(name) for name in space.choices if name not in self.held
            },
            "defaults": {name: space.value(name, space.defaults()[name]) for name in space.varied},
            "error": self.error,
            "warnings": [*self._warnings(), *serious],
            "notes": notes,
        }

    def _warnings(self) -> Iterator[str]:
        output, (points, z, _) = self.output, self._survey
        if self._on_a_floor:
            yield (
                f"Runs pile up at {output.name} = {output.values.min():g}, and no mean can be told "
                "from a value so near that. This answer is for where most runs give more than "
                f"{self.value:g}."
            )
            return
        for end, bound in zip((output.y.min(), output.y.max()), output.scale.bounds, strict=True):
            if end == bound and 0 < abs(self.level - end) < _NEAR_A_PILE * np.ptp(output.y):
                yield (
                    f"Runs pile up very near {self.value:g}. The answer turns on small chances of "
                    "leaving that pile, which are poorly known. For those, use `predict --above`."
                )
        yield from stand_in_warnings(output, points[self._inside & (np.abs(z) < 1)])

    @property
    def _where(self) -> str:
        return "" if self.domain.everywhere else f" in which runs give {self.output.name}"

    def text(self) -> str:
        share = self.answer["share_above"]
        return "\n".join(
            [
                f"The {self.answer['quantity']} is above {self.value:g} in "
                f"{share_text(share)} of the "
                f"{'posterior' if self.posterior else 'space'}"
                f"{self._where}.",
                *self.held_lines(),
                "Along each input, with any others "
                f"{'following the posterior' if self.posterior else 'at their defaults'}, it:",
                *named_lines(self.words().rows),
                "In brackets, 95% intervals.",
            ]
        )

    def words(self) -> Words:
        share, mean = self.answer["share_above"], self.answer["quantity"]
        return Words(
            f"The {mean} is above {self.value:g} in {percent(share['estimate'])} of the "
            f"input space{self._where}",
            f"That share is {share_text(share)}. In brackets are 95% intervals.",
            f"With the others at their defaults, the {self.quantity}",
            {name: self._crossing_words(name) for name in self.answer["crossings"]},
            list(self._warnings()),
        )

    def band(self, points: Floats, anchors: Floats | None = None) -> Interval:
        """The mean less the level. The contour may be wherever this interval holds zero."""
        band = mean_band(self.model, points, anchors).through(self._crossed.scale.clip)
        return band.through(lambda y: y - self.level)

    def _share(self) -> Interval:
        estimate, draws = self._shares_above(PERCENTILE_DRAWS, np.random.default_rng(0))
        low, high = self._crossed.scale.bounds
        if _RARE < estimate < 1 - _RARE or not low <= self.level < high:
            return share_interval(np.array(estimate), draws)
        side = 1 if estimate < 0.5 else -1

        def score(points: Floats) -> Floats:
            mean, variance, _ = self.model.predict(points)
            return np.asarray(side * (mean - self.level) / (np.sqrt(variance) + 1e-150))

        def drawn(points: Floats) -> Floats:
            means = self.model.draws(points, PERCENTILE_DRAWS, np.random.default_rng(0)).mean(
                points
            )
            return np.asarray(side * (means - self.level) > 0, dtype=float)

        found = strata(self.space, self.domain, score, lambda s: s.resolves(ndtr(s.scores)))
        few = found.doubted(found.scores)
        share = found.chance((found.scores > 0).astype(float), few, drawn(few.points))
        return rare_side(share, found.finest, above=side > 0)

    def _shares_above(self, count: int, rng: np.random.Generator) -> tuple[float, Floats]:
        """The share of the space where the predicted mean is above the level, and the true ones.

        Those are draws. They carry the error of sampling the space, which is all there is with no
        noise. Their average is no estimate: it leans towards a half wherever runs are sparse.
        """
        (points, z, _), rows = self._survey, self._nearest
        doubtful = rows[: max(int((np.abs(z) < _SURE).sum()), 1)]
        anchors = points[rng.permutation(doubtful)[:_ANCHORS]]
        above, inside = (
            np.repeat(z[:, None] > 0, count, axis=1),
            self.domain.draws(points, count, rng),
        )
        drawn = self.model.draws(anchors, count, rng).mean(points[doubtful])
        above[doubtful] = self._crossed.scale.clip(drawn) > self.level
        shares = (above & inside).sum(axis=0) / np.maximum(inside.sum(axis=0), 1)
        estimate = float((z[self._inside] > 0).mean())
        blocks = (((z > 0) - estimate) * self._inside).reshape(_BLOCKS, -1).mean(
            axis=1
        ) / self._inside.mean()
        # The sites speak for the whole space, and not for a part of it. Noise decides the side of
        # those near the level, so their bias may exceed all that can be on the wrong side.
        whole = not (self.held or self.posterior)
        bias = min(self.model.bias(self.level), self.error) if whole else 0.0
        further = np.sqrt(blocks.var(ddof=1) / _BLOCKS + bias**2) * rng.standard_normal(count)
        return estimate, np.clip(shares + further, 0, 1)

    @cached_property
    def _survey(self) -> tuple[Floats, Floats, Floats]:
        """Points, how many standard errors their means are above the level, and those errors."""
        points = even_points(self.space, _POINTS, seed=len(self.model.sites))
        mean, variance, _ = self.model.predict(points)
        mean = self._crossed.scale.clip(mean)
        sd = np.sqrt(variance) + 1e-9 * (np.ptp(mean) or 1)
        return points, np.where(mean == self.level, -_SURE, (mean - self.level) / sd), sd

    @cached_property
    def _inside(self) -> Flags:
        inside = self.domain.holds(self._survey[0])
        return inside if inside.any() else ~inside

    @cached_property
    def _nearest(self) -> Ints:
        return np.argsort(np.abs(self._survey[1]), kind="stable")

    def _by_choice(self, name: str) -> dict[str, dict[str, float]]:
        """The mean, in the output's own units, with each choice that the constraints allow."""
        fitted, space = self.output, self.parameters
        x, band, allowed = self._line(fitted.model, space.varied.index(name))
        limits = band.through(fitted.scale.natural).as_json()
        return {
            space.text(name, x[row]): {key: values[row] for key, values in limits.items()}
            for row in np.flatnonzero(allowed).tolist()
        }

    def _along(self, column: int) -> tuple[list[dict[str, Any]], list[list[float]]]:
        space = self.parameters
        if space.inputs[column].unordered:
            return [], []
        x, band, allowed = self._line(self.model, column)
        band = band.through(lambda y: self._crossed.scale.clip(y) - self.level)
        return crossings_of(x, band, allowed, whole=space.inputs[column].integer)

    def _line(self, model: Surrogate, column: int) -> tuple[Floats, Interval, Flags]:
        """Values of one input, the mean at each, and whether runs can be made there."""
        space = self.parameters
        x = input_grid(space, column, _SPARSE_GRID if self.posterior else _GRID)
        if not self.posterior:
            points, allowed = slice_points(space, {column: x})
            return x, mean_band(model, points), allowed & self.domain.holds(points)
        rng, others = np.random.default_rng(0), even_points(space, _OTHERS, 0)
        points = np.tile(others, (len(x), 1))
        points[:, column] = space.inputs[column].encode(x).repeat(_OTHERS)
        points = space.onto_planes(points, np.arange(space.dimensions) != column)
        allowed = (space.allows(points) & self.domain.holds(points.clip(0, 1))).reshape(len(x), -1)
        points = points.clip(0, 1)
        drawn = model.draws(rng.permutation(points)[: _ANCHORS // 2], _SURFACES, rng).mean(points)
        draws = drawn.reshape(len(x), _OTHERS, -1)[
            :, np.arange(_OTHERS), np.arange(_OTHERS) % _SURFACES
        ]
        centres = np.median(model.mean(points).reshape(len(x), -1), axis=1)
        return x, percentile_interval(centres, draws.T), allowed.mean(axis=1) > 0.5

    def _crossing_words(self, name: str) -> str:
        answer, each = self.answer, self.parameters.input(name)
        if means := answer["choices"].get(name):
            return "is " + "; ".join(
                f"{estimate_text(e, self.output.scale)} with {choice}"
                for choice, e in means.items()
            )
        words = [
            f"{'rises' if c['rising'] else 'falls'} through {self.value:g} at "
            f"{estimate_text(c, each)}"
            for c in answer["crossings"][name]
        ]
        for ends in answer["unclear"][name]:
            low, high = (within(x, abs(x), (each.low, each.high)) for x in ends)
            words.append(f"may cross between {low} and {high}")
        return "; ".join(words) or "does not cross"
