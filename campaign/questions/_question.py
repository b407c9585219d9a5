"""What every question can do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from campaign.config import ParameterSpace
from campaign.gp import Criterion, one_thread
from campaign.models import Surrogate
from campaign.outputs import Emulator


class Words(NamedTuple):
    """An answer, as a report leads with it."""

    headline: str
    text: str
    title: str
    """Of the column of `rows`."""
    rows: dict[str, str]
    """A cell for each input."""
    warnings: Sequence[str] = ()


class Question(ABC):
    """As it stands with one emulator. It is about the response, unless `output` names another."""

    def __init__(self, emulator: Emulator, output: str | None = None) -> None:
        self.emulator, self.space = emulator, emulator.recipe.space
        self.output = emulator.output(output)

    @property
    @abstractmethod
    def criterion(self) -> Criterion:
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
            return self._answer()

    @property
    def model(self) -> Surrogate:
        return self.output.model

    @property
    def parameters(self) -> ParameterSpace:
        return self.output.parameters


def named_lines(rows: Mapping[str, str]) -> list[str]:
    width = max(map(len, rows))
    return [f"  {name:{width}}  {words}" for name, words in rows.items()]
