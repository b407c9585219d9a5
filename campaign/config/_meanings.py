"""What a configuration says of an output's values, and which output is the response."""

import functools
from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from campaign.config._fields import Line, Number, Section, listed, read_number


def _zeros(value: object) -> object:
    try:
        return value if value == "half-min" else read_number(value)
    except ValueError as error:
        raise ValueError(f"must be half-min or a number: {error}") from None


@functools.cache
def _in_either_precision(values: tuple[float, ...]) -> frozenset[float]:
    with np.errstate(over="ignore", under="ignore"):
        single = np.array(values, dtype=np.float32).tolist()
    return frozenset((*values, *filter(None, single)))


class Meaning(Section):
    """What an output's values mean."""

    transform: Literal["none", "log"] = "none"
    """`log` suits an output that spans orders of magnitude and is never negative."""
    zeros: Annotated[Literal["half-min"] | Number, BeforeValidator(_zeros)] = "half-min"
    """What stands for log 0: the log of half the least positive output, or this number."""
    failure_values: Annotated[
        tuple[Number, ...], BeforeValidator(listed, json_schema_input_type=Number | list[Number])
    ] = ()
    """Codes, such as -9999, that the simulator gives in place of a result when it fails."""

    def is_failure(self, value: float | None) -> bool:
        """Whether it is one of `failure_values`, as written or as single precision holds it."""
        return value in _in_either_precision(self.failure_values)


class Response(Meaning):
    """The output that the surrogate models."""

    output: Line = ""
    """May be left out when the simulator has one output."""

    @property
    def label(self) -> str:
        return f"log {self.output}" if self.transform == "log" else self.output

    def of(self, outputs: Mapping[str, float]) -> float | None:
        """The modelled one of a run's outputs, if the run has it."""
        return outputs.get(self.output)

    def refusal(self, outputs: Mapping[str, float]) -> str | None:
        """Why a run with these outputs cannot be modelled, if it cannot."""
        value = self.of(outputs)
        if self.is_failure(value):
            return f"{self.output} is {value:g}, which `failure_values` says is a failure"
        if self.transform == "log" and value is not None and value < 0:
            return f"{self.output} is {value:g}, and `transform: log` cannot take a negative value"
        return None
