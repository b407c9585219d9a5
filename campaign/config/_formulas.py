"""Outputs that are computed from the parameters and from other outputs."""

import graphlib
from collections.abc import Collection, Mapping

import numpy as np

from campaign.common import Floats, did_you_mean
from campaign.config._conditions import evaluate
from campaign.config._expressions import CONSTANTS, Expression
from campaign.config._fields import KeyedError
from campaign.config._meanings import Meaning
from campaign.config._space import ParameterSpace


class Formulas:
    """The outputs that have an `expression`. Raises KeyedError for one that cannot be computed."""

    def __init__(
        self, meanings: Mapping[str, Meaning], space: ParameterSpace, numbers: Collection[str]
    ) -> None:
        """`numbers` are the stored outputs that are single numbers."""
        self._meanings, self._space = meanings, space
        self._formulas = {n: Expression(m.expression) for n, m in meanings.items() if m.expression}
        outputs = {*numbers, *self._formulas}
        known = {*outputs, *space.names, *space.constants}
        for name, formula in self._formulas.items():
            for unknown in sorted(formula.names - known - CONSTANTS.keys()):
                cause = f"'{unknown}' is neither a parameter nor an output that is one number"
                raise KeyedError(
                    "outputs",
                    name,
                    "expression",
                    cause=cause + did_you_mean(unknown, known - {name}),
                )
        self._needs = {name: sorted(f.names & outputs) for name, f in self._formulas.items()}
        try:
            order = list(graphlib.TopologicalSorter(self._needs).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            cause = f"the expressions are circular: {' -> '.join(circle)}"
            raise KeyedError("outputs", circle[0], "expression", cause=cause) from None
        self.names = tuple(name for name in order if name in self._formulas)

    def needs(self, name: str) -> list[str]:
        """That output, and every output that it is computed from."""
        return list(
            dict.fromkeys([name, *(n for m in self._needs.get(name, ()) for n in self.needs(m))])
        )

    def sources(self, name: str) -> tuple[str, ...]:
        """The stored ones among those. With none, the parameters alone decide it."""
        return tuple(need for need in self.needs(name) if need not in self._formulas)

    def apply(self, natural: Floats, stored: Mapping[str, Floats]) -> dict[str, Floats]:
        """At (m, d) values of the varied parameters. NaN stands where a formula has no value."""
        used = {name for formula in self._formulas.values() for name in formula.names}
        found, none = dict[str, Floats](), np.full(len(natural), np.nan)
        with np.errstate(all="ignore"):
            values = self._space.namespace(natural, used)
            for name in self.names:
                given = {
                    need: self._meanings.get(need, Meaning()).usable(
                        found.get(need, stored.get(need, none))
                    )
                    for need in self._needs[name]
                }
                try:
                    result = np.asarray(evaluate(self._formulas[name].tree, values | given), float)
                except (TypeError, ValueError) as error:
                    raise KeyedError("outputs", name, "expression", cause=str(error)) from None
                known = np.isfinite(sum(given.values(), result + np.zeros(len(natural))))
                found[name] = np.where(known, result, np.nan)
        return found
