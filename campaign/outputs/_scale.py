"""What an output's values mean: its log, its zeros, its bounds, and whether it is a count.

A surrogate works on the *modelled* scale, and knows none of this. Every number that is shown comes
back through here, so it is one that the output can take.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from campaign.common import Flags, Floats
from campaign.config import Meaning
from campaign.gp import site_numbers, site_volumes
from campaign.models import is_pile
from campaign.space import Space

# Runs crowd against a bound if those within _NEAR of their range from it stand for this share of
# the space. A normal or a uniform sample does not, while one that saturates or dies out does.
_CROWD_SHARE, _NEAR = 0.06, 0.02
_NATURAL_CEILINGS = (1.0, 100.0)  # of shares and percentages
_PILE_SHARE = 0.01  # of the space, for a pile to be a bound
# Rounding makes a pile of the top of a smooth peak. That has less of the space than the values
# within this share of the range below it, and a true ceiling has more.
_SHOULDER = 0.25


def log_floor(meaning: Meaning, values: Floats) -> float:
    """What stands for log 0 among these values."""
    if meaning.zeros != "half-min":
        return float(meaning.zeros)
    return math.log(values[values > 0].min() if (values > 0).any() else 1.0) - math.log(2)


@dataclass(frozen=True)
class Scale:
    name: str
    log: bool = False
    low: float = -math.inf
    high: float = math.inf
    """Its bounds, in its own units."""
    whole: bool = False
    floor: float = -math.inf
    """What stands for log 0, if any run gave 0."""
    least: float = 0.0
    """The least value above 0, if there is a floor."""

    @classmethod
    def of(cls, name: str, meaning: Meaning, values: Floats) -> Self:
        """From what is declared, and the values of all the runs."""
        (low, high), log = meaning.limits, meaning.transform == "log"
        whole = bool(len(values) and np.ptp(values) and (values == np.round(values)).all())
        if whole:
            low = max(low, 0.0) if meaning.bounds[0] is None and values.min() >= 0 else low
            low, high = float(np.ceil(low)), float(np.floor(high))
        if not (log and (values == 0).any()):
            return cls(name, log, low, high, whole)
        least = float(values[values > 0].min()) if values.any() else 1.0
        return cls(name, log, low, high, whole, log_floor(meaning, values), least)

    def bounded_by(self, values: Floats, sites: tuple[Space, Floats] | None = None) -> Self:
        """With any bounds that the runs show, on a side where none is known.

        Given the space and the runs' points, each run counts for the part of the space nearest to
        it. So runs that were aimed at one peak are not taken for a ceiling.
        """
        if not (len(values) and np.ptp(values)):
            return self
        y, lowest, highest = self.to_model(values), float(values.min()), float(values.max())
        near, site = _NEAR * np.ptp(y), site_numbers(sites[1]) if sites else None

        def share(runs: Flags) -> float:
            if sites is None or site is None or not runs.any():
                return float(runs.mean())
            space, X = sites[0], sites[1][np.unique(site, return_index=True)[1]]
            volumes = site_volumes(space.coordinates(X), space) / np.bincount(site)
            return float(volumes[site[runs]].sum() / len(X)) * (len(set(site[runs])) >= 3)

        def bound(end: float, natural: Sequence[float], otherwise: float) -> float:
            if site is not None and is_pile(site, values, end):
                others = np.unique(np.column_stack([values, site])[values != end], axis=0)[:, 0]
                rounded = len(set(others)) < len(others) and end not in natural
                slope = (values != end) & (np.abs(y - self.to_model(end)) < _SHOULDER * np.ptp(y))
                if share(values == end) >= max(_PILE_SHARE, rounded * share(slope)):
                    return end
            crowds = (
                b for b in natural if share(np.abs(y - self.to_model(b)) <= near) >= _CROWD_SHARE
            )
            return next(crowds, otherwise)

        low, high = self.low, self.high
        if low == (0 if self.log else -math.inf) and lowest > low:
            low = bound(lowest, [0.0] * (lowest >= 0 and not self.log), low)
        if high == math.inf:
            high = bound(
                highest, [b for b in _NATURAL_CEILINGS if lowest >= 0 and highest <= b], high
            )
        return replace(self, low=low, high=high)

    @property
    def label(self) -> str:
        return f"log {self.name}" if self.log else self.name

    @property
    def mean_label(self) -> str:
        """What the modelled mean is, in the output's own units."""
        return f"{'geometric ' * self.log}mean of {self.name}"

    @property
    def bounds(self) -> tuple[float, float]:
        """On the modelled scale."""
        low, high = self.to_model([self.low, self.high]).tolist()
        return (min(low, math.log(self.least)) if self.least else low), high

    def to_model(self, values: ArrayLike) -> Floats:
        values = np.asarray(values, dtype=float)
        if not self.log:
            return values
        return np.where(values > 0, np.log(np.where(values > 0, values, 1.0)), self.floor)

    def clip(self, modelled: Floats) -> Floats:
        return np.clip(modelled, *self.bounds)

    def natural(self, modelled: Floats) -> Floats:
        """In the output's own units: under a log, a mean becomes a geometric mean.

        What is nearer to the stand-in for log 0 than to any other run is 0.
        """
        if self.log:
            with np.errstate(over="ignore"):
                modelled = np.where(
                    (modelled < self._zero_below) | (modelled == self.floor), 0.0, np.exp(modelled)
                )
        return np.clip(modelled, self.low, self.high)

    def of_runs(self, modelled: Floats) -> Floats:
        """The same for single runs, which may be whole numbers."""
        if not self.whole:
            return self.natural(modelled)
        least = 1 if self.log and not self.least else -math.inf  # 0 would have no log
        return np.asarray(np.maximum(np.round(self.natural(modelled)), least) + 0.0)

    def level(self, value: float) -> float:
        """The modelled value that parts the runs which give more than this from the others."""
        level = float(self.to_model(np.floor(value) + 0.5 if self.whole else value))
        return max(level, self._zero_below)

    def chance_above(self, value: float, modelled: Callable[[float], Floats]) -> Floats:
        """That a run gives more than `value`, from the chance that it is above a modelled level."""
        chance = modelled(self.level(value))
        return chance if self.low <= value < self.high else np.full_like(chance, value < self.low)

    def run_columns(self, quantiles: Floats) -> dict[str, Floats]:
        """As `predict` gives them, from the modelled median, low and high of one run."""
        natural = dict(zip(("median", "low", "high"), self.of_runs(quantiles), strict=True))
        columns = {name: self.to_model(natural[name]) for name in ("low", "high")}
        return columns | {f"natural_{name}": natural[name] for name in natural if self.log}

    def worded(self, text: str) -> str:
        """A surrogate's account of itself, which would give the stand-in for log 0 as a value."""
        return text.replace(f"exactly {self.floor:.4g}", "exactly 0")

    @property
    def _zero_below(self) -> float:
        apart = self.least and self.floor < math.log(self.least)
        return (self.floor + math.log(self.least)) / 2 if apart else -math.inf
