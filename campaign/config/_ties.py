"""The tied parameters together: what each needs, and the order to compute them in."""

import graphlib
from collections.abc import Mapping
from typing import Any

from campaign._errors import InputError
from campaign.config._expressions import CONSTANTS, Expression
from campaign.config._faults import KeyedError, nearest
from campaign.config._parameters import Parameter

MAX_CHARACTERS = 20_000


class TieError(InputError):
    """The expression of the parameter `name` has no value at some inputs."""

    name = ""


class Ties:
    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        if sum(len(p.expression or "") for p in parameters.values()) > MAX_CHARACTERS:
            raise ValueError(f"the expressions are over the limit of {MAX_CHARACTERS:,} characters")
        expressions = {n: Expression(p.expression) for n, p in parameters.items() if p.expression}
        for name, expression in expressions.items():
            for unknown in sorted(expression.names - parameters.keys() - CONSTANTS.keys()):
                near = nearest(unknown, (other for other in parameters if other != name))
                hint = f"; did you mean '{near}'?" if near else ""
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
