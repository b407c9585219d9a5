"""What runs are worth to an optimum: by how much they are expected to better the setting chosen.

That is the knowledge gradient (Frazier, Powell and Dayanik 2009). Each joint draw of the mean
stands for a truth. A run sees that truth through its noise, and a regression over the draws tells
how the predictions would then move.

It places a peak by runs on its flanks, which trusts the surrogate's shape. So every second run goes
instead where the mean is expected to beat the sites by most (Letham et al. 2019), and tests it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from campaign.common import Flags, Floats, Function, Ints
from campaign.design._region import Region

_SETTINGS = 64  # that might be chosen in the end: the best points of so many draws
_SHORTLIST = 128  # candidates that are valued in full, for each run
_VALUED_DRAWS = 256


class _Beliefs(NamedTuple):
    """(points, draws) what would be predicted under each truth, and what would be left unknown."""

    known: Floats
    unknown: Floats

    @classmethod
    def of(cls, heights: Floats) -> "_Beliefs":
        known = np.repeat(heights.mean(axis=1, keepdims=True), heights.shape[1], axis=1)
        return cls(known, heights - known)

    def after(self, row: int, noise: float, luck: Floats) -> "_Beliefs":
        """A run at that row, which has this `luck` under each truth."""
        own = self.unknown[row]
        slopes = self.unknown @ own / (own @ own + noise * len(luck))
        change = np.outer(slopes, own + np.sqrt(noise) * luck)
        return _Beliefs(self.known + change, self.unknown - change)

    def best_lesson(self, rows: Ints, settings: Ints, noise: Floats, luck: Floats) -> int:
        """The row whose run would most raise the best prediction among the settings."""
        unknown, known = self.unknown, self.known[settings, :_VALUED_DRAWS]
        spreads = np.mean(unknown[rows] ** 2, axis=1) + noise[rows]
        slopes = unknown[settings] @ unknown[rows].T / len(luck) / spreads
        short = np.argsort(-slopes.var(axis=0) * spreads)[:_SHORTLIST]
        seen = (unknown[rows[short]] + np.sqrt(noise[rows[short], None]) * luck)[:, :_VALUED_DRAWS]
        seen -= seen.mean(axis=1, keepdims=True)
        best = np.full(seen.shape, -np.inf)
        for before, slope in zip(known, slopes[:, short], strict=True):
            np.maximum(best, before + slope[:, None] * seen, out=best)
        return int(rows[short[best.mean(axis=1).argmax()]])


@dataclass(frozen=True)
class Knowledge:
    """A `Chooser`, with the square of the expected shortfall in place of IMSPE."""

    heights: Function
    """(m, draws) of the mean at any points, turned so that more is better."""
    noise: Function
    candidates: Floats
    """The points that may be the best. The first is recommended today."""
    sites: Floats
    """The best of those that have been run."""
    shortfall: float
    made: Floats
    """Runs that count as made, though their results are not known."""
    merges: ClassVar[bool] = True

    def given(self, points: Floats) -> "Knowledge":
        return replace(self, made=np.vstack([self.made, points]))

    def imspe(self, gain: float = 0.0) -> float:
        return max(self.shortfall - self._of_made - gain, 0.0) ** 2

    def gains(self, batches: list[Floats]) -> Floats:
        """The further gain of each batch, taken alone."""
        found = self._gains([np.vstack([self.made, batch]) for batch in batches])
        return np.maximum(found - self._of_made, 0)

    def best_batch(self, size: int, region: Region, turn: int, *, repeats: bool) -> Floats:
        """Each run adds most to all those before it. An odd `turn` starts with a test."""
        allowed = region.allows(self.candidates)
        if not repeats:
            allowed &= region.nearest_distance(self.candidates, region.working) > 0
        points, rng = np.vstack([self.candidates, self.made]), np.random.default_rng(0)
        heights, noise = self.heights(points), self._noise(points)
        free = np.append(allowed if allowed.any() else ~allowed, np.zeros(len(self.made), bool))
        beliefs, chosen = _Beliefs.of(heights), list(range(len(self.candidates), len(points)))
        record = self.heights(self.sites if len(self.sites) else points[:1]).max(axis=0)
        for place in range(len(chosen) + size):
            luck = rng.standard_normal((heights.shape[1],))
            luck -= luck.mean()
            if place == len(chosen) and (turn + place) % 2:
                chosen.append(best_test(heights, record, free))
            elif place == len(chosen):
                chosen.append(
                    beliefs.best_lesson(np.flatnonzero(free), self._settings, noise, luck)
                )
            row = chosen[place]
            beliefs, record = beliefs.after(row, noise[row], luck), np.maximum(record, heights[row])
            free[row] &= repeats or free.sum() == 1
        return points[chosen[len(self.made) :]]

    @cached_property
    def _settings(self) -> Ints:
        """Among the candidates."""
        return np.unique(np.append(0, self.heights(self.candidates).argmax(axis=0)[:_SETTINGS]))

    @cached_property
    def _of_made(self) -> float:
        return float(self._gains([self.made])[0]) if len(self.made) else 0.0

    def _gains(self, batches: list[Floats]) -> Floats:
        """The batches are of one size."""
        settings = self.candidates[self._settings]
        points, rows = np.unique(np.vstack([settings, *batches]), axis=0, return_inverse=True)
        (known, unknown), noise = _Beliefs.of(self.heights(points)), self._noise(points)
        old, draws, found = rows[: len(settings)], known.shape[1], []
        luck = np.random.default_rng(1).standard_normal((len(batches[0]), draws))
        luck -= luck.mean(axis=1, keepdims=True)
        for runs in rows[len(settings) :].reshape(len(batches), -1):
            every, seen = np.r_[old, runs], unknown[runs] + np.sqrt(noise[runs, None]) * luck
            covariance = unknown[every] @ unknown[runs].T / draws
            slopes = np.linalg.solve(covariance[len(old) :] + np.diag(noise[runs]), covariance.T).T
            found.append((known[every] + slopes @ seen).max(axis=0).mean())
        return np.asarray(found - known[old].max())

    def _noise(self, points: Floats) -> Floats:
        """With a trace more, which keeps every regression solvable."""
        return self.noise(points) + 1e-8 * self.shortfall**2 + 1e-100


def best_test(heights: Floats, record: Floats, free: Flags) -> int:
    """The row that beats the record by most, over the draws; or else comes nearest to it."""
    leads = heights - record
    gains = np.maximum(leads, 0).mean(axis=1) * free
    return int((gains if gains.any() else np.where(free, leads.max(axis=1), -np.inf)).argmax())
