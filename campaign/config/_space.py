"""The parameters together: the varied ones that span the space, and the tied and fixed ones."""

import graphlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from campaign.common import InputError, did_you_mean
from campaign.config._expressions import CONSTANTS, Expression
from campaign.config._fields import KeyedError
from campaign.config._parameters import Parameter
from campaign.space import Box, Input

MAX_EXPRESSION_CHARACTERS = 20_000
_CORNERS = 64  # all of them for six inputs, and few enough to load any configuration at once


class TieError(InputError):
    """The expression of the parameter `name` has no value at some inputs."""

    name = ""


class Ties:
    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        if sum(len(p.expression or "") for p in parameters.values()) > MAX_EXPRESSION_CHARACTERS:
            raise ValueError(
                f"the expressions are over the limit of {MAX_EXPRESSION_CHARACTERS:,} characters"
            )
        expressions = {n: Expression(p.expression) for n, p in parameters.items() if p.expression}
        for name, expression in expressions.items():
            for unknown in sorted(expression.names - parameters.keys() - CONSTANTS.keys()):
                hint = did_you_mean(unknown, parameters.keys() - {name})
                raise KeyedError(
                    name, "expression", cause=f"there is no parameter '{unknown}'{hint}"
                )
        self.needs = {name: e.names & parameters.keys() for name, e in expressions.items()}
        try:
            graph = {name: sorted(needs) for name, needs in self.needs.items()}
            order = list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            cause = f"the ties are circular: {' -> '.join(circle)}"
            raise KeyedError(circle[0], "expression", cause=cause) from None
        self._steps = [
            (name, expressions[name], parameters[name].type == "integer")
            for name in order
            if name in expressions
        ]

    def apply(self, values: dict[str, Any]) -> None:
        """Sets each tied parameter in `values`, which has all the others."""
        for name, expression, whole in self._steps:
            try:
                value = expression(values)
            except ValueError as cause:
                at = ", ".join(f"{need} = {values[need]}" for need in sorted(self.needs[name]))
                error = TieError(f"the expression of {name} fails{at and ' at '}{at}: {cause}")
                error.name = name
                raise error from None
            values[name] = float(round(value)) if whole else value


class ParameterSpace(Box):
    """Columns of an array of points are the varied parameters, in the configuration's order."""

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        self._parameters = dict(parameters)
        self.constants = {
            name: p.value for name, p in parameters.items() if isinstance(p.value, str | bool)
        }
        """Fixed words and flags, which templates see but which are no part of a run's inputs."""
        self.names = tuple(name for name in parameters if name not in self.constants)
        """Every numeric parameter: varied, tied or fixed."""
        self.varied = tuple(name for name, p in parameters.items() if p.range)
        if not self.varied:
            raise ValueError("at least one parameter needs a range")
        super().__init__(
            [Input(*self.bounds(n), self.is_log(n), self.is_integer(n)) for n in self.varied]
        )
        self._ties = Ties(parameters)
        self.needs: Mapping[str, set[str]] = self._ties.needs
        """The parameters that each tied one is computed from."""

    def site(self, inputs: Mapping[str, float]) -> tuple[float, ...]:
        """The key that replicates share: the values of the varied parameters."""
        return tuple(inputs[name] for name in self.varied)

    def label(self, name: str) -> str:
        return self._parameters[name].label or name

    def bounds(self, name: str) -> tuple[float, float]:
        bounds = self._parameters[name].range
        assert bounds is not None
        return bounds

    def is_integer(self, name: str) -> bool:
        """True too of a fixed value that was written with no decimal point."""
        parameter = self._parameters[name]
        return parameter.type == "integer" or type(parameter.value) is int

    def is_log(self, name: str) -> bool:
        return self._parameters[name].scale == "log"

    def complete(self, given: Mapping[str, float]) -> dict[str, float]:
        """Every numeric parameter, from the varied ones and any fixed ones to override."""
        values = {n: p.value for n, p in self._parameters.items() if p.value is not None}
        values |= given
        self._ties.apply(values)
        return {name: float(values[name]) for name in self.names}

    def tie_corners(self) -> Iterator[dict[str, float]]:
        """Corners of the ranges that ties depend on, where a formula is likeliest to fail."""
        used = [name for name in self.varied if any(name in n for n in self.needs.values())]
        lows = {name: self.bounds(name)[0] for name in self.varied}
        for ends in itertools.islice(itertools.product(*map(self.bounds, used)), _CORNERS):
            yield lows | dict(zip(used, ends, strict=True))
        yield {name: self.bounds(name)[1] for name in self.varied}

    def defaults(self) -> dict[str, float]:
        """Every numeric parameter, with each varied one at its default or mid-range."""
        middles = self.decode(np.full((1, len(self.varied)), 0.5))[0].tolist()
        stated = (self._parameters[name].default for name in self.varied)
        return self.complete(
            {
                name: middle if default is None else default
                for name, middle, default in zip(self.varied, middles, stated, strict=True)
            }
        )
