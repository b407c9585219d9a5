"""How do some scenarios differ from the first?"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from campaign.calibration import Calibrated
from campaign.common import Floats, InputError, number, percent
from campaign.config import Event, held_values, settings_words
from campaign.outputs import (
    PERCENTILE_DRAWS,
    Emulator,
    Scale,
    estimate_text,
    percentile_interval,
    warnings_and_notes,
)
from campaign.questions._index_tables import aligned
from campaign.questions._map import Map
from campaign.questions._measures import Measure
from campaign.questions._predictions import check_value
from campaign.questions._question import Words, stand_in_warnings
from campaign.space import even_points

_POINTS, _BLOCKS = 2**12, 8  # behind an estimate, and the parts whose disagreement shows its error
_DRAWN = 2**8  # of those, at which the surrogate's own doubt is measured
_MOST = 50


class Comparison(Map):
    """`natural` (scenarios, d) has NaN for each input that is to follow its distribution.

    Every scenario sees the same values of those, and the same draws of the surrogate. So what
    their errors share drops out of a difference. With `above`, it is of the chance to pass that.
    """

    def __init__(
        self,
        emulator: Emulator,
        natural: Floats,
        output: str | None = None,
        posterior: Calibrated | None = None,
        *,
        above: float | None = None,
    ) -> None:
        if not 2 <= len(natural) <= _MOST:
            raise InputError(f"a comparison takes 2 to {_MOST} scenarios, not {len(natural)}")
        names, studied = emulator.recipe.parameters.varied, emulator.recipe.parameters.studied
        rows = [dict(zip(names, row, strict=True)) for row in natural.tolist()]
        rows = [{name: x for name, x in row.items() if not np.isnan(x)} for row in rows]
        shared = {n: x for n, x in rows[0].items() if all(row.get(n) == x for row in rows)}
        super().__init__(emulator, output, shared if len(shared) < len(studied) else {}, posterior)
        self._rows = [{n: x for n, x in row.items() if n not in self.held} for row in rows]
        event = None if above is None else Event(check_value(above, "above"))
        self.measure, self._doubts = Measure(self.output, event), list[str]()

    def _points(self, place: int) -> Floats:
        space, row = self.parameters, self._rows[place]
        try:
            if (whole := {**self.held, **row}).keys() >= set(space.varied):
                if broken := space.broken_constraints(natural := np.array([space.site(whole)])):
                    raise InputError(f"it breaks the constraint {broken[0]}")
                return space.points(natural).repeat(_POINTS, axis=0)
            held_values(space, {name: space.value(name, x) for name, x in whole.items()})
            if self.posterior:
                self.posterior.following(space.columns(whole))
        except InputError as error:
            raise InputError(f"scenario {place + 1}: {error}") from None
        return even_points(space.holding(space.columns(row)), _POINTS, 0)

    def _answer(self) -> dict[str, Any]:
        rng, measure = np.random.default_rng(0), self.measure
        points = np.array([self._points(place) for place in range(len(self._rows))])
        inside = np.array([self.domain.holds(own) for own in points])
        self._doubts = [
            f"Runs are expected to fail in {percent(1 - own.mean())} of scenario {place}. Its "
            f"figures are {'for the rest' if own[:_DRAWN].any() else 'guesses'}."
            for place, own in enumerate(inside, 1)
            if own.mean() < 0.98
        ]
        inside |= ~inside[:, :_DRAWN].any(axis=1, keepdims=True)
        values = np.array([measure.estimate(own) for own in points])
        estimates = np.average(values, axis=1, weights=inside)
        few = points[:, :_DRAWN]
        drawn = measure.drawn(few.swapaxes(0, 1).reshape(-1, few.shape[2]), PERCENTILE_DRAWS, rng)
        shifts = [
            np.average(drawn(own) - value[:_DRAWN, None], axis=0, weights=kept[:_DRAWN])
            for own, value, kept in zip(few, values, inside, strict=True)
        ]
        apart = (values - estimates[:, None]) * inside / inside.mean(axis=1, keepdims=True)
        blocks = apart.reshape(len(values), _BLOCKS, -1).mean(axis=2)
        errors = blocks @ rng.standard_normal((_BLOCKS, PERCENTILE_DRAWS)) / (_BLOCKS - 1)
        draws = measure.natural(measure.leaning(estimates[:, None] + shifts + errors, rng))
        found = self._scenarios(measure.natural(estimates), draws)
        if self.posterior:
            changes = measure.natural(values) - measure.natural(values[0])
            for each, ends in zip(
                found, np.quantile(changes, [0.025, 0.975], axis=1).T, strict=True
            ):
                each["difference_range"] = ends.tolist()
        if not measure.event:
            self._doubts += stand_in_warnings(self.output, np.vstack([*few]))
        serious, notes = warnings_and_notes(self.output)
        return {
            "output": self.output.name,
            "quantity": measure.label,
            "scenarios": found,
            "warnings": self._doubts + serious,
            "notes": notes,
        }

    def _scenarios(self, estimates: Floats, draws: Floats) -> list[dict[str, Any]]:
        space = self.parameters
        return [
            {
                "inputs": {name: space.value(name, x) for name, x in row.items()},
                "mean": percentile_interval(np.array(estimate), own).as_json(),
                "difference": percentile_interval(
                    np.array(estimate - estimates[0]), own - draws[0]
                ).as_json(),
                "chance_higher": float((own > draws[0]).mean()),
            }
            for row, estimate, own in zip(self._rows, estimates, draws, strict=True)
        ]

    @property
    def labels(self) -> Sequence[str]:
        return [settings_words(self.parameters, row) or "nothing set" for row in self._rows]

    def words(self) -> Words:
        found, unit = self.answer["scenarios"], 100 if self.measure.event else 1
        points = " points" * bool(self.measure.event)
        table = [
            ["", "scenario", self.answer["quantity"], "less the first's", "chance it is higher"]
        ]
        for place, (label, each) in enumerate(zip(self.labels, found, strict=True), 1):
            change = {key: unit * x for key, x in each["difference"].items()}
            cells = [estimate_text(change, Scale("")) + points, percent(each["chance_higher"])]
            table.append([str(place), label, self.measure.text(each["mean"])])
            table[-1] += cells if place > 1 else ["", ""]
        text = "In brackets, 95% intervals. Any other inputs follow their "
        text += "posterior." if self.posterior else "distributions."
        for place, each in enumerate(found[1:] if self.posterior else (), 2):
            low, high = (number(unit * end, digits=2) for end in each["difference_range"])
            text += f" Across it, the difference of {place} runs from {low} to {high}{points}."
        headline = f"The {self.answer['quantity']}, in {len(found)} scenarios"
        return Words(headline, text, warnings=self._doubts, table=table)

    def text(self) -> str:
        words = self.words()
        return "\n".join([*aligned(words.table), *self.held_lines(), words.text])
