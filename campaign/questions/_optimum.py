"""Which inputs give the greatest, or the least, mean of an output?"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from campaign.common import Flags, Floats, Function, Ints
from campaign.design import Knowledge, Peaks
from campaign.outputs import (
    LEVEL,
    Interval,
    percentile_interval,
)
from campaign.questions._question import stand_in_warnings
from campaign.questions._recommendation import Recommendation

_CONTENDERS = 2**10  # the points most likely to be best, at which draws are exact
_DRAWS = 512  # which give the chance of each contender, and a 95% interval, closely enough
_SITES = 32  # of the best, which are always among them
_TIE = 1e-3  # of the mean's spread: a draw so near a bound is on it, and ties with any other there
_PROBES, _RISKIEST = 3, 0.6  # beyond the safe edge, in a batch; a run at even odds halves the doubt


class Optimum(Recommendation):
    """With no conditions, and with every input controlled."""

    @cached_property
    def criterion(self) -> Knowledge:
        points, model = self.contest[0], self.model
        return Knowledge(
            lambda X: self.sign * self._drawn(X),
            model.noise,
            points,
            self._sites,
            self.error,
            points[:0],
        )

    @property
    def error(self) -> float:
        """By how much the mean at `best` is expected to fall short of the true optimum."""
        draws = self._heights
        return float((draws.max(axis=0) - draws[0]).mean())

    def probes(self, most_risk: float) -> Floats:
        """Those that are expected to gain most over `best`, by their mean, if they succeed."""
        points, _, inside = self.contest
        gains = self.sign * self.model.mean(points)
        allowed = inside.mean(axis=1) >= 1 - min(most_risk, _RISKIEST)
        gains, rows = np.outer((gains - gains[0]) * allowed, np.ones(_DRAWS)) * inside, list[int]()
        while (
            len(rows) < _PROBES
            and (worth := np.maximum(gains, 0).mean(axis=1)).max() > self.error / 20
        ):
            rows.append(int(worth.argmax()))
            gains = gains - np.maximum(gains[rows[-1]], 0)
        return points[rows]

    @cached_property
    def best(self) -> Floats:
        """(d,) the setting to recommend, of those at which runs safely succeed.

        The top of the predicted mean is often where it errs most on the good side. So it competes
        with the best sites, and with points on the way to them. Each is marked down by twice as
        much of its standard error as exceeds the noise of a run.
        """
        top, sites = self._peaks.tops[:1], self._sites
        way = self.space.snap(
            top + np.linspace(0, 1, 9)[1:-1, None] * (np.vstack([sites, top])[0] - top)
        )
        others = np.vstack([self._peaks.tops[1:], sites, way])
        points = np.vstack([top, others[self.domain.is_safe(others)]])
        mean, variance, noise = self.model.predict(points)
        doubt = np.maximum(np.sqrt(variance) - np.sqrt(noise), 0)
        return np.asarray(points[(self.sign * mean - 2 * doubt).argmax()])

    @cached_property
    def _sites(self) -> Floats:
        """The best of those that could be recommended."""
        sites = self.model.sites[: 0 if self.posterior else None]
        if stated := self.space.stated:
            sites = np.unique(self.space.at({k: self.space.held[k] for k in stated}, sites), axis=0)
        sites = sites[self.space.allows(sites) & self.domain.is_safe(sites)]
        order = np.argsort(-self.sign * self.model.mean(sites), kind="stable")
        return np.asarray(sites[order[:_SITES]])

    @cached_property
    def contest(self) -> tuple[Floats, Floats, Flags]:
        """(m, d) points that may be the best, `best` first, and (m, draws) two things at them.

        Those are the mean, and whether the point is in the domain.
        """
        points = self._contenders
        inside = self.domain.draws(points, _DRAWS, np.random.default_rng(0))
        inside[0] = True
        return points, self._drawn(points), inside

    @cached_property
    def _contenders(self) -> Floats:
        top, doubt, _ = self.model.predict(self.best[None])

        def hope(points: Floats) -> Floats:
            """The log of the expected gain over `best`, roughly, if errors have heavy tails."""
            mean, variance, _ = self.model.predict(points)
            sd = np.sqrt(variance + doubt / 4) + 1e-150
            z = np.minimum(self.sign * (mean - top) / sd, 0)
            gain = np.log(sd) - 3 * np.log1p(z * z / 3 - z / 2)
            return np.asarray(gain + np.log(self.domain.belief(points) + 1e-300))

        rng = np.random.default_rng(len(self.model.sites))
        return np.vstack(
            [
                self.best,
                self._sites,
                self._peaks.contenders(hope, _CONTENDERS - 1 - len(self._sites), rng),
            ]
        )

    @cached_property
    def _drawn(self) -> Function:
        return self.model.draws(self._contenders, _DRAWS, np.random.default_rng(1)).mean

    @cached_property
    def _heights(self) -> Floats:
        """The draws, turned so that more is better. Outside the domain they are -inf."""
        _, draws, inside = self.contest
        return np.where(inside, self.sign * self.output.scale.clip(draws), -np.inf)

    @cached_property
    def _winners(self) -> Ints:
        """The best point of each draw. On a floor or a ceiling, any of those that are on it."""
        scale, (_, draws, inside) = self.output.scale, self.contest
        bound, own = (
            (scale.high, scale.bounds[1]) if self.sign > 0 else (scale.low, scale.bounds[0])
        )
        on_it = inside & (
            (scale.natural(draws) == bound) | (np.abs(draws - own) < _TIE * self.model.spread)
        )
        lots = on_it * np.random.default_rng(0).random(on_it.shape)
        return np.asarray(
            np.where(on_it.any(axis=0), lots.argmax(axis=0), self._heights.argmax(axis=0))
        )

    @cached_property
    def _peaks(self) -> Peaks:
        margin = None if self.domain.everywhere else self.domain.margin
        among = None
        if posterior := self.posterior:
            among, places = posterior.moved(len(posterior.points), self.space.held)
            among = among[posterior.allowed[places]] if posterior.allowed[places].any() else among
        sites = self.model.sites
        return Peaks(lambda X: self.sign * self.model.mean(X), self.space, sites, margin, among)

    @property
    def _won(self) -> tuple[Floats, Floats]:
        return self.contest[0][self._winners], self.sign * self._heights.max(axis=0)

    def _at_best(self) -> Interval:
        """Never narrower than `predict` has it: draws miss a rare but large error, as at a pile."""
        mean, variance, _ = np.ravel(self.model.predict(self.best[None]))
        drawn = percentile_interval(np.array(mean), self.contest[1][0])
        reach = ndtri(0.5 + LEVEL / 2) * np.sqrt(variance)
        unlucky = mean - self.model.owed_to_one_run(self.best)
        ends = np.array([drawn.low, drawn.high, mean - reach, mean + reach, unlucky])
        low, high = np.array(ends.min()), np.array(ends.max())
        return replace(drawn, low=low, high=high).through(self.output.scale.clip)

    def _warnings(self) -> Iterator[str]:
        points, draws, _ = self.contest
        unsafe = ~self.domain.is_safe(points[(self.sign * draws).argmax(axis=0)])
        if unsafe.mean() > 0.5:
            yield (
                f"This setting is at the edge of where runs are known to give {self.output.name}. "
                "The mean may be better beyond it, but runs there have failed or lack a value."
            )
        yield from stand_in_warnings(self.output, points[:1])
