"""Checks a model's variance and noise against runs that it had not seen, and corrects them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from campaign.common import Flags, Floats, Ints
from campaign.gp import Sites
from campaign.models._parts import Prediction

_NOISE_SD = 0.2  # of a normal prior on the log of the factor on the noise
_VARIANCE_SD = 0.6  # the same for the factor on the variance
_TRACE = 1e-60  # of the variance of the runs: the square of less might underflow
_CONVINCING = 2.5  # standard errors, before any of the noise is called misfit


class Outcomes(NamedTuple):
    """Runs as they were predicted before they ran."""

    run: Ints
    """Each one's place among the runs that are fitted."""
    error: Floats
    """The run less the predicted mean."""
    variance: Floats
    """The model's own variance of that mean."""

    def among(self, runs: Flags) -> "Outcomes":
        kept = runs[self.run]
        return Outcomes(self.run[kept], self.error[kept], self.variance[kept])

    def latest(self) -> "Outcomes":
        """The last third, or two usual batches. Earlier ones came from a poorer model."""
        count = max(len(self.run) // 3, 48)
        return Outcomes(self.run[-count:], self.error[-count:], self.variance[-count:])


@dataclass(frozen=True)
class Correction:
    variance: float = 1.0
    noise: float = 1.0
    """Factors on the model's own."""
    misfit: float = 0.0
    """The share of the model's noise that is really error in its mean."""
    doubt: float = 0.0
    """The standard deviation of the log of the factor on the variance."""

    def __call__(self, own: Prediction) -> Prediction:
        variance = self.variance * (own.variance + self.misfit * own.noise)
        return Prediction(own.mean, variance, self.noise * own.noise)


def find_correction(
    data: Sites, site: Ints, left_out: Prediction, outcomes: Outcomes | None
) -> Correction:
    """From the sites left out in turn, and from the latest forecasts. `site` is each run's."""
    if len(data) < 3 or not data.means.any():
        return Correction()
    unit, a = data.spread**2, data.replicates
    variance, noise = left_out.variance / unit, left_out.noise / unit + 1e-100
    factor, convincing = _noise_factor(data, noise)
    # Where a site has replicates, they tell how much of its error is noise with no model at all.
    of_mean = np.where(a > 1, data.ss / np.maximum(a - 1, 1), factor * noise) / a
    squares = (data.averages - left_out.mean) ** 2 / unit
    rows = np.array([squares - of_mean, variance, noise, factor * noise / a, data.volumes])
    if outcomes is not None:
        run, error, claimed = outcomes.latest()
        there, volumes = noise[site[run]], data.volumes[site[run]]
        excess = error**2 / unit - factor * there
        rows = np.hstack([rows, [excess, claimed / unit, there, factor * there, volumes]])
    excess, variance, noise, scatter, volumes = rows
    misfit = _misfit(volumes * (excess - variance), volumes * noise, convincing * (1 - factor))
    widening, doubt = _variance_factor(excess, variance + misfit * noise, scatter, volumes)
    return Correction(widening, factor, misfit, doubt)


def _noise_factor(data: Sites, noise: Floats) -> tuple[float, bool]:
    """The ratio of what replicates show to what the model expects, drawn towards 1.

    Also whether chance could hardly explain that ratio.
    """
    seen, expected = data.volumes * data.ss, data.volumes * (data.replicates - 1) * noise
    if not expected.any():
        return 1.0, False
    ratio = max(seen.sum() / expected.sum(), 1e-3)
    normal = 2 * (expected @ (data.volumes * noise))
    spread = max(normal, np.sum((seen / ratio - expected) ** 2)) / expected.sum() ** 2
    # The prior widens with the surprise, so that a model which is far out is put right in full.
    surprise = max(2 * (ratio - 1 - np.log(ratio)) / spread - _CONVINCING**2, 0)
    prior = _NOISE_SD**2 + surprise * spread
    return float(ratio ** (prior / (prior + spread))), bool(surprise)


def _misfit(unexplained: Floats, noise: Floats, most: float) -> float:
    share = unexplained.sum() / noise.sum()
    error = np.sqrt(np.sum((unexplained - share * noise) ** 2)) / noise.sum()
    return float(min(share, most)) if most > 0 and share > _CONVINCING * error else 0.0


def _variance_factor(
    excess: Floats, variance: Floats, scatter: Floats, volumes: Floats
) -> tuple[float, float]:
    """The expected ratio of squared errors to their variances, and the doubt in its log.

    It is a ratio of sums, so that it matches the integrated error. A site counts for less where
    noise swamps the error. Small errors at quiet sites do not vouch for the loud ones, so a ratio
    below 1 holds only for the share of the variance that has been checked.
    """
    weights = volumes * (variance / (variance + scatter)) ** 2
    if not (total := weights @ variance) > _TRACE:
        return 1.0, _VARIANCE_SD
    ratio, logs = float(weights @ excess / total), np.linspace(-3, 6, 451)
    sizes = weights * (np.exp(logs)[:, None] * variance + scatter)
    at_ratio = weights * (max(ratio, 0.1) * variance + scatter)
    heaviness = max(2, np.sum((weights * (excess - ratio * variance)) ** 2) / (at_ratio @ at_ratio))
    spread = heaviness * np.vecdot(sizes, sizes) / total**2
    chances = softmax(-((ratio - np.exp(logs)) ** 2 / spread + (logs / _VARIANCE_SD) ** 2) / 2)
    factor, whole = float(chances @ np.exp(logs)), volumes * variance
    checked = float(np.minimum(weights * variance / total, whole / whole.sum()).sum())
    factor = max(factor, 1 + checked * (factor - 1))
    return factor, float(np.sqrt(chances @ (logs - chances @ logs) ** 2))
