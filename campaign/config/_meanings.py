"""What a configuration says of an output's values, and which output is the response."""

import functools
import math
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, model_validator

from campaign.common import Flags, Floats
from campaign.config._fields import KeyedError, Line, Number, Section, listed, read_number
from campaign.config._parameters import Formula

_ROUNDING = 1e-6  # of a bound, by which single precision may pass it


def _zeros(value: object) -> object:
    try:
        return value if value == "half-min" else read_number(value)
    except ValueError as error:
        raise ValueError(f"must be half-min or a number: {error}") from None


def _bounds(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("write them as [low, high], with null for no bound, as in [0, null]")
    return value


@functools.cache
def _in_either_precision(values: tuple[float, ...]) -> tuple[float, ...]:
    with np.errstate(over="ignore", under="ignore"):
        single = np.array(values, dtype=np.float32).tolist()
    return (*values, *filter(None, single))


class _Modelling(Section):
    """The keys that `response` shares with `outputs`."""

    transform: Literal["none", "log"] = "none"
    """`log` suits an output that spans orders of magnitude and is never negative."""
    zeros: Annotated[Literal["half-min"] | Number, BeforeValidator(_zeros)] = "half-min"
    """What stands for log 0: the log of half the least positive output, or this number on the log
    scale.
    """
    failure_values: Annotated[
        tuple[Number, ...], BeforeValidator(listed, json_schema_input_type=Number | list[Number])
    ] = ()
    """Codes, such as -9999, that stand for a failure. A run that gives one has failed, whether it
    was made here or imported. Runs that were stored with one before it was listed count as lacking
    the output; if that is the response, `exclude` them first.
    """


class Response(_Modelling):
    """The output that runs are aimed by, and that an analysis is of unless it names another."""

    output: Line = ""
    """Its name, which may be left out when there is only one. It cannot be a series."""


class Meaning(_Modelling):
    """What an output's values mean."""

    bounds: Annotated[tuple[Number | None, Number | None], BeforeValidator(_bounds)] = (None, None)
    """The least and the greatest possible value, with null for no bound. No prediction goes beyond
    them. A run that does has failed, and such a row is not imported.
    """
    expression: Formula | None = None
    """A formula in parameters and other outputs, for an output that the simulator does not give. It
    may be added or changed at any time. A run lacks it where it has no possible value.
    """
    after_end: Number | None = None
    """The value of a series once its run has stopped, such as 0 for a population that died out."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low, high = self.limits
        if low >= high:
            floor = ", and a log needs values above 0" * (self.transform == "log")
            raise KeyedError("bounds", cause=f"must go from low to high{floor}")
        if self.after_end is not None and (cause := self.refusal("it", self.after_end)):
            raise KeyedError("after_end", cause=cause)
        return self

    @property
    def limits(self) -> tuple[float, float]:
        """The bounds, with that which a log implies. One that is not known is infinite."""
        low, high = self.bounds
        low = max(-math.inf if low is None else low, 0.0 if self.transform == "log" else -math.inf)
        return low, math.inf if high is None else high

    def with_keys_of(self, response: Response) -> Self:
        """Raises KeyedError where the two disagree."""
        given = response.model_dump(exclude_defaults=True, exclude={"output"})
        for key, value in self.model_dump(exclude_defaults=True).items():
            if given.get(key, value) != value:
                raise KeyedError(
                    "response", key, cause=f"differs from outputs.{response.output}.{key}"
                )
        return self.model_validate(self.model_dump() | given)

    def is_failure(self, values: ArrayLike) -> Flags:
        """Whether each is one of `failure_values`, as written or as single precision holds it."""
        return np.isin(values, _in_either_precision(self.failure_values))

    def is_impossible(self, values: ArrayLike) -> Flags:
        """Whether each is beyond a bound, by more than rounding. A failure code is not."""
        (low, high), values = self.limits, np.asarray(values)
        slack = _ROUNDING * max((abs(x) for x in (low, high) if math.isfinite(x)), default=0)
        outside = (values < low - slack) | (values > high + slack)
        return np.asarray(
            (outside | ((values < 0) & (self.transform == "log"))) & ~self.is_failure(values)
        )

    def usable(self, values: Floats) -> Floats:
        """With NaN for each that is no result."""
        unusable = self.is_failure(values) | self.is_impossible(values)
        return np.where(unusable, np.nan, np.clip(values, *self.limits))

    def refusal(self, name: str, values: ArrayLike) -> str | None:
        """Why a run that gave this number, or this series, has no result."""
        values = np.atleast_1d(values)
        for value in values[self.is_failure(values)].tolist():
            return f"{name} is {value:g}, which `failure_values` says is a failure"
        for value in values[self.is_impossible(values)].tolist():
            if value < 0 and self.transform == "log":
                return f"{name} is {value:g}, and `transform: log` cannot take a negative value"
            return "{} is {:.10g}, outside its `bounds` of {:g} to {:g}".format(
                name, value, *self.limits
            )
        return None


def by_name(value: object) -> object:
    """An output with nothing to say of it may be listed by its name alone."""
    if isinstance(value, list) and all(isinstance(name, str) for name in value):
        value = dict.fromkeys(value)
    if not isinstance(value, dict):
        return value
    return {name: {} if meaning is None else meaning for name, meaning in value.items()}
