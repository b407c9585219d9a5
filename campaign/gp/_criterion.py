"""What runs are worth to a surrogate that is made of one Gaussian process or of several.

To first order, the variance of the mean is a weighted sum of the processes' variances. A run
observes each process with a noise of its own, so the gains of the processes simply add.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from campaign.common import Floats, Ints
from campaign.gp._imspe import Candidates, Gains, Points, Runs


class View(NamedTuple):
    """How runs at some points look to one process; or the derivatives of a gain in that."""

    coordinates: Floats
    noise: Floats
    """Relative to the process's scale."""


class Observer(Protocol):
    """Turns points of the unit cube into a view for each process."""

    def __call__(self, points: Floats) -> Sequence[View]: ...

    def with_pullback(
        self, points: Floats
    ) -> tuple[Sequence[View], Callable[[Sequence[View]], Floats]]:
        """The views, and the chain rule from derivatives in them to derivatives in the points."""


@dataclass(frozen=True)
class _JointObserver:
    """The views of one observer, followed by those of another."""

    first: Observer
    second: Observer

    def __call__(self, points: Floats) -> Sequence[View]:
        return [*self.first(points), *self.second(points)]

    def with_pullback(
        self, points: Floats
    ) -> tuple[Sequence[View], Callable[[Sequence[View]], Floats]]:
        (a, from_a), (b, from_b) = (o.with_pullback(points) for o in (self.first, self.second))
        return [*a, *b], lambda by: from_a(by[: len(a)]) + from_b(by[len(a) :])


@dataclass(frozen=True)
class Criterion:
    """The integrated variance of the mean (IMSPE), and how much further runs would take off it.

    No outputs enter, so runs that are still in flight can count as made. A gain is a fall in IMSPE.
    """

    algebras: Sequence[Gains]
    observe: Observer
    made: Sequence[Runs]
    unit: float
    """The IMSPE that a gain of 1 stands for."""
    lengths: Floats
    """(d,) the distance along each input over which a run's gain changes."""
    promising: Floats
    """Points where runs are likely to pay, in places too narrow for a search to hit upon."""

    @property
    def gain(self) -> float:
        """That of the runs which count as made."""
        return sum(runs.gain for runs in self.made)

    def imspe(self, gain: float = 0.0) -> float:
        variance = sum(algebra.variance for algebra in self.algebras)
        return float(self.unit * max(variance - (self.gain + gain), 0.0))

    def given(self, points: Floats, replicates: int = 1) -> "Criterion":
        if not len(points):
            return self
        sites, counts = np.unique(points, axis=0, return_counts=True)
        return self.extended(self.prepare(sites, replicates * counts))

    def gains(self, batches: Sequence[Floats]) -> Floats:
        """The further gain of each batch, taken alone. The batches are of one size."""
        sites, index = np.unique(np.vstack(batches), axis=0, return_inverse=True)
        parts = zip(self.algebras, self.made, self.prepare(sites), strict=True)
        rows = index.reshape(len(batches), -1)
        return np.asarray(sum(algebra.batch_gains(made, new, rows) for algebra, made, new in parts))

    def gain_and_gradient(self, points: Floats) -> tuple[float, Floats]:
        views, pullback = self.observe.with_pullback(points)
        parts = [
            algebra.gain_and_gradient(*view, made)
            for algebra, view, made in zip(self.algebras, views, self.made, strict=True)
        ]
        return sum(part[0] for part in parts), pullback([View(*part[1:]) for part in parts])

    def screen(self, candidates: Floats) -> "Screen":
        parts = map(Candidates.of, self.algebras, self.prepare(candidates), self.made)
        return Screen(self, candidates, list(parts))

    def __add__(self, other: "Criterion") -> "Criterion":
        assert self.unit == other.unit
        return Criterion(
            [*self.algebras, *other.algebras],
            _JointObserver(self.observe, other.observe),
            [*self.made, *other.made],
            self.unit,
            np.minimum(self.lengths, other.lengths),
            np.unique(np.vstack([self.promising, other.promising]), axis=0),
        )

    def prepare(self, points: Floats, replicates: Ints | int = 1) -> list[Points]:
        """Each row stands for the mean of `replicates` runs."""
        return [
            algebra.points(view.coordinates, view.noise / replicates)
            for algebra, view in zip(self.algebras, self.observe(points), strict=True)
        ]

    def extended(self, new: Sequence[Points]) -> "Criterion":
        return replace(self, made=list(map(Gains.extend, self.algebras, self.made, new)))


@dataclass(frozen=True)
class Screen:
    """The gain of one more run at each of many candidates, kept up to date as runs are added."""

    criterion: Criterion
    candidates: Floats
    _parts: Sequence[Candidates]

    def gains(self, replicates: int = 1) -> Floats:
        return np.asarray(sum(part.gains(replicates) for part in self._parts))

    def slopes(self) -> Floats:
        """The gain per run of a very small part of a run."""
        return np.asarray(sum(part.own_Q / part.points.noise for part in self._parts))

    def given(
        self, points: Floats, *, as_candidates: bool = False, replicates: int = 1
    ) -> "Screen":
        new = self.criterion.prepare(points, replicates)
        after = self.criterion.extended(new)
        if not as_candidates:
            parts = map(Candidates.after, self._parts, after.algebras, after.made)
            return Screen(after, self.candidates, list(parts))
        joined = [part.points + more for part, more in zip(self._parts, new, strict=True)]
        parts = map(Candidates.of, after.algebras, joined, after.made)
        return Screen(after, np.vstack([self.candidates, points]), list(parts))
