"""The objectives and conditions of a decision, and how settings are ranked by them.

Arrays of values have a row for each objective and then for each condition, turned so that more is
better. Several objectives become one by random weights. The average of the best merit over those
weights is the hypervolume of the front, up to a constant (Golovin and Zhang 2020).
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from campaign.common import Floats, InputError, Ints
from campaign.config import Requirement
from campaign.outputs import Emulator
from campaign.questions._measures import Measure

MOST_ON_A_FRONT = 30
TIE = 1e-6
"""Of an objective's extent."""
_DIRECTIONS = 2**10  # along which the volume under a front is measured
_STEEPEST = 5.0  # the loss for each unit of a lead that may be an error, each over its extent


class Aims:
    """`objectives` has 1 for each output to maximise and -1 for each to minimise."""

    def __init__(
        self, emulator: Emulator, objectives: Mapping[str, int], conditions: Sequence[Requirement]
    ) -> None:
        self.count, self.conditions = len(objectives), conditions
        self.limited = [Measure(emulator.output(c.output), c.event) for c in conditions]
        """What each condition is on."""
        self.measures = [*(Measure(emulator.output(name)) for name in objectives), *self.limited]
        self.outputs = {each.output.name: each.output for each in self.measures}
        self.signs = np.array([*objectives.values(), *(2 * c.at_least - 1 for c in conditions)])
        for measure, each in zip(self.limited, conditions, strict=True):
            if not each.event and measure.output.scale.log and each.limit <= 0:
                raise InputError(
                    f"the condition '{each.text}' is on a geometric mean, so its limit must be "
                    f"above 0; for survival, write chance({each.output} > 0) >= 0.95"
                )

    @cached_property
    def limits(self) -> Floats:
        levels = [m.level(c.limit) for m, c in zip(self.limited, self.conditions, strict=True)]
        return np.asarray(self.signs[self.count :] * levels, float)

    def lack(self, values: Floats) -> Floats:
        """From (measures, ...) values: 0 where they meet the conditions, and more further off."""
        sizes = [1.0 if m.event else m.output.y.std() or 1.0 for m in self.limited]
        total = np.zeros(values.shape[1:])
        for own, limit, size in zip(values[self.count :], self.limits, sizes, strict=True):
            total += np.maximum(limit - own, 0) / size
        return total

    def weights(self, count: int, rng: np.random.Generator) -> Floats:
        return _directions(rng.standard_normal((count, self.count)))


def _directions(normals: Floats) -> Floats:
    return np.asarray(np.abs(normals) / np.linalg.norm(normals, axis=1, keepdims=True))


class Frame(NamedTuple):
    """The corner from which the objectives are measured, and how far their best are from it."""

    corner: Floats
    extent: Floats

    def heights(self, values: Floats) -> Floats:
        """(..., objectives) from (measures, ...) values: 0 at the corner, and 1 at the best."""
        own = np.moveaxis(values[: len(self.corner)], 0, -1)
        return np.asarray((own - self.corner) / self.extent)

    def reach(self, values: Floats, weights: Floats) -> Floats:
        """(m, n) how far (measures, m, n) values are from the corner, along n weights."""
        each = zip(values, self.corner, (self.extent * weights).T, strict=False)
        reaches = ((own - corner) / unit for own, corner, unit in each)
        return np.asarray(reduce(np.minimum, reaches))


def undominated(values: Floats, grain: float = TIE) -> Ints:
    """The rows of (m, k) that no other beats, where more is better. Of equals, the first.

    A row must lead by more than the `grain` somewhere, so a coarse one thins a crowded front.
    """
    rows, kept = np.argsort(-values.sum(axis=1), kind="stable"), []
    while len(rows):
        kept.append(rows[0])
        rows = rows[(values[rows] > values[rows[0]] + grain).any(axis=1)]
    return np.array(kept)


def worthwhile(heights: Floats, doubts: Callable[[Ints, int], Floats]) -> Ints:
    """The rows of a front, but for those that pay dearly for a lead that may be no more than error.

    Where one objective is level, its errors alone would draw the front out, into settings that are
    far worse in the others. `doubts` gives the standard errors of some rows' leads over another.
    """
    rows, kept = np.argsort(-heights.sum(axis=1), kind="stable"), []
    while len(rows):
        kept.append(rows[0])
        leads = heights[rows] - heights[rows[0]]
        losses = np.maximum(-leads, 0).sum(axis=1, keepdims=True)
        rows = rows[(leads > np.minimum(2 * doubts(rows, rows[0]), losses / _STEEPEST)).any(axis=1)]
    return np.array(kept)


def prospects(front: Floats, heights: Floats, doubts: Floats) -> Ints:
    """The rows that might carry a front on past one of its ends, at a fair price.

    Runs are aimed only inside a `Frame`. Without these, a part of the front that lies beyond a gap
    would never be looked for.
    """
    found = []
    for place, end in enumerate(front[front.argmax(axis=0)]):
        leads = heights[:, place] + 2 * doubts[:, place] - end[place]
        losses = np.delete(np.maximum(end - heights, 0), place, axis=1).sum(axis=1)
        if (fair := leads > losses / _STEEPEST).any():
            found.append(np.where(fair, losses, -1).argmax())
    return np.array(found, dtype=int)


def front_of(heights: Floats, count: int, grain: float = TIE) -> Ints:
    """At most so many of those: the best in each objective, and then each that adds most volume."""
    front = undominated(heights, grain)
    heights = heights[front]
    rows = list(dict.fromkeys(heights.argmax(axis=0).tolist()))
    k, corner = heights.shape[1], np.minimum(heights.min(axis=0) - TIE, 0)
    weights = _directions(ndtri(qmc.Sobol(k, rng=0).random(_DIRECTIONS)))
    volumes = Frame(corner, np.ones(k)).reach(heights.T[:, :, None], weights) ** k
    while len(rows) < min(count, len(heights)):
        gains = np.maximum(volumes - volumes[rows].max(axis=0), 0).sum(axis=1)
        gains[rows] = -1
        rows.append(int(gains.argmax()))
    return front[sorted(rows, key=lambda row: -heights[row, 0])]
