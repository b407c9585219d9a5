"""The goal of finding the inputs with the greatest, or the least, mean response."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from campaign.common import Floats
from campaign.gp import Criterion
from campaign.models import Focus, Surrogate
from campaign.space import Space, even_points

_POINTS = 2**12  # over the whole space; as many again are scattered around the best of them
_CLIMBS = 5  # from the best points and sites: a lesser peak seldom holds them all
_CONTENDERS = 2**10  # the points most likely to be best, at which draws are exact
_DRAWS = 512  # which give the chance of each contender, and a 95% interval, closely enough
# A peak is placed by runs on its flanks, and a rival is ruled out only by runs on it. So the design
# aims at the best points of draws whose departures from the mean are stretched by up to this much.
_STRETCH = 3.0
_HEIGHT = 0.5  # the worth of knowing the peak's height, beside that of knowing its place
_TRIES, _NARROWINGS = 64, 12  # of a random search, each of whose rounds halves its reach
_STEP = 1e-6  # of the finite differences of the mean


@dataclass(frozen=True)
class OptimumGoal:
    model: Surrogate
    space: Space
    sign: int
    """1 to maximise, and -1 to minimise."""

    @cached_property
    def criterion(self) -> Criterion:
        """Weighs the variance of each rival's lead over `best` by its chance of being the best.

        Differences place the peak. Dividing by their standard deviation makes the sum a shortfall,
        and not the square of one. The height counts too: with runs only on its flanks, a sharp peak
        is rounded off, and its interval misses.
        """
        points, draws = self.contest
        mean = self.model.mean(points)[:, None]
        stretched = self.sign * (mean + np.linspace(1, _STRETCH, _DRAWS) * (draws - mean))
        rows, wins = np.unique(stretched[1:].argmax(axis=0) + 1, return_counts=True)
        leads = (draws[rows] - draws[0]).std(axis=1)
        weights = wins / (leads + 1e-3 * leads.max() + 1e-100)
        weights /= weights.max()
        doubt = max(draws[0].var(), 1e-6 * leads.max() ** 2)  # there is none on a floor
        height = _HEIGHT * (weights @ leads**2) / (doubt + 1e-300)
        of_place = self.model.criterion(Focus(points[rows], weights, self.best))
        return of_place + self.model.criterion(Focus(points[:1], np.array([height])))

    @property
    def error(self) -> float:
        """By how much the mean at `best` is expected to fall short of the true optimum."""
        draws = self.sign * self.contest[1]
        return float((draws.max(axis=0) - draws[0]).mean())

    @property
    def best(self) -> Floats:
        """(d,) the point whose predicted mean is best."""
        return np.asarray(self._peaks[0])

    @cached_property
    def contest(self) -> tuple[Floats, Floats]:
        """(m, d) points that may be the best, `best` first, and (m, draws) the mean at them."""
        rng = np.random.default_rng(len(self.model.sites))
        centres = self._peaks[rng.integers(_CLIMBS, size=_POINTS)]
        near = self._scattered(centres, 10 ** rng.uniform(-2.3, -0.5, (_POINTS, 1)), rng)
        points = np.unique(np.vstack([self._spread, near]), axis=0)
        mean, variance, _ = self.model.predict(np.vstack([self.best, points]))
        hope = self.sign * (mean[1:] - mean[0]) / np.sqrt(variance[1:] + variance[0] + 1e-300)
        # Chosen at random by their hope, or the neighbours of the peak would crowd out all others.
        keys = rng.gumbel(size=len(points)) - (hope / _STRETCH) ** 2 * 2
        points = np.vstack([self.best, points[np.argsort(-keys)[: _CONTENDERS - 1]]])
        return points, self.model.draws(points, _DRAWS, rng).mean(points)

    @cached_property
    def _spread(self) -> Floats:
        """The sites, points all over the space, and some of those pushed onto its faces.

        An optimum counts however unlikely its inputs are, so those are spread evenly.
        """
        seed, cube = len(self.model.sites), Space.unit_cube(self.space.dimensions)
        pushed = np.clip(0.5 + 1.5 * (even_points(cube, _POINTS // 4, seed) - 0.5), 0, 1)
        points = even_points(self.space, _POINTS, seed)
        return self.space.snap(np.vstack([self.model.sites, points, pushed]))

    @cached_property
    def _peaks(self) -> Floats:
        """Local optima of the predicted mean, the best first."""
        values = self.sign * self.model.mean(self._spread)
        starts, unit = self._spread[np.argsort(-values)[:_CLIMBS]], values.std() or 1.0
        climbed = self._leading(np.vstack([starts, *(self._climb(s, unit) for s in starts)]))
        if self.space.plain:
            return climbed
        # A climb can neither follow the edge of a constraint nor change a choice.
        rng = np.random.default_rng(0)
        for reach in np.repeat(0.25 * 0.5 ** np.arange(_NARROWINGS), 2):
            tried = self._scattered(np.repeat(climbed, _TRIES, axis=0), reach, rng)
            climbed = self._leading(np.vstack([climbed, tried]))
        return climbed

    def _leading(self, points: Floats) -> Floats:
        return points[np.argsort(-self.sign * self.model.mean(points), kind="stable")[:_CLIMBS]]

    def _scattered(self, centres: Floats, reach: Floats, rng: np.random.Generator) -> Floats:
        """A choice has no neighbours: it changes to any other, more often at a long reach."""
        points = centres + reach * np.ptp(self.space.extent, axis=0) * rng.standard_normal(
            centres.shape
        )
        if (unordered := np.array([each.unordered for each in self.space.inputs])).any():
            others = self.space.sample(rng.random(centres.shape))
            changed = np.where(rng.random(centres.shape) < reach, others, centres)
            points = np.where(unordered, changed, points)
        return self.space.snap(np.clip(points, 0, 1))

    def _climb(self, start: Floats, unit: float) -> Floats:
        """Twice, the second time with whole-number inputs held where they were rounded to."""
        d, discrete = len(start), np.array([each.discrete for each in self.space.inputs])

        def loss(x: Floats) -> tuple[float, Floats]:
            values = -self.sign * self.model.mean(x + _STEP * np.eye(d + 1, d, -1)) / unit
            return values[0], (values[1:] - values[0]) / _STEP

        bounds = np.tile([0.0, 1.0], (d, 1))
        for _ in range(1 + discrete.any()):
            found = minimize(loss, start, jac=True, bounds=bounds, options={"maxiter": 50}).x
            start = self.space.snap(found[None])[0]
            bounds[discrete] = start[discrete, None]
        return start
