"""What is the mean everywhere, and which inputs move it and the noise?"""

from dataclasses import replace
from functools import cached_property
from typing import Any, get_args

import numpy as np

from campaign.calibration import Calibrated
from campaign.common import InputError, check_count
from campaign.config import ParameterSpace
from campaign.gp import Criterion
from campaign.models import Focus
from campaign.outputs import Emulator, unknown_inputs
from campaign.questions._index_tables import sensitivity_summary, sensitivity_text
from campaign.questions._question import Held, Question
from campaign.sensitivity import Method, Sensitivity, analyse, input_distribution
from campaign.space import even_points

_POINTS = 2**13  # at which the variance is weighed, where only a part of the space counts
_OUTSIDE = 0.02  # of the space: if runs fail in less, indices that keep out of it are much the same


class Map(Question):
    """`bootstrap` counts the posterior draws behind the intervals of its answer."""

    def __init__(
        self,
        emulator: Emulator,
        output: str | None = None,
        held: Held = None,
        posterior: Calibrated | None = None,
        *,
        bootstrap: int = 100,
        method: Method = "exact",
        workers: int | None = None,
    ) -> None:
        super().__init__(emulator, output, held, posterior)
        check_count(bootstrap, "bootstrap", 0)
        check_count(1 if workers is None else workers, "workers", 1)
        if method not in get_args(Method):
            raise InputError(f"method must be 'exact' or 'monte-carlo', not {method!r}")
        if method == "monte-carlo" and self.space.joint:
            raise InputError(
                "the method monte-carlo is for Sobol indices, which constraints rule out, as does "
                "a posterior"
            )
        self._draws, self._method, self._workers = bootstrap, method, workers

    @cached_property
    def criterion(self) -> Criterion:
        if self.domain.everywhere and self.space.held == self.space.stated:
            return self.model.criterion()
        points = self.domain.inside(even_points(self.space, _POINTS, len(self.model.sites)))
        return self.model.criterion(Focus(points, np.full(len(points), 1 / len(points))))

    @property
    def error(self) -> float:
        """The root mean squared error of the mean."""
        return self.output.accuracy(self.space)[0]

    @cached_property
    def sensitivity(self) -> Sensitivity:
        """Over the part of the space in which runs succeed, which ties the inputs together."""
        inside = self.domain.holds(even_points(self.space, _POINTS, 0)).mean()
        if self._method == "exact" and not self.posterior and 0 < inside <= 1 - _OUTSIDE:
            return self._over(self.parameters.where(self.domain.holds))
        return self._over(self.parameters)

    def _over(self, space: ParameterSpace) -> Sensitivity:
        inputs, seed = input_distribution(space, self.held), self.emulator.recipe.seed
        found = analyse(
            self.model,
            inputs,
            draws=self._draws,
            method=self._method,
            seed=seed,
            workers=self._workers,
        )
        unknown = unknown_inputs(self.output.parameters, self.model.sites)
        effects = [effect.through(self.output.scale.clip) for effect in found.mean.effects]
        return replace(
            found,
            mean=replace(found.mean, effects=effects),
            unknown=[j for j, k in enumerate(inputs.free) if k in unknown],
        )

    def _answer(self) -> dict[str, Any]:
        """Where runs fail in a part, Shapley effects over the rest join the Sobol indices."""
        answer = sensitivity_summary(self.output, self.sensitivity)
        if self.sensitivity.shapley and not self.space.joint:
            whole = sensitivity_summary(self.output, self._over(self.parameters))
            return whole | {
                k: whole[k] | {"shapley": answer[k]["shapley"]} for k in ("mean", "noise")
            }
        return answer

    def text(self) -> str:
        return sensitivity_text(self.answer)
