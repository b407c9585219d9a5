"""Judges the settings that might win a decision, by joint draws from each output's posterior.

Outputs are taken to err independently.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from campaign.calibration import Calibrated
from campaign.common import Flags, Floats, Function, Ints, listing, percent
from campaign.design import Improvement
from campaign.outputs import Interval, percentile_interval, warnings_and_notes
from campaign.questions._aims import MOST_ON_A_FRONT, TIE, Aims, front_of, worthwhile
from campaign.questions._evolution import Contenders, Evolution
from campaign.questions._measures import MANY_CASES, Measure, Uncontrolled
from campaign.space import Space

_SURE = 0.95  # the chance of meeting every condition that a setting needs, to be advised
_DRAWS = 512
_SOME = 16  # cases of the inputs that are not controlled, in draws


class Contest:
    """With a `posterior`, any inputs that are not controlled follow it; or else the search."""

    def __init__(self, aims: Aims, space: Space, posterior: Calibrated | None) -> None:
        self.aims, self.uncontrolled = aims, Uncontrolled(space)
        self._posterior = None if self.uncontrolled else posterior

    @property
    def points(self) -> Floats:
        """(m, d) the settings that may win."""
        return self._contenders.points

    @cached_property
    def chances(self) -> Floats:
        """(m,) that each of the `points` meets every condition."""
        return np.asarray((self.aims.lack(self._values) == 0).mean(axis=1))

    @cached_property
    def advised(self) -> Ints:
        """The rows of the best setting, or of the front.

        If none is likely to qualify, it is the likeliest; and if none has any chance, the nearest.
        """
        chances, safe, estimates = self.chances, self._safe, self._judgement[0]
        if not self.feasible:
            return np.lexsort([self.aims.lack(estimates), -chances, ~safe])[:1]
        rows = np.flatnonzero(safe & (chances >= min(_SURE, chances[safe].max())))
        rows = rows[np.argsort(-chances[rows], kind="stable")]  # a tie goes to the surer
        frame = self._contenders.frame
        heights = np.round(frame.heights(estimates[:, rows]) / TIE) * TIE
        drawn = frame.heights(self._values[:, rows])
        kept = worthwhile(heights, lambda j, k: (drawn[j] - drawn[k]).std(axis=1))
        return np.asarray(rows[kept[front_of(heights[kept], MOST_ON_A_FRONT)]])

    @property
    def feasible(self) -> bool:
        """Whether some setting is more likely than not to meet the conditions."""
        return bool(self.chances[self._safe].max() >= 0.5)

    @cached_property
    def hopeless(self) -> bool:
        """Whether there is probably no such setting at all, known or not."""
        return bool((self.aims.lack(self._values[:, self._safe]) == 0).any(axis=0).mean() < 0.5)

    def interval(self, measure: Measure, rows: Ints | int) -> Interval:
        """Of any measure at some of the `points`, in natural units."""
        if measure in self.aims.measures:
            place = self.aims.measures.index(measure)
            estimate, draws = (self.aims.signs[place] * x[place, rows] for x in self._judgement)
        else:
            points = np.atleast_2d(self.points[rows])
            found = self._judged(measure, self._drawn(measure, points), points)
            estimate, draws = (x if np.ndim(rows) else x[0] for x in found)
        return percentile_interval(np.array(estimate), draws.T).through(measure.natural)

    def chance_of(self, condition: int, row: int) -> float:
        values = self._values[self.aims.count + condition, row]
        return float((values >= self.aims.limits[condition]).mean())

    @cached_property
    def winners(self) -> tuple[Floats, Floats]:
        """With one objective: the best point of each draw, and its value there."""
        rows = self._merits.argmax(axis=0)
        return self.points[rows], self.aims.signs[0] * self._values[0, rows, np.arange(_DRAWS)]

    @cached_property
    def shortfall(self) -> float:
        """Of the advice from the best: in the objective's units, or as a share of hypervolume."""
        return float(np.maximum(self._merits.max(axis=0) - self._of_advice, 0).mean() * self._unit)

    @cached_property
    def criterion(self) -> Improvement:
        def merits(points: Floats) -> Floats:
            averaged = self.uncontrolled.averaged
            values = [averaged(self._functions[m], points, _SOME) for m in self.aims.measures]
            return self._unit * self._merit(self.aims.signs[:, None, None] * np.array(values))

        of_sites = self._merits[self._contenders.sites].max(axis=0, initial=self._merits.min())
        records = self._unit * np.array([of_sites, self._of_advice])
        own, as_runs, points = self._unit * self._merits, self.uncontrolled.as_runs, self.points
        return Improvement(merits, points, own, records, self.shortfall, as_runs, points[:0])

    def cautions(self) -> tuple[list[str], list[str]]:
        """The warnings and the notes, of the search and of each output."""
        serious, notes, outputs = list(self.doubts()), list[str](), self.aims.outputs
        for name, output in outputs.items():
            for texts, own in zip((serious, notes), warnings_and_notes(output), strict=True):
                new = [text for text in own if not any(old.endswith(text) for old in texts)]
                texts.extend(f"{name}: {text}" if len(outputs) > 1 else text for text in new)
        return serious, notes

    @property
    def conditions(self) -> str:
        return listing(list(dict.fromkeys(each.text for each in self.aims.conditions)))

    def doubts(self) -> Iterator[str]:
        if self.hopeless:
            yield f"No setting is expected to meet {self.conditions}. This one comes nearest."
        elif (best := self.chances[self.advised].max()) < _SURE:
            yield (
                f"No setting is sure to meet {self.conditions}. This one is the likeliest, at "
                f"{percent(best)}. More runs with `design.subject_to` would tell."
            )

    @cached_property
    def _contenders(self) -> Contenders:
        return Evolution(self.aims, self.uncontrolled, self._posterior).contenders()

    @property
    def _safe(self) -> Flags:
        return np.asarray(self._contenders.danger <= self._contenders.danger.min())

    @property
    def _values(self) -> Floats:
        return self._judgement[1]

    @cached_property
    def _judgement(self) -> tuple[Floats, Floats]:
        """(measures, m) estimates at the `points`, and (measures, m, draws) values."""
        found = {m: self._judged(m, drawn, self.points) for m, drawn in self._functions.items()}
        estimates, draws = (
            np.array([found[m][part] for m in self.aims.measures]) for part in (0, 1)
        )
        return self.aims.signs[:, None] * estimates, self.aims.signs[:, None, None] * draws

    def _judged(self, measure: Measure, drawn: Function, points: Floats) -> tuple[Floats, Floats]:
        """Draws are averaged over few cases, and moved by what the estimate gains from many."""
        averaged = self.uncontrolled.averaged
        estimate, draws = (
            averaged(measure.estimate, points, MANY_CASES),
            averaged(drawn, points, _SOME),
        )
        if self.uncontrolled:
            gain = (estimate - averaged(measure.estimate, points, _SOME))[:, None]
            draws += gain * np.random.default_rng(0).normal(1, np.sqrt(_SOME / MANY_CASES), _DRAWS)
        return estimate, draws

    @cached_property
    def _functions(self) -> dict[Measure, Function]:
        return {m: self._drawn(m, self.points) for m in dict.fromkeys(self.aims.measures)}

    def _drawn(self, measure: Measure, points: Floats) -> Function:
        """Measures of one output share their random numbers, as they share its errors."""
        cases = self.uncontrolled.cases(points, _SOME)
        cases = np.random.default_rng(0).permutation(cases) if self.uncontrolled else cases
        seed = 1 + list(self.aims.outputs).index(measure.output.name)
        return measure.drawn(cases, _DRAWS, np.random.default_rng(seed))

    def _merit(self, values: Floats, *, allowed: bool = False) -> Floats:
        """(m, draws) below zero only where a condition is broken, unless that is `allowed`."""
        weights = self.aims.weights(_DRAWS, np.random.default_rng(0))
        reach, lack = self._contenders.frame.reach(values, weights), self.aims.lack(values)
        return np.where((lack > 0) & (not allowed), -1e-3 * lack, reach.clip(0) ** self.aims.count)

    @cached_property
    def _merits(self) -> Floats:
        return self._merit(self._values)

    @cached_property
    def _of_advice(self) -> Floats:
        """(draws,) advice that is sure enough is not blamed for the small risk that it runs."""
        sure = bool(self.chances[self.advised].min() >= _SURE)
        return np.asarray(self._merit(self._values[:, self.advised], allowed=sure).max(axis=0))

    @cached_property
    def _unit(self) -> float:
        if self.aims.count == 1:
            return float(self._contenders.frame.extent[0])
        return 1 / max(float(self._merits.max(axis=0).mean()), 1e-9)
