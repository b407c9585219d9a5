"""The search for the highest points of a function over a space."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.optimize import minimize

from campaign.common import Floats, Function
from campaign.design._scatter import all_over, around, scattered
from campaign.space import Space

_POINTS, _ROUNDS = 2**12, 3  # over the whole space; each round scatters half as many more
_CLIMBS = 5  # from the best points and sites: a lesser peak seldom holds them all
_TRIES, _NARROWINGS = 64, 12  # of a random search, each of whose rounds halves its reach
_CLEARANCE = 1e-3  # of the margin, as a climb ends only roughly on its line
_STEP = 1e-6  # of the finite differences of the height


@dataclass(frozen=True)
class Peaks:
    height: Function
    space: Space
    sites: Floats
    """Points that are always tried."""
    margin: Function | None = None
    """If given, a top must have zero or more of it."""
    among: Floats | None = None
    """If given, these are the only points to choose from."""

    def contenders(self, hope: Function, count: int, rng: np.random.Generator) -> Floats:
        """Points that may be the highest, drawn in proportion to exp(hope).

        They are from all over the space, from around the tops and the highest sites, and then from
        around the most hopeful of those.
        """
        if self.among is not None:
            keys = hope(self.among) + rng.gumbel(size=len(self.among))
            return self.among[np.argsort(-keys)[:count]]
        sites = self.space.snap(self.sites)
        centres = np.vstack([self.tops, self.tops, self._leading(sites)])
        points, hopes = self._spread, hope(self._spread)
        for _ in range(_ROUNDS):
            near = around(self.space, centres[rng.integers(len(centres), size=_POINTS // 2)], rng)
            points, hopes = np.vstack([points, near]), np.append(hopes, hope(near))
            keys = hopes + rng.gumbel(size=len(points)) / 4
            centres = np.vstack([self.tops, points[np.argsort(-keys)[: 4 * _CLIMBS]]])
        points, rows = np.unique(points, axis=0, return_index=True)
        return points[np.argsort(-hopes[rows] - rng.gumbel(size=len(points)))[:count]]

    @cached_property
    def _spread(self) -> Floats:
        return all_over(self.space, self.sites, _POINTS)

    @cached_property
    def tops(self) -> Floats:
        """Local maxima, the highest first."""
        if self.among is not None:
            return self._leading(self.among)
        starts, unit = self._leading(self._spread), self.height(self._spread).std() or 1.0
        climbed = self._leading(np.vstack([starts, *(self._climb(s, unit) for s in starts)]))
        if self.space.plain and not self.margin:
            return climbed
        # A climb can neither follow the edge of a constraint nor change a choice.
        rng = np.random.default_rng(0)
        for reach in np.repeat(0.25 * 0.5 ** np.arange(_NARROWINGS), 2):
            tried = scattered(self.space, np.repeat(climbed, _TRIES, axis=0), reach, rng)
            climbed = self._leading(np.vstack([climbed, tried]))
        return climbed

    def _leading(self, points: Floats) -> Floats:
        lack = np.maximum(-self.margin(points), 0) if self.margin else np.zeros(len(points))
        return points[np.lexsort([-self.height(points), lack])[:_CLIMBS]]

    def _climb(self, start: Floats, unit: float) -> Floats:
        """Twice, the second time with whole-number inputs held where they were rounded to."""
        d, discrete = len(start), np.array([each.discrete for each in self.space.inputs])
        widths, limits = self.space.widths, []

        def with_slopes(f: Function, u: Floats) -> tuple[float, Floats]:
            values = f((u + _STEP * np.eye(d + 1, d, -1)) * widths)
            return values[0], (values[1:] - values[0]) / _STEP

        if margin := self.margin:
            limits = [
                {
                    "type": "ineq",
                    "fun": lambda u: margin(u[None] * widths) - _CLEARANCE,
                    "jac": lambda u: with_slopes(margin, u)[1],
                }
            ]
        loss = partial(with_slopes, lambda X: -self.height(X) / unit)
        bounds = np.where(self.space.free[:, None], [0.0, 1.0], start[:, None])
        for _ in range(1 + discrete.any()):
            options = {
                "bounds": bounds / widths[:, None],
                "constraints": limits,
                "options": {"maxiter": 50},
            }
            found = minimize(loss, start / widths, jac=True, **options).x * widths
            start = self.space.snap(np.clip(found[None], 0, 1))[0]
            bounds[discrete] = start[discrete, None]
        return start
