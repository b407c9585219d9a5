"""The inputs in order of importance, as rows of a table."""

import re
from itertools import combinations
from typing import NamedTuple

import numpy as np

from campaign.common import percent
from campaign.config import ParameterSpace
from campaign.outputs import Interval
from campaign.sensitivity import Sensitivity, SurfaceSensitivity


class Share(NamedTuple):
    estimate: float
    low: float
    high: float

    @classmethod
    def of(cls, interval: Interval, index: int | tuple[int, ...] = ()) -> "Share":
        return cls(*(float(a[index]) for a in (interval.estimate, interval.low, interval.high)))

    @property
    def digits(self) -> int:
        """Decimals of a per cent that keep the limits apart."""
        return int(self.high - self.low < 0.03)

    @property
    def limits(self) -> str:
        """Empty with no draws."""
        if np.isnan(self.low):
            return ""
        return f"{100 * self.low:.{self.digits}f}\N{EN DASH}{self.high:.{self.digits}%}"

    @property
    def cells(self) -> tuple[str, str]:
        """The estimate and its limits to a tenth of a per cent, for a table."""
        limits = f"{100 * self.low:.1f}\N{EN DASH}{self.high:.1%}" if self.limits else ""
        return f"{self.estimate:.1%}", limits

    def __str__(self) -> str:
        return percent(self.estimate)


class RankedInput(NamedTuple):
    name: str
    label: str
    place: int
    """Among the free inputs."""
    first_order: Share
    total: Share
    interaction: Share
    curve: str
    """The main effect, as SVG points in a box of 100 by 30, on a scale that all rows share."""
    apart: bool
    """Whether those points are choices, which no line should join."""

    @property
    def opening(self) -> str:
        """The label to start a sentence with. A name or a symbol, such as pH, keeps its case."""
        prose = self.label != self.name and re.match(r"[a-z]{3,}[ -]", self.label)
        return self.label[0].upper() + self.label[1:] if prose else self.label


def ranking(
    space: ParameterSpace, result: Sensitivity, process: SurfaceSensitivity
) -> list[RankedInput]:
    values = np.concatenate([effect.estimate for effect in process.effects])
    rows = []
    for j in result.order(process):
        name = space.varied[result.distribution.free[j]]
        heights = 30 * (values.max() - process.effects[j].estimate) / (np.ptp(values) or 1.0)
        points = zip(
            100 * (result.grids[j] - result.grids[j][0]) / np.ptp(result.grids[j]),
            heights,
            strict=True,
        )
        indices = (process.first_order, process.total, process.interaction)
        first_order, total, interaction = (Share.of(index, j) for index in indices)
        curve = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        shares = first_order, total, interaction
        rows.append(RankedInput(name, space.label(name), j, *shares, curve, name in space.choices))
    return rows


def unranked(space: ParameterSpace, result: Sensitivity) -> list[dict[str, str]]:
    """The name and label of each input that `ranking` leaves out."""
    names = [space.varied[result.distribution.free[j]] for j in result.unknown]
    return [{"name": name, "label": space.label(name)} for name in names]


def group_shares(result: Sensitivity) -> list[tuple[str, Share]]:
    """Of the mean, from the largest down."""
    unknown = {result.distribution.free[j] for j in result.unknown}
    groups = enumerate(result.distribution.groups.items())
    shares = [
        (g, Share.of(result.mean.groups, i)) for i, (g, own) in groups if not unknown & {*own}
    ]
    return sorted(shares, key=lambda pair: -pair[1].estimate)


def strongest_pairs(space: ParameterSpace, result: Sensitivity) -> list[tuple[str, str, Share]]:
    """Labels and second-order index of the mean, for up to five pairs with 0.5% or more."""
    labels = [space.label(space.varied[k]) for k in result.distribution.free]
    pairs = [
        (labels[j], labels[k], Share.of(result.mean.pairs, i))
        for i, (j, k) in enumerate(combinations(range(len(labels)), 2))
        if result.mean.pairs.estimate[i] >= 0.005 and not {j, k} & {*result.unknown}
    ]
    return sorted(pairs, key=lambda pair: -pair[2].estimate)[:5]
