"""Inputs that apply only `when` a condition holds, and that otherwise stay at their defaults."""

import ast
import graphlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from campaign.common import Floats, did_you_mean
from campaign.config._conditions import excess
from campaign.config._expressions import CONSTANTS, Expression
from campaign.config._fields import KeyedError
from campaign.config._parameters import Parameter
from campaign.config._ties import Ties

_Namespace = Callable[[Floats, Iterable[str]], Mapping[str, Any]]


class Gates:
    """Raises KeyedError for a condition that is malformed."""

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        varied: Sequence[str],
        ties: Ties,
        namespace: _Namespace,
    ) -> None:
        conditions = {name: Expression(p.when) for name, p in parameters.items() if p.when}
        for name, condition in conditions.items():
            for unknown in sorted(condition.names - parameters.keys() - CONSTANTS.keys()):
                hint = did_you_mean(unknown, parameters) or f"; write a choice as '{unknown}'"
                raise KeyedError(name, "when", cause=f"there is no parameter {unknown}{hint}")
            if isinstance(condition.tree, ast.BinOp | ast.Call | ast.Constant):
                raise KeyedError(name, "when", cause="must be a condition, such as policy == 'cap'")
        self.needs = {name: ties.sources(each.names) for name, each in conditions.items()}
        """The parameters that decide whether each applies."""
        try:
            graph = {name: sorted(needs) for name, needs in self.needs.items()}
            order = [n for n in graphlib.TopologicalSorter(graph).static_order() if n in conditions]
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            cause = f"the conditions are circular: {' -> '.join(circle)}"
            raise KeyedError(circle[0], "when", cause=cause) from None
        self._namespace = namespace
        self._steps = [(n, varied.index(n), conditions[n], parameters[n].usual) for n in order]

    def __call__(self, natural: Floats) -> Floats:
        """(m, d) natural values, with the default for each input where it does not apply."""
        natural = np.array(natural, dtype=float)
        for name, column, condition, usual in self._steps:
            try:
                with np.errstate(all="ignore"):
                    idle = excess(condition.tree, self._namespace(natural, condition.names)) > 0
            except TypeError as error:
                raise KeyedError(name, "when", cause=str(error)) from None
            natural[:, column] = np.where(idle, usual, natural[:, column])
        return natural

    def check(self, probes: Floats) -> None:
        gated = self(probes)
        for name, column, _, usual in self._steps:
            if (gated[:, column] == usual).all():
                cause = "never holds; if it names a choice, check its spelling"
                raise KeyedError(name, "when", cause=cause)
