"""The goal of finding the inputs that could have produced some observations."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from campaign.common import Floats
from campaign.design._sampler import Sampler
from campaign.gp import Criterion
from campaign.models import Focus, Surrogate
from campaign.space import Space

_FOCUS = 2**9  # draws at which the design weighs the variance


class Observed(NamedTuple):
    """One observation and its standard deviation, on the scale of its output's surrogate."""

    model: Surrogate
    value: float
    sd: float


@dataclass(frozen=True)
class CalibrationGoal:
    """The observations are taken to be one run of the simulator, plus independent errors."""

    observed: Sequence[Observed]
    correlation: Floats
    """Between the outputs' departures from their predictions."""
    space: Space

    @cached_property
    def criterion(self) -> Criterion:
        """Weighs each output's variance by the posterior, as a share of all that blurs it."""
        points, covariances = self._focus
        weights = 1 / covariances.diagonal(axis1=1, axis2=2) / len(points)
        parts = (
            o.model.criterion(Focus(points, w))
            for o, w in zip(self.observed, weights.T, strict=True)
        )
        return functools.reduce(operator.add, parts)

    @property
    def error(self) -> float:
        """The surrogate's standard error as a share of the whole, in the worst output."""
        points, covariances = self._focus
        variances = np.column_stack([o.model.predict(points).variance for o in self.observed])
        return float(
            np.sqrt((variances / covariances.diagonal(axis1=1, axis2=2)).mean(axis=0).max())
        )

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        """(m, k) the observations less their predictions, and (m, k, k) the covariance of that."""
        mean, variance, noise = np.transpose(
            [o.model.predict(points) for o in self.observed], (1, 2, 0)
        )
        sd = np.sqrt(variance + noise)
        own = np.diag([o.sd**2 for o in self.observed])
        covariances = sd[:, :, None] * self.correlation * sd[:, None] + own
        return [o.value for o in self.observed] - mean, covariances

    def misfit(self, points: Floats) -> tuple[Floats, Floats]:
        """(m,) the squared Mahalanobis distance of the observations, and their log density."""
        errors, covariances = self.moments(points)
        distances = np.vecdot(errors, np.linalg.solve(covariances, errors[:, :, None])[:, :, 0])
        return distances, -(distances + np.linalg.slogdet(covariances)[1]) / 2

    @cached_property
    def sampler(self) -> Sampler:
        seed = len(self.observed[0].model.sites)
        return Sampler(self.space, lambda points: self.misfit(points)[1], seed)

    @cached_property
    def _focus(self) -> tuple[Floats, Floats]:
        points = self.sampler.rough
        points = points[np.random.default_rng(0).permutation(len(points))[:_FOCUS]]
        return points, self.moments(points)[1]
