"""A parameter's `distribution`, as it is written."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from campaign.config._fields import KeyedError, Number, Section
from campaign.space import Density

_Positive = Annotated[Number, Field(gt=0)]
_FARTHEST = 5  # standard deviations outside the range; further is surely a slip of units


class NormalSettings(Section):
    mean: Number
    """The mean, before the ends are cut off."""
    sd: _Positive
    """The standard deviation, before the ends are cut off."""


class LognormalSettings(Section):
    """Give `mean` and `sd`, of the value itself; or `mu` and `sigma`, of its natural log."""

    mean: Number | None = None
    """The mean of the value."""
    sd: _Positive | None = None
    """The standard deviation of the value."""
    mu: Number | None = None
    """The mean of its natural log."""
    sigma: _Positive | None = None
    """The standard deviation of its natural log."""

    @model_validator(mode="after")
    def _one_pair(self) -> Self:
        given = [key for key, value in self if value is not None]
        if given not in (["mean", "sd"], ["mu", "sigma"]) or (self.sd and not (self.mean or 0) > 0):
            raise ValueError(
                "needs `mean` (above 0) and `sd`, of the value itself, or else `mu` and `sigma`, "
                "of its natural log"
            )
        return self

    @property
    def of_log(self) -> tuple[float, float]:
        if self.mean and self.sd:
            variance = 2 * math.log(math.hypot(1, self.sd / self.mean))
            return math.log(self.mean) - variance / 2, math.sqrt(variance)
        assert self.mu is not None
        assert self.sigma is not None
        return self.mu, self.sigma


class TriangularSettings(Section):
    """It falls to zero at the ends of the range."""

    mode: Number
    """The likeliest value."""


class BetaSettings(Section):
    """It is stretched over the range."""

    alpha: _Positive
    """The first shape. A greater one moves the weight up the range."""
    beta: _Positive
    """The second shape. A greater one moves the weight down the range."""


class DistributionSettings(Section):
    """How likely each value is. It is cut off at the ends of the range."""

    normal: NormalSettings | None = None
    """As in `{normal: {mean: 0.5, sd: 0.1}}`."""
    lognormal: LognormalSettings | None = None
    """As in `{lognormal: {mu: 0, sigma: 0.5}}`."""
    triangular: TriangularSettings | None = None
    """As in `{triangular: {mode: 0.2}}`."""
    beta: BetaSettings | None = None
    """As in `{beta: {alpha: 2, beta: 5}}`."""

    @model_validator(mode="before")
    @classmethod
    def _one_kind(cls, data: Any) -> Any:
        if not isinstance(data, dict) or sum(v is not None for v in data.values()) != 1:
            raise ValueError(
                "write one of {normal: {mean: M, sd: S}}, {lognormal: {mean: M, sd: S}}, "
                "{triangular: {mode: M}} and {beta: {alpha: A, beta: B}}; or leave it out, for "
                "even odds"
            )
        return data

    @property
    def density(self) -> Density:
        if self.normal:
            return Density("normal", (self.normal.mean, self.normal.sd))
        if self.lognormal:
            return Density("lognormal", self.lognormal.of_log)
        if self.triangular:
            return Density("triangular", (self.triangular.mode,))
        assert self.beta
        return Density("beta", (self.beta.alpha, self.beta.beta))

    def centre(self, low: float, high: float) -> float:
        """A typical value in the range: the mean, the median of a lognormal, or the mode."""
        first, *rest = self.density.numbers
        if self.beta:
            return low + (high - low) * first / (first + rest[0])
        return min(max(math.exp(min(first, 700)) if self.lognormal else first, low), high)

    def check(self, low: float, high: float) -> None:
        """Raises KeyedError if it does not suit the range."""
        density, cause = self.density, ""
        if self.triangular and not low <= self.triangular.mode <= high:
            cause = "its mode is outside the range"
        elif self.lognormal and low < 0:
            cause = "its values are above 0, so the range cannot start below 0"
        elif self.normal or self.lognormal:
            (mean, sd), (low, high) = density.numbers, density.argument([low, high]).tolist()
            if not low - _FARTHEST * sd <= mean <= high + _FARTHEST * sd:
                cause = "next to none of it lies within the range"
            elif not 1e-9 < sd / (high - low) < 1e6:
                cause = "its spread is out of all proportion to the range"
        if cause:
            raise KeyedError("distribution", density.kind, cause=cause)

    def __str__(self) -> str:
        """As in "normal with mean 0.5, sd 0.1"."""
        ((kind, numbers),) = self.model_dump(exclude_none=True).items()
        return f"{kind} with " + ", ".join(f"{key} {value:g}" for key, value in numbers.items())
