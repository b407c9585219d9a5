"""From an estimate and its bootstrap refits to a 95% interval."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from campaign._arrays import Floats
from campaign.analysis._validation import LEVEL


@dataclass(frozen=True)
class Interval:
    """Estimates with 95% limits, of one shape. With no refits the limits are NaN."""

    estimate: Floats
    low: Floats
    high: Floats
    refits: Floats
    """(B, *shape) the same quantities from each refit."""


def interval(estimate: Floats, refits: Floats) -> Interval:
    """The estimate plus and minus t times the refits' root mean square distance from it.

    That distance includes their bias, and Student's t allows for there being few of them.
    """
    reach = np.full_like(estimate, np.nan)
    if len(refits):
        distance = np.sqrt(np.mean((refits - estimate) ** 2, axis=0))
        reach = stdtrit(len(refits), 0.5 + LEVEL / 2) * distance
    return Interval(estimate, estimate - reach, estimate + reach, refits)


def share_interval(estimate: Floats, refits: Floats) -> Interval:
    """The same for shares, on the scale arcsin sqrt, where their spread is nearly even.

    Chance patterns add to a share even when it is truly zero, and smoothing takes from it. The
    refits suffer this too, so the interval is stretched by their bias on the side that undoes it.
    """
    angle = interval(np.arcsin(np.sqrt(estimate)), np.arcsin(np.sqrt(refits)))
    low, high = (np.sin(np.clip(a, 0, np.pi / 2)) ** 2 for a in (angle.low, angle.high))
    bias = (refits - estimate).sum(axis=0) / max(len(refits), 1)
    low, high = low - np.maximum(bias, 0), high - np.minimum(bias, 0)
    return Interval(estimate, np.clip(low, 0, estimate), np.clip(high, estimate, 1), refits)


def positive_interval(estimate: Floats, refits: Floats) -> Interval:
    """The same for variances, on the log scale."""
    logs = interval(np.log(estimate), np.log(refits))
    return Interval(estimate, np.exp(logs.low), np.exp(logs.high), refits)
