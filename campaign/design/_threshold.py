"""The goal of finding where the mean response crosses a level."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from campaign.common import Floats, Ints
from campaign.gp import Criterion
from campaign.models import Focus, Surrogate
from campaign.space import Space, even_points

_POINTS = 2**14  # so that a band of a hundredth of the space still holds over a hundred
_FOCUS = 2**11  # of them, nearest to the contour, are all that have any weight to speak of
_CAUTION = 1.5  # on the standard error, so that runs also test what the surrogate is fairly sure of
_SURE = 5.0  # standard errors, beyond which a point is on one side in every draw
_ANCHORS = 2**10  # at which draws are exact; they interpolate between
_BLOCKS = 16  # of the Sobol points, whose disagreement bounds the error of the whole
# With many inputs, a draw's mistakes in distant places cancel. Those of a model that does not quite
# suit the response share a sign, so a share's standard error is at least this much of `error`.
_UNCANCELLED = 0.25


@dataclass(frozen=True)
class ThresholdGoal:
    model: Surrogate
    space: Space
    level: float
    """On the scale of the response."""

    @cached_property
    def criterion(self) -> Criterion:
        """Weighs the variance by the density of the mean at the level (Picheny et al. 2010).

        If the level is out of reach, the runs go where it comes nearest to being reached.
        """
        points, z, sd = self._survey
        rows = self._nearest[:_FOCUS]
        logs = -((z[rows] / _CAUTION) ** 2) / 2 - np.log(sd[rows])
        return self.model.criterion(Focus(points[rows], np.exp(logs - logs.max())))

    @property
    def error(self) -> float:
        """The expected share of the space that is put on the wrong side of the level."""
        return float(ndtr(-np.abs(self._survey[1])).mean())

    def shares_above(self, count: int, rng: np.random.Generator) -> tuple[float, Floats]:
        """The share of the space where the predicted mean is above the level, and the true ones.

        Those are draws. They carry the error of sampling the space, which is all there is with no
        noise. Their average is no estimate: it leans towards a half wherever runs are sparse.
        """
        (points, z, _), rows = self._survey, self._nearest
        doubtful = rows[: max(int((np.abs(z) < _SURE).sum()), 1)]
        anchors = points[rng.permutation(doubtful)[:_ANCHORS]]
        above = self.model.draws(anchors, count, rng).mean(points[doubtful]) > self.level
        shares = ((z[rows[len(doubtful) :]] > 0).sum() + above.sum(axis=0)) / _POINTS
        blocks = (z > 0).reshape(_BLOCKS, -1).mean(axis=1)
        shared = max((_UNCANCELLED * self.error) ** 2 - shares.var(), 0)
        further = np.sqrt(blocks.var(ddof=1) / _BLOCKS + shared) * rng.standard_normal(count)
        return float(blocks.mean()), np.clip(shares + further, 0, 1)

    @cached_property
    def _survey(self) -> tuple[Floats, Floats, Floats]:
        """Points, how many standard errors their means are above the level, and those errors."""
        points = even_points(self.space, _POINTS, seed=len(self.model.sites))
        mean, variance, _ = self.model.predict(points)
        sd = np.sqrt(variance) + 1e-9 * (np.ptp(mean) or 1)
        return points, np.where(mean == self.level, -_SURE, (mean - self.level) / sd), sd

    @cached_property
    def _nearest(self) -> Ints:
        return np.argsort(np.abs(self._survey[1]), kind="stable")
