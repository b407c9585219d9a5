"""`design.cost`: what the user says that a run costs."""

from functools import cached_property

import numpy as np

from campaign.common import Floats, InputError, did_you_mean
from campaign.config._conditions import evaluate
from campaign.config._expressions import CONSTANTS, Expression
from campaign.config._given import settings_words
from campaign.config._space import ParameterSpace

_PROBES = 64  # points at each fidelity, at which the formula is tried beforehand


class CostFormula:
    """Raises ValueError if it names what is not a parameter."""

    def __init__(self, text: str, space: ParameterSpace) -> None:
        self._formula, self._space = Expression(text), space
        known = {*space.names, *space.constants}
        for unknown in sorted(self._formula.names - known - CONSTANTS.keys()):
            raise ValueError(f"there is no parameter '{unknown}'{did_you_mean(unknown, known)}")

    def __call__(self, points: Floats) -> Floats:
        """Of a run at each point of the unit cube. Raises InputError unless all are above zero."""
        return self.of_natural(self._space.decode(points))

    def of_natural(self, natural: Floats) -> Floats:
        space = self._space
        try:
            with np.errstate(all="ignore"):
                found = evaluate(self._formula.tree, space.namespace(natural, self._formula.names))
                costs = np.asarray(found, dtype=float) + np.zeros(len(natural))
        except (TypeError, ValueError) as error:
            raise InputError(f"the cost of a run cannot be computed: {error}") from None
        for row in np.flatnonzero(~(np.isfinite(costs) & (costs > 0)))[:1].tolist():
            at = settings_words(space, dict(zip(space.varied, natural[row].tolist(), strict=True)))
            raise InputError(f"the cost of a run must be above 0, and is {costs[row]:g} with {at}")
        return np.asarray(costs)

    @cached_property
    def by_level(self) -> list[Floats]:
        """Of some runs at each of the space's levels, corners among them."""
        space = self._space
        uniform = np.random.default_rng(0).random((_PROBES, space.dimensions))
        probes = np.vstack([uniform.round(), uniform])
        return [self(space.holding(level).snap(probes)) for level in space.levels]

    @cached_property
    def enough(self) -> float:
        """What buys a run anywhere, at the cheapest level."""
        return float(min(costs.max() for costs in self.by_level))
