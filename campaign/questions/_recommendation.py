"""One best setting, as JSON and in words, however it was found."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from campaign.calibration import Calibrated
from campaign.common import Floats, listing
from campaign.config import choice_text
from campaign.outputs import (
    Emulator,
    Interval,
    estimate_text,
    percentile_interval,
    warnings_and_notes,
)
from campaign.questions._inputs import chances_text, choice_chances
from campaign.questions._predictions import chance_fails
from campaign.questions._question import Held, Question, Words, named_lines


class Recommendation(Question):
    def __init__(
        self,
        emulator: Emulator,
        output: str | None = None,
        held: Held = None,
        posterior: Calibrated | None = None,
        *,
        maximize: bool,
    ) -> None:
        """With a `posterior`, the search keeps to its likeliest 95%."""
        super().__init__(emulator, output, held, posterior)
        self.sign, self._most = (1, "greatest") if maximize else (-1, "least")

    @property
    @abstractmethod
    def best(self) -> Floats:
        """(d,) the setting to recommend."""

    @property
    @abstractmethod
    def _won(self) -> tuple[Floats, Floats]:
        """The best point in each posterior draw, and the mean there."""

    @abstractmethod
    def _at_best(self) -> Interval:
        """The mean, on the modelled scale."""

    @abstractmethod
    def _warnings(self) -> Iterator[str]: ...

    def _answer(self) -> dict[str, Any]:
        space, (winners, bests) = self.parameters, self._won
        places = percentile_interval(self.best, winners)
        low, best, high = space.decode(np.array([places.low, self.best, places.high])).tolist()
        ranges = zip(space.varied, low, high, strict=True)
        won = dict(zip(space.varied, space.decode(winners).T, strict=True))
        at_best = self._at_best()
        # The best of a draw owes something to its roughness, so it gives only the far limit.
        far = percentile_interval(np.array(np.median(bests)), bests)
        possible = (
            replace(far, low=at_best.low) if self.sign > 0 else replace(far, high=at_best.high)
        )
        serious, notes = warnings_and_notes(self.output)
        return {
            "output": self.output.name,
            "quantity": self.output.scale.mean_label,
            "goal": "maximize" if self.sign > 0 else "minimize",
            "inputs": {n: space.value(n, x) for n, x in zip(space.varied, best, strict=True)},
            "input_ranges": {name: ends for name, *ends in ranges if name not in space.choices},
            "choices": {name: choice_chances(space, name, won[name]) for name in space.choices},
            "mean": at_best.through(self.output.scale.natural).as_json(),
            "best_possible": possible.through(self.output.scale.natural).as_json(),
            "error": self.error,
            "warnings": [*self._warnings(), *serious],
            "notes": notes,
        } | {key: float(p[0]) for key, p in chance_fails(self.emulator, self.best[None]).items()}

    @property
    def _claim(self) -> str:
        """Words that the setting follows."""
        return f"The {self.answer['quantity']} is predicted to be {self._most} at"

    def _findings(self) -> Iterator[str]:
        answer, where = self.answer, "that the data allow" if self.posterior else "anywhere"
        yield f"There it is {estimate_text(answer['mean'], self.output.scale)}."
        best = estimate_text(answer["best_possible"], self.output.scale)
        yield f"The {self._most} {where} is {best}."

    def text(self) -> str:
        return "\n".join(
            [
                self._claim,
                *named_lines(self._places),
                *self.held_lines(),
                *self._findings(),
                "In brackets, 95% intervals. Those of the inputs say where the true optimum "
                "may be.",
            ]
        )

    def words(self) -> Words:
        rows = self._places
        at = listing([f"{name} = {cell.rpartition(' [')[0]}" for name, cell in rows.items()])
        at = at if len(rows) <= 3 else "the inputs below"
        averaged = [f"All is averaged over {listing(self.averaged)}."] if self.averaged else []
        return Words(
            f"{self._claim.replace(' predicted to be', '')} {at}",
            " ".join([*self._findings(), *averaged, "In brackets are 95% intervals."]),
            "Best value, and where the true optimum may be",
            rows,
            list(self._warnings()),
        )

    @cached_property
    def _places(self) -> dict[str, str]:
        """With as many digits as it takes for the printed setting to be one that can be run."""
        space = self.parameters
        best = dict(zip(space.varied, space.decode(self.best[None])[0].tolist(), strict=True))
        given = self.held | {name: best[name] for name in self.averaged}
        for finer in range(12):
            rows = {n: self._place(n, finer) for n in space.varied if n not in given}
            printed = {n: space.number(n, cell.rsplit(" [", 1)[0]) for n, cell in rows.items()}
            natural = np.array([space.site(printed | given)])
            belief = self.domain.belief(np.vstack([space.points(natural), self.best]))
            if not space.broken_constraints(natural) and belief[0] > belief[1] - 0.02:
                break
        return rows

    def _place(self, name: str, finer: int) -> str:
        value = self.answer["inputs"][name]
        if chances := self.answer["choices"].get(name):
            return f"{choice_text(value)} [chance of being best: {chances_text(chances)}]"
        low, high = self.answer["input_ranges"][name]
        estimate = {"estimate": value, "low": low, "high": high}
        return estimate_text(estimate, self.parameters.input(name), finer=finer)
