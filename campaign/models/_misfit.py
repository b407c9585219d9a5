"""Errors that a Gaussian process does not expect, which posterior draws must have as well.

The checks in `_correction` tell how large the error is at single points. An average, a share, an
optimum or an index also depends on how errors at different points go together, and there a process
is too sure in two ways:

- It errs up as often as down at every level of its mean. A real fit cuts off peaks and fills in
  troughs, and carries a trend on beyond the runs. `Lean` learns such a pattern.
- Its errors are smooth, but the true ones may be a thin rim along a cliff. See `fine_detail`.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, softmax

from campaign.common import Floats, Function
from campaign.gp import Sites
from campaign.models._parts import Prediction

_KNOTS = 6  # levels at which the slope of the lean may change; 3 or 12 do as well
_SIZES = np.geomspace(0.1, 2, 12)  # of a lean in standard errors, all as likely beforehand
_REACH = 4.0  # standard errors. A trend that goes further past the runs than this is a sure one


class Lean:
    """The part of the error that follows the level of the predicted mean.

    In standard errors it is a broken line whose slope wanders, fitted to the sites left out. Its
    size is averaged over too. Beyond the levels at which sites have checked a prediction, the trend
    may also do anything from stopping dead to doubling.
    """

    def __init__(self, data: Sites, left_out: Prediction) -> None:
        mean, variance, noise = left_out
        self._spread = float(np.sqrt(np.cov(mean, aweights=data.volumes, ddof=0))) or data.spread
        self._knots, self._middle = np.linspace(mean.min(), mean.max(), _KNOTS), np.median(mean)
        # Sites are weighted half for their precision and half alike, as an average needs them all.
        squares = variance + noise / data.replicates + 1e-300
        sds = np.sqrt((squares + squares.mean()) / 2 / data.volumes)
        A = self._terms(mean) * (np.sqrt(variance) / sds)[:, None]
        information, self._axes = np.linalg.eigh(A.T @ A)
        pulls = (data.averages - mean) / sds @ A @ self._axes
        self._precisions = np.maximum(information, 0) + _SIZES[:, None] ** -2
        self._centres = pulls / self._precisions
        evidence = self._centres * pulls - np.log(self._precisions * _SIZES[:, None] ** 2)
        self._chances = softmax(evidence.sum(axis=1) / 2)

    def draws(self, count: int, rng: np.random.Generator) -> Callable[[Floats, Floats], Floats]:
        """From (m,) predicted means and their standard errors to (m, count) values."""
        size = rng.choice(len(_SIZES), count, p=self._chances)
        weights = self._axes @ rng.normal(self._centres[size], self._precisions[size] ** -0.5).T
        weights = np.vstack([weights, rng.uniform(-1, 1, count)])

        def at(mean: Floats, sds: Floats) -> Floats:
            reach, beyond = _REACH * sds + 1e-150, mean - mean.clip(*self._knots[[0, -1]])
            terms = sds[:, None] * self._terms(mean), reach * np.tanh(beyond / reach)
            return np.asarray(np.column_stack(terms) @ weights)

        return at

    def _terms(self, mean: Floats) -> Floats:
        outwards = np.where(self._knots > self._middle, 1, -1) / self._spread
        step = np.ptp(self._knots) / (_KNOTS - 1) / self._spread
        bends = np.sqrt(step) * np.maximum((mean[:, None] - self._knots) * outwards, 0)
        return np.column_stack([np.ones(len(mean)), (mean - self._middle) / self._spread, bends])


def shown_bias(data: Sites, left_out: Prediction, level: float | None = None) -> float:
    """By how much the sites left out are missed on average, beyond what chance explains.

    With a `level`, it is of the share of them that are above that. It checks one answer directly,
    where a `Lean` can only follow the mean.
    """
    misses = data.averages - left_out.mean
    if level is not None:
        sds = np.sqrt(left_out.variance + left_out.noise / data.replicates) + 1e-300
        misses = (data.averages > level) - ndtr((left_out.mean - level) / sds)
    misses = data.volumes * misses
    return float(np.sqrt(max(misses.mean() ** 2 - misses.var() / len(data), 0)))


def fine_detail(error: float, count: int, rng: np.random.Generator) -> Function:
    """From (m, count) drawn means to ripples on them, in standard errors.

    They follow the contours of the mean, so an idle input has no part in them. They average out of
    every answer but a sensitivity index. Runs cannot tell them from noise, so their variance is
    anything up to that of the error.
    """
    heights, phases = np.sqrt(2 * rng.random(count)), rng.uniform(0, 2 * np.pi, count)
    rates = rng.standard_normal(count) / (error or 1.0)
    return lambda means: heights * np.sin(rates * means + phases)
