"""Which setting is best, of those that meet some conditions? Which are the best compromises?"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from campaign.calibration import Calibrated
from campaign.common import Floats, InputError, count, listing, percent, within
from campaign.config import Requirement, check_objectives, requirements
from campaign.design import Improvement
from campaign.models import Surrogate
from campaign.outputs import Emulator, Interval
from campaign.questions._aims import Aims
from campaign.questions._contest import Contest
from campaign.questions._index_tables import aligned
from campaign.questions._measures import Measure
from campaign.questions._optimum import Optimum
from campaign.questions._question import Held, Question, Words
from campaign.questions._recommendation import Recommendation

Conditions = Sequence[str] | str


def optimum_question(
    emulator: Emulator,
    output: str | None = None,
    held: Held = None,
    posterior: Calibrated | None = None,
    *,
    maximize: bool,
    subject_to: Conditions = (),
) -> Recommendation:
    plain = Optimum(emulator, output, held, posterior, maximize=maximize)
    space = plain.space
    if subject_to or not all(space.inputs[k].controlled for k in np.flatnonzero(space.free)):
        return Conditioned(
            emulator, output, held, posterior, maximize=maximize, subject_to=subject_to
        )
    return plain


def _parsed(subject_to: Conditions) -> list[Requirement]:
    try:
        return requirements(subject_to)
    except ValueError as error:
        raise InputError(str(error)) from None


class Decision(Question):
    """A question that a `Contest` answers."""

    contest: Contest

    @property
    def criterion(self) -> Improvement:
        return self.contest.criterion

    @property
    def error(self) -> float:
        return self.contest.shortfall

    @property
    def model(self) -> Surrogate:
        """Of the first output that is no formula. Its noise decides whether to replicate."""
        outputs, known = self.contest.aims.outputs, self.emulator.recipe.known
        return next((o for name, o in outputs.items() if name not in known), self.output).model

    @property
    def can_aim(self) -> bool:
        return all(len(output.sites) > 1 for output in self.contest.aims.outputs.values())

    @property
    def averaged(self) -> list[str]:
        return self.contest.uncontrolled.names

    def _of_setting(self, row: int, means: Mapping[str, Mapping[str, float]]) -> dict[str, Any]:
        contest, space = self.contest, self.parameters
        values = zip(space.varied, space.decode(contest.points[[row]])[0].tolist(), strict=True)
        measures = contest.aims.limited
        return {
            "inputs": {n: space.value(n, x) for n, x in values if n not in self.averaged},
            "outputs": dict(means),
            "chance_feasible": float(contest.chances[row]),
            "conditions": [
                {
                    "condition": each.text,
                    "value": contest.interval(measure, row).as_json(),
                    "chance": contest.chance_of(place, row),
                }
                for place, (measure, each) in enumerate(
                    zip(measures, contest.aims.conditions, strict=True)
                )
            ],
        }

    @cached_property
    def _settings(self) -> list[dict[str, Any]]:
        """Each that is advised, with what is expected of it."""
        contest, rows = self.contest, self.contest.advised
        for output in contest.aims.outputs.values():
            output.analysable()
        means = {
            n: contest.interval(Measure(o), rows).as_json() for n, o in contest.aims.outputs.items()
        }
        return [
            self._of_setting(
                row, {n: {key: x[place] for key, x in m.items()} for n, m in means.items()}
            )
            for place, row in enumerate(rows.tolist())
        ]

    def held_lines(self) -> list[str]:
        averaged = [f"Averaged over: {listing(self.averaged)}"] if self.averaged else []
        return [*super().held_lines(), *averaged]


class Conditioned(Decision, Recommendation):
    """An optimum with conditions, or on average over inputs that are not controlled."""

    def __init__(
        self,
        emulator: Emulator,
        output: str | None = None,
        held: Held = None,
        posterior: Calibrated | None = None,
        *,
        maximize: bool,
        subject_to: Conditions = (),
    ) -> None:
        Recommendation.__init__(self, emulator, output, held, posterior, maximize=maximize)
        objective = {self.output.name: self.sign}
        self.contest = Contest(
            Aims(emulator, objective, _parsed(subject_to)), self.space, posterior
        )

    @property
    def best(self) -> Floats:
        return np.asarray(self.contest.points[self.contest.advised[0]])

    @property
    def _won(self) -> tuple[Floats, Floats]:
        return self.contest.winners

    def _at_best(self) -> Interval:
        found = self.contest.interval(self.contest.aims.measures[0], int(self.contest.advised[0]))
        return found.through(self.output.scale.to_model)

    def _warnings(self) -> Iterator[str]:
        return self.contest.doubts()

    def _answer(self) -> dict[str, Any]:
        (setting,), (serious, notes) = self._settings, self.contest.cautions()
        answer: dict[str, Any] = super()._answer() | setting | {"warnings": serious, "notes": notes}
        for key in ("input_ranges", "choices"):
            answer[key] = {n: x for n, x in answer[key].items() if n not in self.averaged}
        return answer | {"feasible": self.contest.feasible, "averaged_over": self.averaged}

    @property
    def _claim(self) -> str:
        texts = self.contest.conditions
        if self.contest.hopeless:
            return f"No setting is expected to meet {texts}. The nearest is"
        if not self.contest.feasible:
            return f"The runs do not yet show which setting meets {texts}. The likeliest is"
        return f"Subject to {texts}, t{super()._claim[1:]}" if texts else super()._claim

    def _findings(self) -> Iterator[str]:
        answer, measures = self.answer, self.contest.aims.measures
        yield f"There the {answer['quantity']} is {measures[0].text(answer['mean'])}."
        for measure, each in dict(zip(measures[1:], answer["conditions"], strict=True)).items():
            yield f"The {measure.label} is {measure.text(each['value'])}."
        if answer["conditions"]:
            chance = percent(answer["chance_feasible"])
            yield f"The chance that this setting meets every condition is {chance}."
        if answer["feasible"]:
            best = measures[0].text(answer["best_possible"])
            yield f"The {self._most} that any setting truly allows is {best}."


class Tradeoff(Decision):
    def __init__(
        self,
        emulator: Emulator,
        held: Held = None,
        posterior: Calibrated | None = None,
        *,
        minimize: Sequence[str] | str = (),
        maximize: Sequence[str] | str = (),
        subject_to: Conditions = (),
    ) -> None:
        low, high = ([n] if isinstance(n, str) else list(n) for n in (minimize, maximize))
        try:
            check_objectives(low + high)
        except ValueError as error:
            raise InputError(str(error)) from None
        modelled = (name for name in low + high if name not in emulator.recipe.known)
        super().__init__(emulator, next(modelled, None), held, posterior)
        self.objectives = dict.fromkeys(low, -1) | dict.fromkeys(high, 1)
        self.contest = Contest(
            Aims(emulator, self.objectives, _parsed(subject_to)), self.space, posterior
        )

    def _answer(self) -> dict[str, Any]:
        front, (serious, notes) = self._settings, self.contest.cautions()
        return {
            "minimize": [name for name, sign in self.objectives.items() if sign < 0],
            "maximize": [name for name, sign in self.objectives.items() if sign > 0],
            "front": front,
            "feasible": self.contest.feasible,
            "averaged_over": self.averaged,
            "error": self.error,
            "warnings": serious,
            "notes": notes,
        }

    def words(self) -> Words:
        space, front, outputs = self.parameters, self.answer["front"], self.contest.aims.outputs
        names = [name for name in front[0]["inputs"] if name not in self.held]
        sure = ["meets conditions"] * bool(self.contest.conditions)

        def cell(name: str, value: Any) -> str:
            span = (space.input(name).high - space.input(name).low) / 10
            if space.is_log(name):
                span = abs(value)
            bounds = space.bounds(name)
            return space.text(name, space.number(name, value), lambda x: within(x, span, bounds))

        table = [["", *outputs, *sure, *names]] + [
            [
                str(number),
                *(Measure(outputs[name]).text(mean) for name, mean in each["outputs"].items()),
                *(percent(each["chance_feasible"]) for _ in sure),
                *(cell(name, each["inputs"][name]) for name in names),
            ]
            for number, each in enumerate(front, 1)
        ]
        aims = listing([f"{'high' if s > 0 else 'low'} {n}" for n, s in self.objectives.items()])
        logs = listing([name for name, output in outputs.items() if output.scale.log])
        return Words(
            f"{count(len(front), 'setting')} that no other beats for {aims}",
            f"Outputs are means{logs and f' (geometric for {logs})'}, with 95% intervals.",
            warnings=list(self.contest.doubts()),
            table=table,
        )

    def text(self) -> str:
        words = self.words()
        return "\n".join([words.headline, *aligned(words.table), *self.held_lines(), words.text])
