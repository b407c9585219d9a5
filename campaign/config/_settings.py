"""A whole configuration, validated and frozen."""

import functools
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from campaign.common import Floats, InputError, did_you_mean
from campaign.config._constraints import MAX_CONSTRAINTS
from campaign.config._costs import CostFormula
from campaign.config._expressions import Expression
from campaign.config._fields import (
    ConfigPath,
    Integer,
    KeyedError,
    Line,
    Section,
    Text,
    listed,
)
from campaign.config._formulas import Formulas
from campaign.config._given import held_values
from campaign.config._goals import ThresholdGoal, TradeoffGoal, goal_name
from campaign.config._meanings import Meaning, Response, by_name
from campaign.config._observations import Observation
from campaign.config._outputs import times_name
from campaign.config._parameters import Formula, Parameter
from campaign.config._plan import Budget, Design, SlurmSettings, SurrogateSettings
from campaign.config._requirements import requirements
from campaign.config._simulator import SimulatorSettings
from campaign.config._space import ParameterSpace
from campaign.config._ties import TieError
from campaign.space import EmptyRegionError

MAX_PARAMETERS = 1000
_RESERVED = ("id", "batch", "seed", "status", "run_id", "config_dir")
_STEP = re.compile(r"(.+)\[[0-9]+\]")
_CHECKED = {"checked": "when it was loaded"}


