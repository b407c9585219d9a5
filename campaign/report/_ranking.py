"""The inputs in order of importance, as rows of a table."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from campaign.common import Floats, percent
from campaign.outputs import Interval, Output
from campaign.report._units import values
from campaign.sensitivity import Sensitivity

_TURN = 0.1  # of a curve's range: a smaller rise and fall is not worth a word


class Share(NamedTuple):
    estimate: float
    low: float
    high: float

    @classmethod
    def of(cls, interval: Interval, index: int | tuple[int, ...] = ()) -> "Share":
        return cls(*(float(a[index]) for a in (interval.estimate, interval.low, interval.high)))

    @property
    def limits(self) -> str:
        """In whole per cent, rounded outwards. Empty with no draws."""
        if np.isnan(self.low):
            return ""
        return f"{np.floor(100 * self.low):.0f}\N{EN DASH}{np.ceil(100 * self.high):.0f}%"

    @property
    def stated(self) -> str:
        return f"{self} ({self.limits})" if self.limits else str(self)

    def __str__(self) -> str:
        return percent(self.estimate)


class RankedInput(NamedTuple):
    name: str
    label: str
    first_order: Share
    total: Share
    place: int = 0
    """Among the free inputs."""
    curve: str = ""
    """The main effect, as SVG points in a box of 100 by 30, on a scale that all rows share."""
    apart: bool = False
    """Whether those points are choices, which no line should join."""
    course: str = ""
    """The mean at each end of that curve and where it turns, in the output's own units."""


def ranking(fitted: Output, result: Sensitivity, *, of_noise: bool = False) -> list[RankedInput]:
    space, process = fitted.parameters, result.noise if of_noise else result.mean
    every, rows = np.concatenate([effect.estimate for effect in process.effects]), []
    for j in result.order(process):
        name, grid = space.varied[result.distribution.free[j]], result.grids[j]
        curve, apart = process.effects[j].estimate, name in space.choices
        heights = 30 * (every.max() - curve) / (np.ptp(every) or 1.0)
        points = zip(100 * (grid - grid[0]) / np.ptp(grid), heights, strict=True)
        stops = np.sort(curve)[[0, -1]] if apart else curve[turns(curve)]
        words = [] if of_noise else values(fitted.scale, stops, every)
        rows.append(
            RankedInput(
                name,
                space.label(name),
                Share.of(process.first_order, j),
                Share.of(process.total, j),
                j,
                " ".join(f"{x:.1f},{y:.1f}" for x, y in points),
                apart,
                (" to " if apart else " \N{RIGHTWARDS ARROW} ").join(
                    word for k, word in enumerate(words) if not k or word != words[k - 1]
                ),
            )
        )
    return rows


def turns(curve: Floats) -> list[int]:
    """The places of its ends, and of its top and bottom if they lie well beyond both."""
    ends, slack = curve[[0, -1]], _TURN * np.ptp(curve)
    top = [int(curve.argmax())] * bool(curve.max() > ends.max() + slack)
    bottom = [int(curve.argmin())] * bool(curve.min() < ends.min() - slack)
    return sorted([0, *top, *bottom, len(curve) - 1])


def group_shares(result: Sensitivity) -> list[tuple[str, Share]]:
    """Of the mean, from the largest down."""
    unknown = {result.distribution.free[j] for j in result.unknown}
    groups = enumerate(result.distribution.groups.items())
    shares = [
        (g, Share.of(result.mean.groups, i)) for i, (g, own) in groups if not unknown & {*own}
    ]
    return sorted(shares, key=lambda pair: -pair[1].estimate)


def strongest_pairs(fitted: Output, result: Sensitivity) -> list[tuple[str, Share]]:
    """Labels and second-order index of the mean, for up to three pairs with 0.5% or more."""
    space = fitted.parameters
    labels = [space.label(space.varied[k]) for k in result.distribution.free]
    pairs = [
        (f"{labels[j]} with {labels[k]}", Share.of(result.mean.pairs, i))
        for i, (j, k) in enumerate(combinations(range(len(labels)), 2))
        if result.mean.pairs.estimate[i] >= 0.005 and not {j, k} & {*result.unknown}
    ]
    return sorted(pairs, key=lambda pair: -pair[1].estimate)[:3]
