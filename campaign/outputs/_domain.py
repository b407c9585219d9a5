"""Where runs succeed, or where they give some output.

A point is *inside* if a run there has at least half the chance of the best places. So failures that
fall anywhere alike rule nothing out, however many they are.
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from campaign.common import Flags, Floats
from campaign.gp import one_thread, site_numbers
from campaign.models import Success, fit_success
from campaign.space import Space, even_points

# A point is safe, to recommend or to run at, with this belief that it is inside, and this share
# of the chance of success at a usual site.
_SAFE, _NEARLY = 0.99, 0.9
_POINTS = 2**12
_WARM_SITES = 200  # up to here a fit from scratch is quick


class Domain:
    """`gave` (N,) says whether the run at each row of X did. It is fitted on first use."""

    def __init__(self, space: Space, X: Floats, gave: Flags, start: Floats | None = None) -> None:
        self._space, self.X, self.gave, self._start = space, X, gave, start

    @property
    def warm_start(self) -> Floats | None:
        return self._fit.warm_start if "_fit" in vars(self) else self._start

    @cached_property
    def everywhere(self) -> bool:
        """Whether nothing is ruled out, or in doubt."""
        return self._alike or not (self._fit.probit or self._fit.holes.any())

    @property
    def _alike(self) -> bool:
        return bool(self.gave.all() or not self.gave.any())

    @cached_property
    def share_outside(self) -> float:
        return (
            0.0
            if self.everywhere
            else float(1 - self.holds(even_points(self._space, _POINTS, 0)).mean())
        )

    def chance(self, points: Floats) -> Floats:
        """That a run at each point gives a value."""
        if self._alike:
            return np.full(len(points), float(self.gave.all()))
        return self._fit.chance(self._space.coordinates(points))

    def belief(self, points: Floats) -> Floats:
        """The probability that each point is inside."""
        return np.asarray(ndtr(self._certainty(points)))

    def holds(self, points: Floats) -> Flags:
        return self._certainty(points) > 0

    def inside(self, points: Floats) -> Floats:
        """Those that it `holds`, or all if it holds none."""
        return points[kept] if (kept := self.holds(points)).any() else points

    def margin(self, points: Floats) -> Floats:
        """Zero or more where a point is safe. It is smooth across that line, in standard errors."""
        return self._safety(points) - self._least_safety

    def _safety(self, points: Floats) -> Floats:
        safety = self._certainty(points) - ndtri(_SAFE)
        if self.everywhere:
            return np.asarray(safety)
        return np.asarray(
            np.minimum(safety, self._fit.excess(self._space.coordinates(points), _NEARLY))
        )

    def is_safe(self, points: Floats) -> Flags:
        return self.margin(points) >= 0

    def draws(self, points: Floats, count: int, rng: np.random.Generator) -> Flags:
        """(m, count) whether each point is inside, in joint draws from the posterior."""
        if self.everywhere:
            return np.ones((len(points), count), dtype=bool)
        return self._fit.draws(self._space.coordinates(points), count, rng)

    def _certainty(self, points: Floats) -> Floats:
        if self.everywhere:
            return np.full(len(points), np.inf)
        return self._fit.certainty(self._space.coordinates(points))

    @cached_property
    def _least_safety(self) -> float:
        """If no site is safe, the safest must do."""
        return min(float(self._safety(self.X[self.gave]).max(initial=-np.inf)) - 1e-9, 0.0)

    @cached_property
    def _sites(self) -> tuple[Floats, Floats]:
        """Their coordinates, and (2, n) the runs at each that gave a value and that did not."""
        site = site_numbers(self.X)
        counts = np.array([np.bincount(site, self.gave), np.bincount(site, ~self.gave)], float)
        return self._space.coordinates(self.X[np.unique(site, return_index=True)[1]]), counts

    @cached_property
    def _fit(self) -> Success:
        with one_thread():
            return fit_success(
                *self._sites, self._start if len(self._sites[0]) > _WARM_SITES else None
            )
