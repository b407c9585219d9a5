"""Where runs succeed, or where they give some output: a probit model of that chance.

A point is *inside* if a run there has at least half the chance of the best places. So failures that
fall anywhere alike rule nothing out, however many they are.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from campaign.common import Flags, Floats, Ints
from campaign.gp import Probit, one_thread, site_numbers
from campaign.space import Space, even_points

_SAFE = 0.95  # the belief that a point is inside, for it to be recommended or run at no risk
# Failures have a place if the probit predicts the sites left out this much better, in log density,
# than one rate does. Those that fell by chance seldom reached it in trials.
_EVIDENCE = 4.0
_SURE = 8.0  # standard deviations
_ANCHORS = 2**9  # of the points nearest to the edge, at which draws are exact
_POINTS = 2**12
_WARM_SITES = 200  # up to here a fit from scratch is quick


class _Fit(NamedTuple):
    probit: Probit
    edge: float | None
    """The probit's latent value there, or None if the failures have no place."""
    rate: float
    """The chance of success, where they have none."""
    holes: Floats
    """For each site, the chance that runs always fail around it, though the probit says not."""


class Domain:
    """`gave` (N,) says whether the run at each row of X did. It is fitted on first use."""

    def __init__(self, space: Space, X: Floats, gave: Flags, start: Floats | None = None) -> None:
        self._space, self.X, self.gave, self._start = space, X, gave, start

    @property
    def warm_start(self) -> Floats | None:
        return self._fit.probit.parameters if "_fit" in vars(self) else self._start

    @cached_property
    def everywhere(self) -> bool:
        """Whether nothing is ruled out, or in doubt."""
        if self.gave.all() or not self.gave.any():
            return True
        return self._fit.edge is None and bool((self._fit.holes < 1 - _SAFE).all())

    @cached_property
    def share_outside(self) -> float:
        return (
            0.0
            if self.everywhere
            else float(1 - self.holds(even_points(self._space, _POINTS, 0)).mean())
        )

    def chance(self, points: Floats) -> Floats:
        """That a run at each point gives a value."""
        if self.gave.all() or not self.gave.any():
            return np.full(len(points), float(self.gave.all()))
        (probit, edge, rate, holes), at = self._fit, self._space.coordinates(points)
        usual = rate if edge is None else probit.chance(at).mean
        return np.asarray(usual * (1 - holes[self._nearest(at)]))

    def belief(self, points: Floats) -> Floats:
        """The probability that each point is inside."""
        return np.asarray(ndtr(self._certainty(points)))

    def holds(self, points: Floats) -> Flags:
        return self._certainty(points) > 0

    def inside(self, points: Floats) -> Floats:
        """Those that it `holds`, or all if it holds none."""
        return points[kept] if (kept := self.holds(points)).any() else points

    def margin(self, points: Floats) -> Floats:
        """Zero or more where a point is safely inside, and smooth across that line."""
        return self._certainty(points) - self._safe

    def is_safe(self, points: Floats) -> Flags:
        return self.margin(points) >= 0

    def draws(self, points: Floats, count: int, rng: np.random.Generator) -> Flags:
        """(m, count) whether each point is inside, in joint draws from the posterior."""
        if self.everywhere:
            return np.ones((len(points), count), dtype=bool)
        (probit, edge, _, holes), at = self._fit, self._space.coordinates(points)
        inside = (rng.random((len(holes), count)) >= holes[:, None])[self._nearest(at)]
        if edge is not None:
            doubtful = np.flatnonzero(np.abs(z := _beyond(probit, edge, at)) < _SURE / 2)
            drawn = np.repeat(z[:, None] > 0, count, axis=1)
            if len(doubtful):
                anchors = at[rng.permutation(doubtful)[:_ANCHORS]]
                drawn[doubtful] = probit.draws(anchors, count, rng)(at[doubtful]) > ndtr(edge)
            inside &= drawn
        return np.asarray(inside)

    def _certainty(self, points: Floats) -> Floats:
        """In standard deviations."""
        if self.everywhere:
            return np.full(len(points), _SURE)
        (probit, edge, _, holes), at = self._fit, self._space.coordinates(points)
        z = np.full(len(points), _SURE) if edge is None else _beyond(probit, edge, at)
        return np.asarray(np.minimum(z, -ndtri(holes[self._nearest(at)]))) if holes.any() else z

    @cached_property
    def _safe(self) -> float:
        """If no site is safe, the safest must do."""
        return min(
            float(ndtri(_SAFE)), float(self._certainty(self.X[self.gave]).max(initial=0)) - 1e-9
        )

    @cached_property
    def _sites(self) -> tuple[Floats, Floats]:
        """Their coordinates, and (2, n) the runs at each that gave a value and that did not."""
        site = site_numbers(self.X)
        counts = np.array([np.bincount(site, self.gave), np.bincount(site, ~self.gave)], float)
        return self._space.coordinates(self.X[np.unique(site, return_index=True)[1]]), counts

    def _nearest(self, coordinates: Floats) -> Ints:
        if not self._fit.holes.any():
            return np.zeros(len(coordinates), dtype=np.int64)
        return np.asarray(KDTree(self._sites[0]).query(coordinates)[1])

    @cached_property
    def _fit(self) -> _Fit:
        sites, (good, bad) = self._sites
        with one_thread():
            probit = Probit(
                sites,
                np.array([good, bad]),
                None,
                self._start if len(sites) > _WARM_SITES else None,
            )
            left_out = np.clip(probit.leave_sites_out().mean, 1e-9, 1 - 1e-9)
            edge = float(ndtri(np.quantile(probit.chance(sites).mean[good > 0], 0.9) / 2))
        elsewhere = (bad.sum() - bad + 0.5) / ((good + bad).sum() - good - bad + 1)
        gain = good @ np.log(left_out / (1 - elsewhere)) + bad @ np.log((1 - left_out) / elsewhere)
        # Beforehand, it is an even chance that any one of the sites is a hole.
        holes = (good == 0) / (1 + 2 * len(sites) * elsewhere**bad)
        rate = float(good.sum() / ((good + bad) @ (1 - holes)))
        if gain < _EVIDENCE and holes.max() < _SAFE:
            return _Fit(probit, None, rate, holes)
        return _Fit(probit, edge, rate, holes * (_beyond(probit, edge, sites) > 0))


def _beyond(probit: Probit, edge: float, coordinates: Floats) -> Floats:
    latent, variance = probit.process.predict(probit.coordinates(coordinates))
    return np.asarray((latent - edge) / np.sqrt(variance + 1e-12))