class Settings(Section):
    """A campaign."""

    name: Line
    """The name for jobs and reports. By default it is the file's name, without its suffix."""
    description: Text = ""
    """Text to show in the report."""
    seed: Integer = 1
    """A whole number that decides the design and every run's seed."""
    store: ConfigPath
    """The HDF5 file of results. By default it is beside the configuration, and named like it."""
    parameters: dict[str, Parameter]
    """Required. What the simulator reads, by name. At least one needs a range or choices. A name is
    made of letters, digits and underscores, and does not start with a digit. The names `id`,
    `batch`, `seed`, `status`, `run_id` and `config_dir` are taken.
    """
    constraints: Annotated[
        tuple[Formula, ...], BeforeValidator(listed, json_schema_input_type=str | list[str])
    ] = ()
    """Up to 100 formulas that the inputs of every run must meet, such as `a + b <= 1`."""
    simulator: SimulatorSettings | None = None
    """How to make one run. `import`, `suggest` and the questions work without it."""
    response: Response = Response()
    """Which output the runs are aimed by."""
    outputs: Annotated[
        dict[Line, Meaning],
        BeforeValidator(by_name, json_schema_input_type=dict[str, Meaning | None] | list[str]),
    ] = Field(default_factory=dict)
    """What the values of each output mean. With no simulator, `import` reads a column for each.
    Every batch fits the response and the outputs named here, or all the outputs if there are at
    most three others.
    """
    observations: dict[Line, Observation] = Field(default_factory=dict)
    """Measurements of the real system, by the name of the output, for `calibrate`. To observe one
    step of a series, name it as in `flow[3]`.
    """
    design: Design = Design()
    """How runs are chosen."""
    surrogate: SurrogateSettings = SurrogateSettings()
    """The statistical model of the simulator."""
    budget: Budget = Budget()
    """When the campaign ends."""
    slurm: SlurmSettings = SlurmSettings()
    """The jobs that `submit` queues."""

    _source: Path = PrivateAttr(Path("configuration"))
    _source_text: str = PrivateAttr("")
    _places: Mapping[str, str] = PrivateAttr({})

    @field_validator("parameters")
    @classmethod
    def _a_space(cls, parameters: dict[str, Parameter]) -> dict[str, Parameter]:
        if len(parameters) > MAX_PARAMETERS:
            raise ValueError(f"there are more than the limit of {MAX_PARAMETERS:,}")
        for name in parameters:
            if name in _RESERVED:
                raise KeyedError(name, cause=f"the names {', '.join(_RESERVED)} are taken")
            if not name.isidentifier():
                cause = "a name is letters, digits and underscores, and starts with no digit"
                raise KeyedError(name, cause=cause)
        ParameterSpace(parameters)  # so that its faults are reported with those of other keys
        return parameters

    @model_validator(mode="after")
    def _feasible(self, info: ValidationInfo) -> Self:
        if info.context == _CHECKED:  # the search of a small region may take seconds
            return self
        try:
            if len(self.constraints) > MAX_CONSTRAINTS:
                raise ValueError(f"there are more than the limit of {MAX_CONSTRAINTS}")
            space = self.space
            for point in (space.defaults(), *space.tie_corners()):
                space.complete(point)
        except TieError as error:
            raise KeyedError("parameters", error.name, "expression", cause=str(error)) from None
        except (ValueError, EmptyRegionError) as error:
            place = error.key if isinstance(error, KeyedError) else ()
            raise KeyedError("constraints", *place, cause=str(error)) from None
        return self

    @model_validator(mode="after")
    def _one_number(self) -> Self:
        """Runs are aimed by one number. If there are only series, it is the mean of one."""
        if self.simulator and not self.output_names:
            rules, named = self.simulator.outputs, self.response.output
            name = named if named in rules else next(iter(rules))
            mean = rules[name].model_copy(update={"series": False, "reduce": "mean", "time": None})
            outputs = {"outputs": {f"{name}_mean": mean} | rules}
            object.__setattr__(self, "simulator", self.simulator.model_copy(update=outputs))
            response = {"output": "" if named == name else named}
            object.__setattr__(self, "response", self.response.model_copy(update=response))
        return self

    @model_validator(mode="after")
    def _a_response(self) -> Self:
        series, computed = self.series_names, self._computed
        given = (
            self.output_names
            if self.simulator
            else [n for n in self.outputs if n not in (*series, *computed)]
        )
        if self.response.output in series:
            raise KeyedError("response", "output", cause=_not_one_number(self.response.output))
        aims = [n for n, key in self.goal_outputs.items() if key == "goal" and n in given]
        if not self.response.output and (aims or len(given) == 1):
            chosen = self.response.model_copy(update={"output": [*aims, *given][0]})
            object.__setattr__(self, "response", chosen)
        elif not self.response.output or (
            self.simulator and self.response.output not in (*given, *computed)
        ):
            choices = (
                f"one of {', '.join([*given, *computed])}"
                if given
                else "the table's column of results"
            )
            raise KeyedError("response", "output", cause=f"must name {choices}")
        for name in (*self.output_names, *series, *self.outputs):
            key: tuple[str, ...] = (
                ("simulator", "outputs", name) if self.simulator else ("response", "output")
            )
            key = ("outputs", name) if name in self.outputs else key
            step = _STEP.fullmatch(name)
            if name in (*self.parameters, *_RESERVED[:4]) or (step and step[1] in series):
                raise KeyedError(*key, cause=f"'{name}' names another column already")
            if "/" in name or name == "." or name != name.strip():  # it names an HDF5 dataset
                raise KeyedError(*key, cause="an output's name takes no / and no outer spaces")
        return self

    @model_validator(mode="after")
    def _meaningful(self, info: ValidationInfo) -> Self:
        read = (
            self.simulator.output_rules if self.simulator else self.outputs.keys() - self._computed
        )
        for name, meaning in self.outputs.items():
            if (name in read) == bool(meaning.expression):
                cause = "the simulator gives this output, so it takes no `expression`"
                if name not in read:
                    cause = "the simulator has no such output, and it has no `expression`"
                    cause += did_you_mean(name, read)
                raise KeyedError("outputs", name, cause=cause)
            if meaning.after_end is not None and name not in self.series_names:
                raise KeyedError("outputs", name, "after_end", cause="goes only with a series")
        if not self.required_outputs:
            cause = "is a formula in the parameters alone, so runs could teach nothing about it"
            cause += "; put a condition on one of the simulator's outputs in `design.subject_to`"
            raise KeyedError("response", "output", cause=cause)
        if self._computed and info.context != _CHECKED:
            self.formulas.apply(np.array([self.space.site(self.space.defaults())]), {})
        return self

    @model_validator(mode="after")
    def _observable(self) -> Self:
        series, numbers = self.series_names, (*self.output_names, *self._computed)
        for name, seen in self.observations.items():
            step = _STEP.fullmatch(name)
            if name in series and not seen.time:
                cause = f"'{name}' is a series, so an observation of it needs `file` and `time`, "
                cause += f"or else names one step, as '{name}[0]' does"
            elif name in numbers and seen.time:
                cause = f"'{name}' is one number, so its observations have no `time`"
            elif name in (*series, *numbers) or (
                step and (step[1] in series or not self.simulator)
            ):
                continue
            else:
                cause = f"there is no such output; there are {', '.join([*numbers, *series])}"
            raise KeyedError("observations", name, cause=cause)
        return self

    @model_validator(mode="after")
    def _a_goal(self, info: ValidationInfo) -> Self:
        goal, log = self.design.goal, self.meaning().transform == "log"
        if goal == "calibrate" and not self.observations:
            raise KeyedError("design", "goal", cause="`calibrate` needs `observations`")
        if isinstance(goal, ThresholdGoal) and goal.threshold <= 0 and log:
            cause = "under `transform: log` a threshold must be above 0, in the output's own units"
            raise KeyedError("design", "goal", cause=cause)
        for name in self.design.fix.keys() & {*self.space.varied} - {*self.space.studied}:
            cause = f"'{name}' is a fidelity, so its own key `fidelity` says what answers are for"
            raise KeyedError("design", "fix", cause=cause)
        try:
            if self.design.fix and info.context != _CHECKED:
                held_values(self.space, self.design.fix)
        except InputError as error:
            raise KeyedError("design", "fix", cause=str(error)) from None
        return self

    @model_validator(mode="after")
    def _a_decision(self) -> Self:
        design, numbers = self.design, (*self.output_names, *self._computed)
        if design.subject_to and goal_name(design.goal) not in ("minimize", "maximize", "tradeoff"):
            cause = "goes only with the goals minimize, maximize and tradeoff"
            raise KeyedError("design", "subject_to", cause=cause)
        for name, key in self.goal_outputs.items():
            step = _STEP.fullmatch(name)
            if name not in numbers and not (step and step[1] in self.series_names):
                hint = did_you_mean(name, numbers) or f"; there are {', '.join(numbers)}"
                raise KeyedError("design", key, cause=f"'{name}' is no output of one number{hint}")
        return self

    @property
    def goal_outputs(self) -> dict[str, str]:
        """Those that a trade-off or the conditions name, each with its key under `design`."""
        goal = self.design.goal
        names = {each.output: "subject_to" for each in requirements(self.design.subject_to)}
        if isinstance(goal, TradeoffGoal):
            names |= dict.fromkeys([*goal.tradeoff.minimize, *goal.tradeoff.maximize], "goal")
        return names

    @model_validator(mode="after")
    def _a_cost(self, info: ValidationInfo) -> Self:
        if self.budget.cost and not self.design.cost:
            cause = "needs `design.cost`; for a budget of time, use `budget.core_hours`"
            raise KeyedError("budget", "cost", cause=cause)
        try:
            if self.cost and info.context != _CHECKED:
                _ = self.cost.by_level
        except (ValueError, InputError) as error:
            raise KeyedError("design", "cost", cause=str(error)) from None
        return self

    @functools.cached_property
    def cost(self) -> CostFormula | None:
        return CostFormula(self.design.cost, self.space) if self.design.cost else None

    @functools.cached_property
    def space(self) -> ParameterSpace:
        return ParameterSpace(self.parameters, self.constraints)

    @functools.cached_property
    def meanings(self) -> dict[str, Meaning]:
        """Of the response, and then of the others under `outputs`."""
        name = self.response.output
        try:
            merged = self.outputs.get(name, Meaning()).with_keys_of(self.response)
        except ValidationError:
            raise KeyedError(
                "outputs", name, "bounds", cause="a log needs values above 0"
            ) from None
        return {name: merged} | {n: m for n, m in self.outputs.items() if n != name}

    def meaning(self, name: str | None = None) -> Meaning:
        return self.meanings.get(name or self.response.output) or Meaning()

    @functools.cached_property
    def formulas(self) -> Formulas:
        return Formulas(self.meanings, self.space, self.output_names)

    @property
    def output_names(self) -> tuple[str, ...]:
        """The stored outputs that are known to be single numbers.

        With no simulator, only a table can show whether some others under `outputs` are.
        """
        if self.simulator:
            return tuple(n for n, rule in self.simulator.output_rules.items() if not rule.series)
        used = {
            n for m in self.outputs.values() if m.expression for n in Expression(m.expression).names
        }
        observed = (name for name in self.observations if not _STEP.fullmatch(name))
        named = [
            self.response.output,
            *observed,
            *(n for n in self.outputs if n in {*used, *self.goal_outputs}),
        ]
        return tuple(
            n for n in dict.fromkeys(named) if n not in (*self._computed, *self.series_names)
        )

    @property
    def series_names(self) -> tuple[str, ...]:
        if self.simulator:
            return tuple(name for name, rule in self.simulator.output_rules.items() if rule.series)
        ending = (name for name, meaning in self.outputs.items() if meaning.after_end is not None)
        timed = (name for name, seen in self.observations.items() if seen.time)
        return tuple(
            name for name in dict.fromkeys([*ending, *timed]) if name not in self._computed
        )

    @property
    def time_names(self) -> dict[str, str]:
        """For each series that may have times, the series that holds them."""
        rules = self.simulator.outputs if self.simulator else self.observations
        return {name: times_name(name) for name, rule in rules.items() if rule.time}

    @property
    def required_outputs(self) -> tuple[str, ...]:
        """Those that a run cannot lack: the response, or what that is computed from.

        If the parameters alone decide the response, as for a price, it is any that the goal names.
        """
        sources = self.formulas.sources
        named = (
            n for each in self.goal_outputs if not _STEP.fullmatch(each) for n in sources(each)
        )
        return sources(self.response.output) or tuple(dict.fromkeys(named))

    @property
    def learned_output(self) -> str:
        """The response or, if that is a formula in the parameters, the output that runs are for."""
        name = self.response.output
        return name if self.formulas.sources(name) else self.required_outputs[0]

    def refusal(self, results: Mapping[str, float | Floats]) -> str | None:
        """Why a run with these outputs and series cannot be modelled, if it cannot."""
        found = (m.refusal(n, results[n]) for n, m in self.meanings.items() if n in results)
        return next(filter(None, found), None)

    @property
    def _computed(self) -> tuple[str, ...]:
        return tuple(name for name, meaning in self.outputs.items() if meaning.expression)

    @property
    def source(self) -> Path:
        """The configuration file, as the user named it."""
        return self._source

    @property
    def source_text(self) -> str:
        return self._source_text

    @property
    def config_dir(self) -> Path:
        return self._source.absolute().parent

    def where(self, key: str) -> str:
        """The file, line and key, to start a message with."""
        return locate(self._source, self._places, key)

    def from_file(self, source: Path, text: str, places: Mapping[str, str]) -> Self:
        self._source, self._source_text, self._places = source, text, places
        return self

    def to_json(self) -> str:
        fields: dict[str, Any] = self.model_dump(mode="json")
        return json.dumps({"source": str(self._source.absolute()), **fields})

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        source = Path(fields.pop("source"))
        return cls.model_validate(fields, context=_CHECKED).from_file(source, "", {})


def _not_one_number(series: str) -> str:
    return (
        f"'{series}' is a series, and the response must be one number. Add a second output that "
        "reads the same values with a `reduce`, such as mean, in place of `series`, and name that"
    )


def locate(source: Path, places: Mapping[str, str], key: str) -> str:
    known = key
    while known and known not in places:
        known = known.rpartition(".")[0]
    return (places[known] if known else str(source)) + (f": {key}" if key else "")
