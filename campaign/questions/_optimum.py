"""Which inputs give the greatest, or the least, mean of an output?"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from campaign.common import Floats, listing
from campaign.design import Peaks
from campaign.gp import Criterion
from campaign.models import Focus
from campaign.outputs import Emulator, estimate_text, percentile_interval, serious_warnings
from campaign.questions._inputs import chances_text, choice_chances, value_text
from campaign.questions._question import Question, Words, named_lines

_CONTENDERS = 2**10  # the points most likely to be best, at which draws are exact
_DRAWS = 512  # which give the chance of each contender, and a 95% interval, closely enough
# A peak is placed by runs on its flanks, and a rival is ruled out only by runs on it. So the design
# aims at the best points of draws whose departures from the mean are stretched by up to this much.
_STRETCH = 3.0
_HEIGHT = 0.5  # the worth of knowing the peak's height, beside that of knowing its place


class Optimum(Question):
    def __init__(self, emulator: Emulator, output: str | None = None, *, maximize: bool) -> None:
        super().__init__(emulator, output)
        self.sign, self._most = (1, "greatest") if maximize else (-1, "least")

    @cached_property
    def criterion(self) -> Criterion:
        """Weighs the variance of each rival's lead over `best` by its chance of being the best.

        Differences place the peak. Dividing by their standard deviation makes the sum a shortfall,
        and not the square of one. The height counts too: with runs only on its flanks, a sharp peak
        is rounded off, and its interval misses.
        """
        points, draws = self.contest
        mean = self.model.mean(points)[:, None]
        stretched = self.sign * (mean + np.linspace(1, _STRETCH, _DRAWS) * (draws - mean))
        rows, wins = np.unique(stretched[1:].argmax(axis=0) + 1, return_counts=True)
        leads = (draws[rows] - draws[0]).std(axis=1)
        weights = wins / (leads + 1e-3 * leads.max() + 1e-100)
        weights /= weights.max()
        doubt = max(draws[0].var(), 1e-6 * leads.max() ** 2)  # there is none on a floor
        height = _HEIGHT * (weights @ leads**2) / (doubt + 1e-300)
        of_place = self.model.criterion(Focus(points[rows], weights, self.best))
        return of_place + self.model.criterion(Focus(points[:1], np.array([height])))

    @property
    def error(self) -> float:
        """By how much the mean at `best` is expected to fall short of the true optimum."""
        draws = self.sign * self.contest[1]
        return float((draws.max(axis=0) - draws[0]).mean())

    @property
    def best(self) -> Floats:
        """(d,) the point whose predicted mean is best."""
        return np.asarray(self._peaks.tops[0])

    @cached_property
    def contest(self) -> tuple[Floats, Floats]:
        """(m, d) points that may be the best, `best` first, and (m, draws) the mean at them."""
        rng = np.random.default_rng(len(self.model.sites))
        points = self._peaks.surroundings(rng)
        mean, variance, _ = self.model.predict(np.vstack([self.best, points]))
        hope = self.sign * (mean[1:] - mean[0]) / np.sqrt(variance[1:] + variance[0] + 1e-300)
        # Chosen at random by their hope, or the neighbours of the peak would crowd out all others.
        keys = rng.gumbel(size=len(points)) - (hope / _STRETCH) ** 2 * 2
        points = np.vstack([self.best, points[np.argsort(-keys)[: _CONTENDERS - 1]]])
        return points, self.model.draws(points, _DRAWS, rng).mean(points)

    @cached_property
    def _peaks(self) -> Peaks:
        return Peaks(lambda X: self.sign * self.model.mean(X), self.space, self.model.sites)

    def _answer(self) -> dict[str, Any]:
        space, (points, draws) = self.parameters, self.contest
        winners = (self.sign * draws).argmax(axis=0)
        places = percentile_interval(self.best, points[winners])
        low, best, high = space.decode(np.array([places.low, self.best, places.high])).tolist()
        ranges = zip(space.varied, low, high, strict=True)
        won = dict(zip(space.varied, space.decode(points[winners]).T, strict=True))
        at_best = percentile_interval(np.array(self.model.mean(points[:1])[0]), draws[0])
        # The best of a draw owes something to its roughness, so it gives only the far limit.
        bests = draws[winners, np.arange(len(winners))]
        far = percentile_interval(np.median(bests), bests)
        possible = (
            replace(far, low=at_best.low) if self.sign > 0 else replace(far, high=at_best.high)
        )
        return {
            "output": self.output.name,
            "quantity": self.output.scale.mean_label,
            "goal": "maximize" if self.sign > 0 else "minimize",
            "inputs": {n: space.value(n, x) for n, x in zip(space.varied, best, strict=True)},
            "input_ranges": {name: ends for name, *ends in ranges if name not in space.choices},
            "choices": {name: choice_chances(space, name, won[name]) for name in space.choices},
            "mean": at_best.through(self.output.natural).as_json(),
            "best_possible": possible.through(self.output.natural).as_json(),
            "error": self.error,
            "warnings": serious_warnings(self.output),
        }

    def text(self) -> str:
        answer = self.answer
        return "\n".join(
            [
                f"The {answer['quantity']} is predicted to be {self._most} at",
                *named_lines(self.words().rows),
                f"There it is {estimate_text(answer['mean'])}.",
                f"The {self._most} anywhere is {estimate_text(answer['best_possible'])}.",
                "In brackets, 95% intervals. Those of the inputs say where the true optimum "
                "may be.",
            ]
        )

    def words(self) -> Words:
        answer, rows = self.answer, {name: self._place(name) for name in self.answer["inputs"]}
        at = listing([f"{name} = {cell.rpartition(' [')[0]}" for name, cell in rows.items()])
        at = at if len(rows) <= 3 else "the inputs below"
        return Words(
            f"The {answer['quantity']} is {self._most} at {at}",
            f"There it is {estimate_text(answer['mean'])}, and the {self._most} anywhere is "
            f"{estimate_text(answer['best_possible'])}. In brackets are 95% intervals.",
            "Best value, and where the true optimum may be",
            rows,
        )

    def _place(self, name: str) -> str:
        value = self.answer["inputs"][name]
        if chances := self.answer["choices"].get(name):
            return f"{value_text(value)} [chance of being best: {chances_text(chances)}]"
        low, high = self.answer["input_ranges"][name]
        return estimate_text({"estimate": value, "low": low, "high": high})
