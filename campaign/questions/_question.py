"""What every question can do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from campaign.calibration import Calibrated
from campaign.common import CampaignError, Floats, percent
from campaign.config import ParameterSpace, settings_words
from campaign.design import Chooser
from campaign.gp import Criterion, one_thread
from campaign.models import Surrogate
from campaign.outputs import Domain, Emulator, OneRun, Output
from campaign.space import even_points

_SOME = 0.05  # of runs
Held = Mapping[str, float] | None
"""The natural values of the inputs that are held."""


class Words(NamedTuple):
    """An answer, as a report leads with it."""

    headline: str
    text: str
    title: str = ""
    """Of the column of `rows`."""
    rows: Mapping[str, str] = MappingProxyType({})
    """A cell for each input."""
    warnings: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()
    """In place of those: a heading, and then rows."""


class Question(ABC):
    """As it stands with one emulator. It is about the response, unless `output` names another."""

    def __init__(
        self,
        emulator: Emulator,
        output: str | None = None,
        held: Held = None,
        posterior: Calibrated | None = None,
    ) -> None:
        """With a `posterior`, the inputs that are not held follow it."""
        self.emulator, self.output = emulator, emulator.output(output)
        self.posterior, space = posterior, emulator.recipe.space
        columns = emulator.recipe.parameters.columns(held) if held else {}
        self.space = space.holding(columns)
        """With the inputs held. Of that, the question is about the part in `domain`."""
        if posterior:
            self.space = self.space.following(posterior.following(columns))

    @property
    def held(self) -> dict[str, float]:
        """Fidelities are among them."""
        return self.parameters.named(self.space.held) if self.space.held else {}

    @property
    @abstractmethod
    def criterion(self) -> Criterion | Chooser:
        """What a batch is worth. The search maximises its gain."""

    @property
    @abstractmethod
    def error(self) -> float:
        """How uncertain the answer is, by a measure of the question's own."""

    @abstractmethod
    def _answer(self) -> dict[str, Any]: ...

    @abstractmethod
    def text(self) -> str:
        """The answer, for a terminal."""

    def words(self) -> Words | None:
        """None if the rest of a report is the answer."""
        return None

    @cached_property
    def answer(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        self.output.analysable()
        with one_thread():
            if not self.domain.holds(
                np.vstack([even_points(self.space, 2**12, 0), self.space.snap(self.output.sites)])
            ).any():
                held = (
                    f"with {settings_words(self.parameters, self.held)}"
                    if self.held
                    else "anywhere"
                )
                raise CampaignError(
                    f"{self.emulator.recipe.source}: runs are not expected to give "
                    f"{self.output.name} {held}"
                )
            fixed = {name: self.parameters.value(name, x) for name, x in self.held.items()}
            return with_doubts(self._answer() | {"fixed": fixed}, self.posterior)

    @property
    def can_aim(self) -> bool:
        """Whether enough runs have what it needs, beyond two sites of the response."""
        return True

    @property
    def unconfirmed(self) -> Floats:
        """Sites whose only run is wild, which the next batch makes again."""
        return self.model.unconfirmed

    def probes(self, most_risk: float) -> Floats:
        """Points that may be outside the domain, but whose success would better the answer."""
        return np.empty((0, self.space.dimensions))

    @property
    def domain(self) -> Domain:
        return self.output.domain

    @property
    def averaged(self) -> list[str]:
        """The inputs over which a decision is averaged."""
        return []

    def held_lines(self) -> list[str]:
        return [f"Held: {settings_words(self.parameters, self.held)}"] if self.held else []

    @property
    def model(self) -> Surrogate:
        return self.output.model

    @property
    def parameters(self) -> ParameterSpace:
        assert isinstance(self.space, ParameterSpace)
        return self.space


def with_doubts(answer: dict[str, Any], posterior: Calibrated | None) -> dict[str, Any]:
    """Marks an answer that rests on a posterior, and puts the warnings about that first."""
    if posterior:
        answer.get("validation", answer)["warnings"][:0] = posterior.doubts
        answer["calibrated"] = True
    return answer


def named_lines(rows: Mapping[str, str]) -> list[str]:
    width = max(map(len, rows))
    return [f"  {name:{width}}  {words}" for name, words in rows.items()]


def stand_in_warnings(output: Output, points: Floats) -> list[str]:
    """For an answer at points where some runs give 0, but not all, and the output has a log."""
    if not (output.scale.least and len(points)):
        return []
    if not _SOME < (zeros := 1 - float(OneRun(output).above(points, 0).mean())) < 1 - _SOME:
        return []
    return [
        f"Near this answer, {percent(zeros)} of runs give {output.name} = 0. A geometric mean then "
        "depends on what stands for log 0. For the chance of a value, use `predict --above`."
    ]
