"""What a campaign's runs are aimed at."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, TypeAdapter, model_validator

from campaign.common import did_you_mean, error_in_scale, number
from campaign.config._fields import Number, Section

_WORDS = ("map", "maximize", "minimize", "calibrate")
_BRITISH = {"maximise": "maximize", "minimise": "minimize"}


class ThresholdGoal(Section):
    threshold: Number
    """The level of the output, in its own units, whose contour is sought."""


_Names = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class Objectives(Section):
    minimize: _Names = ()
    """Outputs whose means should be low."""
    maximize: _Names = ()
    """Outputs whose means should be high. The two lists name two to four outputs in all."""

    @model_validator(mode="after")
    def _several(self) -> Self:
        check_objectives([*self.minimize, *self.maximize])
        return self


class TradeoffGoal(Section):
    tradeoff: Objectives
    """The outputs between which the best compromises are sought."""


def check_objectives(names: Sequence[str]) -> None:
    if not 2 <= len(names) <= 4:
        raise ValueError(f"a trade-off takes two to four outputs, not {len(names)}")
    for name in (name for name in names if names.count(name) > 1):
        raise ValueError(f"'{name}' is named twice as an objective")


def _goal(value: object) -> object:
    if isinstance(value, ThresholdGoal | TradeoffGoal):
        return value
    if isinstance(value, dict):
        return (TradeoffGoal if "tradeoff" in value else ThresholdGoal).model_validate(value)
    if (word := _BRITISH.get(str(value), value)) in _WORDS:
        return str(word)
    hints = {"threshold": "; give its level", "tradeoff": "; give its outputs"}
    hint = hints.get(str(value)) or did_you_mean(str(value), _WORDS)
    raise ValueError(
        f"must be {', '.join(_WORDS)}, {{tradeoff: ...}} or {{threshold: LEVEL}}{hint}"
    )


GoalSetting = Annotated[
    Literal["map", "maximize", "minimize", "calibrate"] | ThresholdGoal | TradeoffGoal,
    BeforeValidator(_goal),
]


def goal_name(goal: GoalSetting) -> str:
    return goal if isinstance(goal, str) else next(iter(type(goal).model_fields))


def goal_from_json(value: object) -> GoalSetting:
    return TypeAdapter(GoalSetting).validate_python(value)


def goal_error(goal: GoalSetting, error: float, spread: float | None = None) -> str:
    """A goal's error with its meaning. `spread` is the standard deviation of the mean."""
    if isinstance(goal, ThresholdGoal):
        return f"{number(error)} (the share of the space on the wrong side of the threshold)"
    if isinstance(goal, TradeoffGoal):
        return f"{number(error)} (the expected shortfall of the front, as a share of hypervolume)"
    if goal == "calibrate":
        return f"{number(error)} (the surrogate's share of the uncertainty in what is observed)"
    if goal == "map":
        return error_in_scale(error, spread)
    return f"{number(error)} (the expected shortfall from the best mean)"
