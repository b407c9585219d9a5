"""From an estimate and its posterior draws to a 95% interval."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from campaign.common import Floats, within
from campaign.models import Surrogate
from campaign.outputs._scale import Scale
from campaign.outputs._validation import LEVEL
from campaign.space import Input

PERCENTILE_DRAWS = 400  # enough to place the 2.5% point


@dataclass(frozen=True)
class Interval:
    """Estimates with 95% limits, of one shape. With no draws the limits are NaN."""

    estimate: Floats
    low: Floats
    high: Floats
    draws: Floats
    """(B, *shape) the same quantities from each draw."""

    def through(self, rising: Callable[[Floats], Floats]) -> "Interval":
        """In other units, or cut off at bounds."""
        return Interval(*map(rising, (self.estimate, self.low, self.high, self.draws)))

    def as_json(self) -> dict[str, Any]:
        """JSON has no NaN, so limits that were not computed are None."""
        known = not np.isnan(self.low).any()
        return {
            "estimate": self.estimate.tolist(),
            "low": self.low.tolist() if known else None,
            "high": self.high.tolist() if known else None,
        }


def interval(estimate: Floats, draws: Floats) -> Interval:
    """The estimate plus and minus t times the draws' root mean square distance from it.

    That distance includes their bias, and Student's t allows for there being few of them.
    """
    reach = np.full_like(estimate, np.nan)
    if len(draws):
        distance = np.sqrt(np.mean((draws - estimate) ** 2, axis=0))
        reach = stdtrit(len(draws), 0.5 + LEVEL / 2) * distance
    return Interval(estimate, estimate - reach, estimate + reach, draws)


def share_interval(estimate: Floats, draws: Floats) -> Interval:
    """The same for shares, on the scale arcsin sqrt, where their spread is nearly even.

    A draw's roughness adds to the share of an input that truly has none. So the interval is as
    wide below the estimate as above it, and reaches zero for such an input.
    """
    angle = interval(np.arcsin(np.sqrt(estimate)), np.arcsin(np.sqrt(draws)))
    low, high = (np.sin(np.clip(a, 0, np.pi / 2)) ** 2 for a in (angle.low, angle.high))
    return Interval(estimate, np.clip(low, 0, estimate), np.clip(high, estimate, 1), draws)


def positive_interval(estimate: Floats, draws: Floats) -> Interval:
    """The same for variances, on the log scale."""
    logs = interval(np.log(estimate), np.log(draws))
    return Interval(estimate, np.exp(logs.low), np.exp(logs.high), draws)


def percentile_interval(estimate: Floats, draws: Floats) -> Interval:
    """For quantities whose draws may be far from normal. It needs `PERCENTILE_DRAWS` of them.

    A few far draws may hold all the doubt, as on a floor. So on each side it also reaches as far as
    would a normal with the draws' spread on that side.
    """
    reaches = [
        np.maximum(
            np.quantile(beyond, 0.5 + LEVEL / 2, axis=0),
            ndtri(0.5 + LEVEL / 2) * np.sqrt(2 * np.mean(beyond**2, axis=0)),
        ).clip(max=beyond.max(axis=0))
        for beyond in (np.maximum(estimate - draws, 0), np.maximum(draws - estimate, 0))
    ]
    return Interval(estimate, estimate - reaches[0], estimate + reaches[1], draws)


def central(draws: Floats) -> Interval:
    """The median of a posterior's draws, and the interval that leaves equal tails."""
    levels = [0.5, 0.5 - LEVEL / 2, 0.5 + LEVEL / 2]
    middle, low, high = map(np.array, np.quantile(draws, levels, axis=0, method="inverted_cdf"))
    return Interval(middle, low, high, draws)


def mean_band(model: Surrogate, points: Floats, anchors: Floats | None = None) -> Interval:
    """The mean at each point. Draws are exact at the `anchors`, which are the points by default."""
    anchors, rng = points if anchors is None else anchors, np.random.default_rng(0)
    draws = model.draws(anchors, PERCENTILE_DRAWS, rng).mean(points)
    return percentile_interval(model.mean(points), draws.T)


def share_text(estimate: Mapping[str, float]) -> str:
    """As in "12.5% [11.0%, 14.2%]". Near 0 or 1 it keeps two digits of the distance from there."""
    shares = [estimate[key] for key in ("estimate", "low", "high")]
    if 0 < shares[2] < 0.001:
        return "{:.2g} [{:.2g}, {:.2g}]".format(*shares)
    nearest = min((min(x, 1 - x) for x in shares if 0 < x < 1), default=1.0)
    places = int(np.clip(-1 - np.floor(np.log10(nearest)), 1, 7 if shares[0] > 0.999 else 3))
    return "{} [{}, {}]".format(*(f"{share:.{places}%}" for share in shares))


def estimate_text(estimate: Mapping[str, float], of: Scale | Input, *, finer: int = 0) -> str:
    """As in "1.25 [1.1, 1.42]", with as many digits as the interval deserves, and `finer` more.

    No number is rounded to one that the output or input cannot take. On a log scale each has two
    digits of its own. An interval of no width is left out.
    """
    exact = math.isclose(estimate["low"], estimate["high"])
    span = abs(estimate["estimate"]) / 100 if exact else 10 * (estimate["high"] - estimate["low"])
    middle, low, high = (
        within(x, min(span, 10 * x if of.log else span) / 10**finer, (of.low, of.high))
        for x in (estimate["estimate"], estimate["low"], estimate["high"])
    )
    return middle if low == high else f"{middle} [{low}, {high}]"
