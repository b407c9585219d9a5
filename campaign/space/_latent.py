"""The distribution of the inputs, in coordinates that a Markov chain can walk in.

An input's coordinate is the uniform number that `Input.sample` turns into its value, so the density
is flat but for the constraints. An input on a plane has its scaled natural value instead, so that
the plane stays flat, and brings its own density.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from campaign.common import Flags, Floats, Ints
from campaign.space._constraints import Constraints, EmptyRegionError
from campaign.space._inputs import Input

SAMPLE_SIZE = 2**14
_TRIES = 2**5  # times that many, at random, before chains take over
_CHAINS = 2**11
_SURVIVING = 0.2  # the share of the chains, nearest to the region, that go on to the next level
_MOST_LEVELS = 60  # which reach a region of 1e-40 of the volume
_STALLED = 0.98  # a level this near the last has found the least excess, and that is above zero
_SHRINKINGS = 10  # of a slice, each by about half; a chain that has not moved by then stays put
_SETTLED = 1.3  # the growth of a variance, in one walk, that is put down to chance
_ROUNDING = 1e-9
_EMPTY = "no values within the ranges meet them all"


class Joint(Protocol):
    """A distribution of inputs that depend on each other, in coordinates z of its own."""

    constrained: Flags

    @property
    def sample(self) -> Floats: ...

    def holding(self, held: Mapping[int, float]) -> "Joint": ...

    def draw(self, uniform: Floats) -> Floats: ...

    def points(self, z: Floats) -> Floats: ...

    def redrawn(self, z: Floats, moving: Flags, rng: np.random.Generator) -> Floats: ...


class Latent:
    """`held` gives some columns one natural value, and the rest are then conditional on that."""

    def __init__(
        self, inputs: Sequence[Input], constraints: Constraints | None, held: Mapping[int, float]
    ) -> None:
        self._inputs, self._constraints, self._held = inputs, constraints, held
        d = len(inputs)
        normals = constraints.normals if constraints else np.empty((0, d))
        offsets = constraints.offsets if constraints else np.empty(0)
        free = ~np.isin(np.arange(d), list(held))
        self._scaled = normals.any(axis=0) & free
        self.constrained = np.isin(np.arange(d), constraints.columns if constraints else []) & free
        """The columns that depend on each other."""
        even = np.array([each == Input(each.low, each.high) for each in inputs])
        self._uneven = np.flatnonzero(self.constrained & ~self._scaled & ~even).tolist()
        self._low = np.array([held.get(k, each.low) for k, each in enumerate(inputs)], dtype=float)
        self._span = np.array([each.high - each.low for each in inputs]) * free
        lengths = np.linalg.norm(normals * self._span, axis=1)
        lengths[lengths == 0] = 1
        self._normals = normals * self._span / lengths[:, None]
        self._offsets = (offsets - normals @ self._low) / lengths
        walls = constraints.walls if constraints else np.empty((0, d + 1))
        walls, faces = walls[~walls[:, self._uneven].any(axis=1)], np.eye(d)[self.constrained]
        self._walls = np.vstack([walls[:, :d] * self._span, faces, -faces])
        self._limits = np.r_[walls[:, d] - walls[:, :d] @ self._low, faces.sum(1), 0 * faces.sum(1)]
        """walls @ z <= limits: the sides of the cube, and the constraints that are linear in z."""

    def holding(self, held: Mapping[int, float]) -> "Latent":
        return Latent(self._inputs, self._constraints, {**self._held, **held})

    def natural(self, z: Floats) -> Floats:
        """The values of the constrained and the held inputs. The other columns mean nothing."""
        values = self._low + self._span * np.clip(z, 0, 1)
        for k in self._uneven:
            each = self._inputs[k]
            values[:, k] = each.decode(each.sample(np.clip(z[:, k], 0, 1)))
        return np.asarray(values)

    def points(self, z: Floats) -> Floats:
        """In the unit cube."""
        values = self._low + self._span * z
        columns = [
            each.encode(values[:, k])
            if self._scaled[k] or k in self._held
            else each.sample(z[:, k])
            for k, each in enumerate(self._inputs)
        ]
        return np.clip(np.column_stack(columns), 0, 1)

    def log_density(self, z: Floats, level: float = 0.0) -> Floats:
        """Up to a constant, for points on the planes. An excess of up to `level` is let through."""
        logs = np.zeros(len(z))
        for k in np.flatnonzero(self._scaled).tolist():
            logs += self._inputs[k].log_density(self._low[k] + self._span[k] * z[:, k].clip(0, 1))
        return np.where(self._excess(z) <= level, logs, -np.inf)

    def _onto_planes(self, z: Floats, moving: Flags | bool = True) -> Floats:
        """By the least change in the columns that are `moving`."""
        if not len(self._normals):
            return z
        inverse = np.linalg.pinv(self._normals * moving, _ROUNDING)
        return np.asarray(z - (z @ self._normals.T - self._offsets) @ inverse.T)

    @cached_property
    def spanning(self) -> Flags:
        """Columns that vary freely, and from which the planes give the others."""
        chosen, rank = self._span > 0, 0
        for k in np.flatnonzero(self._scaled):
            chosen[k] = False
            if np.linalg.matrix_rank(self._normals[:, ~chosen], _ROUNDING) > rank:
                rank += 1
            else:
                chosen[k] = True
        return np.asarray(chosen)

    def spanned(self, values: Floats) -> Floats:
        """Whole rows, from the `spanning` columns."""
        z = np.zeros((len(values), len(self._inputs)))
        z[:, self.spanning] = values
        return self._onto_planes(z, ~self.spanning)

    def draw(self, uniform: Floats) -> Floats:
        """Each row that meets the constraints, and in place of each other a row of `sample`."""
        if not self._constraints:
            return uniform
        refused = np.flatnonzero((self._excess(uniform) > 0) | self._scaled.any())
        start, z = int(uniform[:1].sum() * 2**30), uniform.copy()
        rows = self.sample[(start + np.arange(len(refused))) % SAMPLE_SIZE]
        z[np.ix_(refused, self.constrained)] = rows[:, self.constrained]
        return z

    @cached_property
    def sample(self) -> Floats:
        """(SAMPLE_SIZE, d) draws, always the same. Raises EmptyRegionError.

        In a region too small to hit by chance, chains start in the middle of the linear
        constraints. They close in on the others through ever lower levels of the excess, as in
        subset simulation (Au and Beck 2001).
        """
        rng, d = np.random.default_rng(0), len(self._inputs)
        z, kept = self._onto_planes(rng.random((1, d))), np.empty((0, d))
        if np.abs(z @ self._normals.T - self._offsets).max(initial=0) > _ROUNDING:
            raise EmptyRegionError("the equalities contradict each other")
        for tries in range(1, 0 if self._scaled.any() else _TRIES + 1):
            z = rng.random((SAMPLE_SIZE, d))
            kept = np.vstack([kept, z[self._excess(z) == 0]])
            if len(kept) >= SAMPLE_SIZE:
                return kept[:SAMPLE_SIZE]
            if (len(kept) + 10) * _TRIES < _CHAINS * tries:
                break
        z = kept if len(kept) >= _CHAINS else self._closed_in(self._within_walls(rng), rng)
        rounds, roots = [z], self._roots(z, self.constrained[None])
        while (len(rounds) - 1) * len(z) < SAMPLE_SIZE:
            rounds.append(self._walk(rounds[-1], roots, rng))
        z = rng.permutation(np.vstack(rounds[1:]))[:SAMPLE_SIZE]
        return np.where(self.constrained, z, rng.random(z.shape))

    def _within_walls(self, rng: np.random.Generator) -> Floats:
        """Chains that spread from the largest ball that fits, until they spread no further."""
        from scipy.optimize import linprog  # slow to import

        d = len(self._inputs)
        along = (
            np.eye(d) - np.linalg.pinv(self._normals, _ROUNDING) @ self._normals
        ) * self.constrained
        found = linprog(
            -np.eye(d + 1)[d],
            np.column_stack([self._walls, np.linalg.norm(self._walls @ along, axis=1)]),
            self._limits,
            np.column_stack([self._normals, 0 * self._offsets]),
            self._offsets,
            bounds=(0, 1),
        )
        if not found.success or found.x[d] <= 0:
            raise EmptyRegionError(_EMPTY)
        z = self._onto_planes(
            found.x[:d] + found.x[d] * rng.uniform(-1, 1, (_CHAINS, d)) @ along / d
        )
        for _ in range(_MOST_LEVELS):
            roots = self._roots(z, self.constrained[None])
            z = self._walk(z, roots, rng, level=np.inf)
            grown = np.linalg.pinv(roots[0], _ROUNDING).T @ (z - z.mean(axis=0)).T
            if np.linalg.norm(grown, 2) ** 2 < _SETTLED * len(z):
                break
        return z

    def redrawn(self, z: Floats, moving: Flags, rng: np.random.Generator) -> Floats:
        """Each row, with its `moving` columns drawn afresh given its others."""
        kinds, kind = np.unique(moving & self.constrained, axis=0, return_inverse=True)
        return self._walk(z, self._roots(self.sample, kinds), rng, kind=kind.ravel())

    def _excess(self, z: Floats) -> Floats:
        z = np.asfortranarray(z)  # formulas work on a column at a time
        outside: Floats = np.abs(z - np.clip(z, 0, 1)).sum(axis=1)
        return outside + (self._constraints.excess(self.natural(z)) if self._constraints else 0)

    def _closed_in(self, z: Floats, rng: np.random.Generator) -> Floats:
        last = np.inf
        for _ in range(_MOST_LEVELS):
            excess = self._excess(z)
            if not excess.any():
                return z
            level = float(np.quantile(excess, _SURVIVING, method="lower"))
            if level >= _STALLED * last:  # on a step of the excess; any chain below it leads on
                level = float(excess[excess < level].max(initial=-1))
            if level < 0 or (level > 0 and np.ptp(excess) < (1 - _STALLED) * level / 100):
                break
            survivors = z[excess <= level]
            roots = self._roots(survivors if len(survivors) > 50 else z, self.constrained[None])
            z = self._walk(survivors[np.arange(len(z)) % len(survivors)], roots, rng, level=level)
            if not (last := level):
                return z
        raise EmptyRegionError(_EMPTY)

    def _roots(self, z: Floats, kinds: Flags) -> Floats:
        """For each kind of move, a (d, d) root of the covariance of its columns given the rest.

        Steps of that shape run along a region, however thin and slanting it is.
        """
        d, roots = z.shape[1], []
        spread = (z - z.mean(axis=0)) * self.constrained
        for moving in kinds:
            given = spread[:, self.constrained & ~moving]
            rest = (spread - given @ np.linalg.lstsq(given, spread, _ROUNDING)[0]) * moving
            along = np.eye(d) - np.linalg.pinv(self._normals * moving, _ROUNDING) @ self._normals
            root = np.linalg.qr(np.vstack([rest, np.zeros((d, d))]), "r") * moving @ along.T
            roots.append(np.where(np.abs(root) > 1e-13, root, 0) * moving / np.sqrt(len(z)))
        return np.array(roots)

    def _walk(
        self,
        z: Floats,
        roots: Floats,
        rng: np.random.Generator,
        *,
        kind: Ints | None = None,
        level: float = 0.0,
    ) -> Floats:
        """Slice sampling (Neal 2003) along random lines, first over six deviations or to a wall."""
        z, logs = z.copy(), self.log_density(z, level)
        for _ in range(4 + 3 * int(self.constrained.sum())):
            normal = rng.standard_normal(z.shape)
            steps = (
                normal @ roots[0] if kind is None else np.vecdot(roots.mT[kind], normal[:, None])
            )
            floor = logs - rng.exponential(size=len(z))
            rates = steps @ self._walls.T / np.maximum(self._limits - z @ self._walls.T, 1e-200)
            start, rows = -6 * rng.random(len(z)), np.flatnonzero(steps.any(axis=1))
            left = np.maximum(start, 1 / rates.min(axis=1, initial=-1e-9))
            right = np.minimum(start + 6, 1 / rates.max(axis=1, initial=1e-9))
            for _ in range(_SHRINKINGS):
                if not len(rows):
                    break
                t = rng.uniform(left[rows], right[rows])
                tried = z[rows] + t[:, None] * steps[rows]
                found = self.log_density(tried, level)
                inside = found > floor[rows]
                z[rows[inside]], logs[rows[inside]] = tried[inside], found[inside]
                left[rows[t < 0]], right[rows[t >= 0]] = t[t < 0], t[t >= 0]
                rows = rows[~inside]
        return z
