"""Tied parameters, which are computed from the others in the order that they need."""

import graphlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from campaign.common import InputError, did_you_mean
from campaign.config._conditions import evaluate
from campaign.config._expressions import CONSTANTS, Expression
from campaign.config._fields import KeyedError
from campaign.config._parameters import Parameter

MAX_EXPRESSION_CHARACTERS = 20_000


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

    def apply_to_arrays(self, values: dict[str, Any], names: Collection[str]) -> None:
        """The same for the tied ones among `names`, with NaN where one has no value."""
        for name, expression, whole in self._steps:
            if name in names:
                found = evaluate(expression.tree, values)
                values[name] = np.round(found) if whole else found

    def sources(self, names: Iterable[str]) -> set[str]:
        """Those, and every parameter that they are computed from."""
        found = set(names)
        while more := {need for name in found for need in self.needs.get(name, ())} - found:
            found |= more
        return found
