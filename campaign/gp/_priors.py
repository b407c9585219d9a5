"""Weak priors on the hyperparameters, which matter when sites are few.

A process has d + 2 parameters: the logs of its d lengths, of its scale, and of a factor on the
noise of its observations. Inputs span the unit cube and the response has variance 1.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from campaign.common import Floats


class Normal(NamedTuple):
    """A normal distribution, cut off at `low` and `high`."""

    mean: float
    sd: float
    low: float
    high: float


FIXED = Normal(0.0, 1.0, 0.0, 0.0)
_FREEDOM = 4  # heavy tails, so that one input may be unlike all the rest


@dataclass(frozen=True)
class Prior:
    """Log lengths scatter about their average as a multivariate Student t.

    So they stay alike until the data say otherwise, and then an idle input is free to drop out.
    """

    length: Normal
    """Of the average log length, over sqrt(d); the bounds apply to each log length."""
    scatter: float
    scale: Normal
    factor: Normal

    def centre(self, d: int) -> Floats:
        return _stack(d, self.length.mean + np.log(d) / 2, self.scale.mean, self.factor.mean)

    def bounds(self, d: int) -> tuple[Floats, Floats]:
        parts = self.length, self.scale, self.factor
        return _stack(d, *(p.low for p in parts)), _stack(d, *(p.high for p in parts))

    def log_density(self, parameters: Floats) -> float:
        d = len(parameters) - 2
        offset = parameters - self.centre(d)
        z = np.array([offset[:d].mean(), *offset[d:]])
        z /= [self.length.sd, self.scale.sd, self.factor.sd]
        return -float(z @ z + (_FREEDOM + d - 1) * np.log(self._unevenness(offset[:d]))) / 2

    def derivatives(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The gradient, and the curvature of a parabola that touches the log density from below."""
        d = len(parameters) - 2
        offset = parameters - self.centre(d)
        pull = (_FREEDOM + d - 1) / self._unevenness(offset[:d])
        precision = np.diag(_stack(d, pull, self.scale.sd**-2, self.factor.sd**-2))
        precision[:d, :d] += (d * self.length.sd) ** -2 - pull / d
        return -precision @ offset, precision

    def _unevenness(self, log_lengths: Floats) -> float:
        return float(_FREEDOM * self.scatter**2 + len(log_lengths) * log_lengths.var())


def _stack(d: int, length: float, scale: float, factor: float) -> Floats:
    return np.array([*[length] * d, scale, factor])


_SHORTEST, _LONGEST = float(np.log(2e-3)), float(np.log(100))
MEAN_PRIOR = Prior(
    length=Normal(-0.7, 1.5, _SHORTEST, _LONGEST),
    scatter=0.35,
    scale=Normal(0.0, 2.5, -14.0, 9.0),
    factor=FIXED,
)
# A factor above 1 admits sample variances that scatter more than those of normal runs.
NOISE_PRIOR = Prior(
    length=Normal(-1.0, 1.0, _SHORTEST, _LONGEST),
    scatter=0.6,
    scale=Normal(1.0, 1.5, -14.0, 9.0),
    factor=Normal(0.0, 0.5, 0.0, 3.0),
)
