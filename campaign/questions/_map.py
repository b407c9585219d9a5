"""What is the mean everywhere, and which inputs move it and the noise?"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, get_args

from campaign.common import InputError, check_count
from campaign.gp import Criterion
from campaign.outputs import Emulator, unknown_inputs
from campaign.questions._index_tables import sensitivity_summary, sensitivity_text
from campaign.questions._question import Question
from campaign.sensitivity import Method, Sensitivity, analyse, input_distribution


class Map(Question):
    """`bootstrap` counts the posterior draws behind the intervals of its answer."""

    def __init__(
        self,
        emulator: Emulator,
        output: str | None = None,
        held: Mapping[str, float] | None = None,
        *,
        bootstrap: int = 100,
        method: Method = "exact",
        workers: int | None = None,
    ) -> None:
        super().__init__(emulator, output)
        check_count(bootstrap, "bootstrap", 0)
        check_count(1 if workers is None else workers, "workers", 1)
        if method not in get_args(Method):
            raise InputError(f"method must be 'exact' or 'monte-carlo', not {method!r}")
        if method == "monte-carlo" and self.space.constraints:
            raise InputError(
                "the method monte-carlo is for Sobol indices, which constraints rule out"
            )
        self.held, self._draws, self._method, self._workers = held or {}, bootstrap, method, workers

    @property
    def criterion(self) -> Criterion:
        return self.model.criterion()

    @property
    def error(self) -> float:
        """The root mean squared error of the mean."""
        return self.model.error

    @cached_property
    def sensitivity(self) -> Sensitivity:
        inputs, seed = input_distribution(self.parameters, self.held), self.emulator.recipe.seed
        found = analyse(
            self.model,
            inputs,
            draws=self._draws,
            method=self._method,
            seed=seed,
            workers=self._workers,
        )
        unknown = unknown_inputs(self.parameters, self.model.sites)
        return replace(found, unknown=[j for j, k in enumerate(inputs.free) if k in unknown])

    def _answer(self) -> dict[str, Any]:
        return sensitivity_summary(self.output, self.sensitivity, self.held)

    def text(self) -> str:
        return sensitivity_text(self.answer)
