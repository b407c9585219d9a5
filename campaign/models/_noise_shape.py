"""The shape of the noise: normal, unless the runs show it to be skewed or to have heavy tails.

With W lognormal of mean 1 and Z normal, the noise is a (W - 1) / sd W + sqrt((1 - a^2) W) Z. The
spread of log W sets the weight of the tails, and the lean a sets the skew. Given W the noise is
normal, so a grid of W makes it a mixture of normals.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Self

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri_exp, softmax

from campaign.common import Floats
from campaign.models._run_distribution import RunDistribution

_SPREADS = (0.25, 0.5, 0.75, 1.0, 1.3, 1.7)
_LEANS = (-0.99, -0.9, -0.7, -0.4, 0.0, 0.4, 0.7, 0.9, 0.99)
_NODES = np.linspace(-3, 4.6, 20)  # of log W, in standard deviations
_TABLED = np.sinh(np.linspace(-7, 7, 2001))  # standard deviations of the noise
_MOST_RUNS = 1500  # which tell these shapes apart


def _mixture(spread: float, lean: float) -> Floats:
    """(3, nodes) weights, means and variances. Each normal is widened to meet its neighbours."""
    weights, W = softmax(-(_NODES**2) / 2), np.exp(spread * _NODES)
    W /= weights @ W
    means = lean * (W - 1) / np.sqrt(weights @ (W - 1) ** 2)
    variances = (1 - lean**2) * W + np.gradient(means) ** 2 / 3
    total = weights @ (means**2 + variances)
    return np.array([weights, means / np.sqrt(total), variances / total])


_SHAPES = [
    np.array([[1.0], [0.0], [1.0]]),
    *(_mixture(*each) for each in product(_SPREADS, _LEANS)),
]
_PRIOR = np.append(0.5, np.full(len(_SHAPES) - 1, 0.5 / (len(_SHAPES) - 1)))


@dataclass(frozen=True)
class NoiseShape:
    chances: Floats
    """The posterior probability of each shape."""
    doubt: float
    """The standard deviation that heavy tails add to the log of the noise's estimated variance."""

    @classmethod
    def fit(cls, errors: Floats, variance: Floats, noise: Floats) -> Self:
        """To runs less their left-out predictions, which have this variance besides the noise."""
        rows = np.random.default_rng(0).permutation(len(errors))[:_MOST_RUNS]
        z, blur = (errors / np.sqrt(noise))[rows, None], (variance / noise)[rows, None]
        logs = []
        for weights, means, variances in _SHAPES:
            squares = variances + blur
            densities = (np.exp(-((z - means) ** 2) / (2 * squares)) / np.sqrt(squares)) @ weights
            # A run tells of the shape only as far as its error is noise.
            logs.append(np.log(densities + 1e-30) @ (1 / (1 + blur[:, 0])))
        chances = softmax(np.log(_PRIOR) + logs)
        weights, means, variances = _SHAPES[chances.argmax()]
        kurtosis = weights @ (means**4 + 6 * means**2 * variances + 3 * variances**2)
        return cls(chances, float(np.sqrt(min(max(kurtosis - 3, 0) / len(errors), 1))))

    def around(self, mean: Floats, variance: Floats, noise: Floats) -> RunDistribution:
        """With the likeliest shape."""
        weights, means, variances = _SHAPES[self.chances.argmax()][:, :, None]
        sds = np.sqrt(variances * noise + variance)
        return RunDistribution(
            np.broadcast_to(weights, sds.shape), mean + means * np.sqrt(noise), sds
        )

    def tails(self, count: int, rng: np.random.Generator) -> Callable[[Floats], Floats]:
        """The chance of more than (m, count) standard deviations, with a shape for each draw."""
        drawn = rng.choice(len(_SHAPES), count, p=self.chances)

        def above(z: Floats) -> Floats:
            chances = np.empty_like(z)
            for k in np.unique(drawn):
                own = z[:, drawn == k]
                chances[:, drawn == k] = ndtr(np.interp(own, _TABLED, _probits(k)) if k else -own)
            return chances

        return above


@cache
def _probits(shape: int) -> Floats:
    """Of the chance of more than each of `_TABLED`. A table saves summing the normals anew."""
    weights, means, variances = _SHAPES[shape]
    z = (means - _TABLED[:, None]) / np.sqrt(variances)
    above, below = (logsumexp(log_ndtr(side * z), axis=1, b=weights) for side in (1, -1))
    return np.asarray(np.sign(below - above) * ndtri_exp(np.minimum(above, below)))
