"""The space of inputs. Surrogates and designs work in its unit cube, with a column per input."""

import copy
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from campaign.common import Flags, Floats, Ints
from campaign.space._constraints import Constraints, EmptyRegionError
from campaign.space._inputs import Input
from campaign.space._latent import Joint, Latent

_ROUNDING = 1e-9  # encoding the end of a range may overshoot the cube by this much
_HALVINGS = 24  # of the way from an allowed point to one that is not, to find the boundary
_ANCHORS = 2**8  # allowed points, from the nearest of which that way starts
_PROBES, _SLIGHT = 2**12, 0.1  # an input with less of the greatest effect on a region has none
_BULK = np.array([0.005, 0.995])  # of a distribution
_SLIVER = (
    0.1  # of a range: if the bulk takes less, the surrogate sees it enlarged, and its tails less
)
_NARROW = 0.4  # of a range: if the constraints leave less, the surrogate sees that part enlarged
_RUNGS = (5, 3, 2)  # of each fidelity, if there is one, or two, or more
_LEVELS = 16


class Space:
    """Inputs that each have a range, less what any constraints cut away. Arrays are (m, d)."""

    followed: Joint | None = None
    """A distribution that takes the place of its own."""
    gate: Callable[[Floats], Floats] | None = None
    """From natural values to the same, with the default for any input that does not apply there."""

    def __init__(self, inputs: Sequence[Input], constraints: Constraints | None = None) -> None:
        self.inputs, self.constraints = tuple(inputs), constraints
        self.stated: Mapping[int, float] = {
            k: each.fidelity for k, each in enumerate(self.inputs) if each.fidelity is not None
        }
        """The value of each fidelity that answers are for. Only runs are made at others."""
        self.held = self.stated
        """The natural values of any columns that cannot move."""
        self.latent = Latent(self.inputs, constraints, self.held)

    @classmethod
    def unit_cube(cls, dimensions: int) -> Self:
        return cls([Input(0.0, 1.0)] * dimensions)

    @property
    def dimensions(self) -> int:
        return len(self.inputs)

    @property
    def plain(self) -> bool:
        """Whether it is the whole cube, evenly weighted, with an order along every input."""
        uneven = any(each.unordered or each.distribution for each in self.inputs)
        return not (self.constraints or self.held or uneven or self.gate)

    @property
    def joint(self) -> Joint | None:
        """The distribution of the inputs, unless they are independent."""
        return self.followed or (self.latent if self.constraints else None)

    def following(self, joint: Joint | None) -> Self:
        """With another distribution, such as a posterior; or with its own again."""
        part = copy.copy(self)
        part.followed = joint
        return part

    @property
    def is_cube(self) -> bool:
        """Whether, as well as being plain, it has every point: no input takes whole numbers."""
        return self.plain and not any(each.discrete for each in self.inputs)

    @cached_property
    def widths(self) -> Floats:
        """(d,) the share of each side that matters: all, unless a distribution takes a sliver."""
        bulks = np.array([np.ptp(each.sample(_BULK)) for each in self.inputs])
        real = np.array([each.count > 1 / _SLIVER**2 for each in self.inputs])
        least = [1 / each.count for each in self.inputs]
        return np.where(real & (bulks < _SLIVER), np.maximum(bulks, least), 1.0)

    @cached_property
    def _middles(self) -> Floats:
        return np.array([each.sample(_BULK).mean() for each in self.inputs])

    @property
    def coordinate_counts(self) -> Ints:
        """(d,) how many of the `coordinates` each input has."""
        return np.array([int(i.count) if i.unordered and i.count > 2 else 1 for i in self.inputs])

    @property
    def free(self) -> Flags:
        return ~np.isin(np.arange(self.dimensions), list(self.held))

    @cached_property
    def size(self) -> float:
        """How many distinct points there are: infinite if any input is real."""
        size = math.prod(float(each.count) for each in self.inputs if each.fidelity is None)
        if self.constraints and math.isfinite(size):
            return len(np.unique(self.latent.points(self.latent.sample), axis=0))
        return size

    @cached_property
    def extent(self) -> Floats:
        """(2, d) the part of each side of the cube in which the allowed points lie."""
        if not self.constraints:
            return np.tile([[0.0], [1.0]], self.dimensions)
        points = self.latent.points(self.latent.sample)
        low, high = points.min(axis=0), points.max(axis=0)
        whole = [each.discrete for each in self.inputs] | ~self.latent.constrained
        margin = np.where(whole | (low == high), 1, (high - low) / 20)
        return np.asarray(np.clip([low - margin, high + margin], 0, 1))

    def holding(self, held: Mapping[int, float]) -> Self:
        """The part of it in which some columns have these natural values."""
        if not held:
            return self
        part = copy.copy(self)
        part.held = {**self.held, **held}
        part.latent, part.extent = self.latent.holding(held), self.extent
        part.followed = self.followed and self.followed.holding(held)
        for name in ("size", "levels"):
            vars(part).pop(name, None)
        return part

    @cached_property
    def levels(self) -> list[dict[int, float]]:
        """The fidelities that runs are chosen among, from the coarsest to the `stated` one."""
        most = _RUNGS[min(len(self.stated), len(_RUNGS)) - 1]
        rungs = itertools.product(*(self.inputs[k].rungs(most) for k in self.stated))
        every = [dict(zip(self.stated, values, strict=True)) for values in rungs]
        if len(every) > _LEVELS:
            every = [every[k] for k in np.linspace(0, len(every) - 1, _LEVELS).round().astype(int)]
        origin = np.zeros((1, self.dimensions))
        every.sort(key=lambda level: -self.coarseness(self.at(level, origin))[0])
        return [level for level in every if self._has_points(level)]

    def _has_points(self, level: Mapping[int, float]) -> bool:
        try:
            return not self.constraints or bool(len(self.holding(level).latent.sample))
        except EmptyRegionError:
            return False

    def at(self, values: Mapping[int, float], points: Floats) -> Floats:
        """The points, with these natural values in some columns."""
        points = points.copy()
        for k, value in values.items():
            points[:, k] = np.clip(self.inputs[k].encode(np.array(value)), 0, 1)
        return points

    def coarseness(self, points: Floats) -> Floats:
        """(m,) the sum over the fidelities. It is zero at the stated ones."""
        each = (self.inputs[k].coarseness(points[:, k]) for k in self.stated)
        return sum(each, np.zeros(len(points)))

    @property
    def stated_coordinates(self) -> tuple[Flags, Floats]:
        """Which of the coordinates belong to a fidelity, and their values for answers."""
        columns = np.isin(range(self.dimensions), list(self.stated)).repeat(self.coordinate_counts)
        point = self.at(self.stated, np.full((1, self.dimensions), 0.5))
        return columns, self.coordinates(point)[0, columns]

    def guessed_cost(self, points: Floats) -> Floats:
        """(m,) in full runs, if one that is twice as coarse costs half."""
        return np.exp(-self.coarseness(points))

    def is_at(self, values: Mapping[int, float], points: Floats) -> Flags:
        return np.asarray((np.abs(points - self.at(values, points)) <= _ROUNDING).all(axis=1))

    def where(self, allowed: Callable[[Floats], Flags]) -> Self:
        """The part of it in which a function of the points holds, as if by one more constraint."""
        points, rng = even_points(self, _PROBES, 0), np.random.default_rng(0)
        holds, others, old = allowed(points), rng.permutation(points), self.constraints
        mixed = (
            np.where(np.arange(self.dimensions) == k, others, points)
            for k in range(self.dimensions)
        )
        flips = np.array([(allowed(each) != holds).mean() for each in mixed])
        matters = flips >= _SLIGHT * flips.max()
        inside = points[holds][
            np.square(points[holds] - points[holds].mean(axis=0)).sum(axis=1).argmin()
        ]

        def excess(natural: Floats) -> Floats:
            outside = ~allowed(np.where(matters, self.points(natural), inside))
            return np.asarray(outside + (old.excess(natural) if old else 0.0))

        columns, d = np.flatnonzero(matters).tolist(), self.dimensions
        base = old or Constraints([], excess, np.empty((0, d)), np.empty(0), np.empty((0, d + 1)))
        part = copy.copy(self)
        part.constraints = replace(base, columns=sorted({*base.columns, *columns}), excess=excess)
        part.latent = Latent(self.inputs, part.constraints, self.held)
        return part

    def encode(self, natural: Floats) -> Floats:
        return np.column_stack([each.encode(x) for each, x in self._columns(natural)])

    def points(self, natural: Floats) -> Floats:
        """The same, kept to the cube where rounding would leave it."""
        return np.clip(self.encode(self.gate(natural) if self.gate else natural), 0.0, 1.0)

    def decode(self, points: Floats) -> Floats:
        natural = self._ungated(points)
        return self.gate(natural) if self.gate else natural

    def _ungated(self, points: Floats) -> Floats:
        return np.column_stack([each.decode(x) for each, x in self._columns(points)])

    def _gated(self, points: Floats) -> Floats:
        """So that points which differ only in inputs that do not apply are one."""
        if not self.gate:
            return points
        gated = self.gate(natural := self._ungated(points))
        return np.where(gated == natural, points, self.encode(gated))

    def snap(self, points: Floats) -> Floats:
        """Points nearby that the inputs can take, and that meet the constraints."""
        points = self.onto_planes(points)
        if self.constraints and len(rows := np.flatnonzero(~self.allows(points))):
            outside = np.clip(points[rows], 0, 1)
            inside = self.nearest_anchors(outside)
            for _ in range(_HALVINGS):
                middle = self.onto_planes((inside + outside) / 2)
                allowed = self.allows(middle)[:, None]
                inside, outside = np.where(allowed, [middle, outside], [inside, middle])
            points[rows] = inside
        return points

    def onto_planes(self, points: Floats, moving: Flags | bool = True) -> Floats:
        """On values that each input can take, with the `moving` ones set to meet any equalities.

        Those may then be outside the cube.
        """
        points = np.column_stack([each.snap(x) for each, x in self._columns(points)])
        points = self.at(self.held, self._gated(self.at(self.held, points)))
        moving = moving & self.free
        if self.constraints and len(normals := self.constraints.normals):
            natural, spans = self.decode(points), [i.high - i.low for i in self.inputs]
            rows = (self.constraints.plane_gaps(natural) > _ROUNDING / 100).any(axis=1)
            inverse = np.linalg.pinv(normals * spans * moving, _ROUNDING).T * spans
            natural -= (natural @ normals.T - self.constraints.offsets) @ inverse
            with np.errstate(invalid="ignore", divide="ignore"):  # below zero on a log scale
                moved = np.nan_to_num(self.encode(natural), nan=-1.0, neginf=-1.0)
            points = np.where(np.outer(rows, normals.any(axis=0) & moving), moved, points)
        return points

    def nearest_anchors(self, points: Floats) -> Floats:
        """For each point, one nearby that is well inside the constraints."""
        anchors = self.latent.points(self.latent.sample[:_ANCHORS])
        anchors = np.where(self.latent.constrained, anchors, 0)
        nearest = (np.vecdot(anchors, anchors) - 2 * points @ anchors.T).argmin(axis=1)
        return np.where(self.latent.constrained, anchors[nearest], points)

    def sample(self, uniform: Floats) -> Floats:
        """Turns uniform numbers into points that follow the distribution of the inputs."""
        joint = self.followed or self.latent
        return self.at(self.held, self._gated(joint.points(joint.draw(uniform))))

    def allows(self, points: Floats) -> Flags:
        """Whether a run may be made at each point, once it is snapped."""
        allowed = (np.abs(points - 0.5) <= 0.5 + _ROUNDING).all(axis=1)
        if self.held:
            allowed &= self.is_at(self.held, points)
        if self.constraints:
            natural = self.decode(points)
            allowed &= self.constraints.excess(natural) == 0
            allowed &= (self.constraints.plane_gaps(natural) <= _ROUNDING).all(axis=1)
        return np.asarray(allowed)

    def coordinates(self, points: Floats) -> Floats:
        """In a cube in which distances mean something.

        Each choice has a column of its own, so that none is nearer to another. A small part of a
        range that holds nearly all the points is enlarged.
        """
        if self.plain:
            return points
        columns, points = [], self._gated(points)
        for k, ((each, x), (low, high)) in enumerate(
            zip(self._columns(points), self.extent.T, strict=True)
        ):
            if each.unordered:
                places = np.arange(each.count) if each.count > 2 else np.ones(1)
                columns.append(1.0 * (each.decode(x)[:, None] == places))
            elif each.fidelity is not None:
                columns.append(each.convergence(x))
            elif self.widths[k] < 1:
                first, last = self._stretched(k, np.array([0.0, 1.0]))
                columns.append((self._stretched(k, x) - first) / (last - first))
            else:
                columns.append(
                    np.clip((x - low) / (high - low), 0, 1) if high - low < _NARROW else x
                )
        return np.column_stack(columns)

    def along(self, column: int, count: int) -> Floats:
        """Places over the extent of one input, in even steps of its coordinate."""
        ends, width = self.extent[:, column], self.widths[column]
        first, last = (ends if width == 1 else self._stretched(column, ends)).tolist()
        steps: Floats = np.linspace(first, last, count)
        return (
            steps
            if width == 1
            else np.clip(self._middles[column] + np.sinh(steps) * width / 2, 0, 1)
        )

    def _stretched(self, column: int, places: Floats) -> Floats:
        return np.asarray(np.arcsinh(2 * (places - self._middles[column]) / self.widths[column]))

    def _columns(self, points: Floats) -> list[tuple[Input, Floats]]:
        return list(zip(self.inputs, np.asarray(points).T, strict=True))


def even_points(space: Space, count: int, seed: int) -> Floats:
    """Sobol points that follow the distribution of the inputs. `count` is a power of two."""
    from scipy.stats import qmc  # slow to import

    return space.sample(np.asarray(qmc.Sobol(space.dimensions, rng=seed).random(count)))
