"""What a campaign's runs are aimed at."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from campaign.common import did_you_mean, error_in_scale, number
from campaign.config._fields import Number, Section

_WORDS = ("map", "maximize", "minimize", "calibrate")
_BRITISH = {"maximise": "maximize", "minimise": "minimize"}


class ThresholdGoal(Section):
    threshold: Number
    """The level of the output, in its own units, whose contour is sought."""


def _goal(value: object) -> object:
    if isinstance(value, dict | ThresholdGoal):
        return value if isinstance(value, ThresholdGoal) else ThresholdGoal.model_validate(value)
    if (word := _BRITISH.get(str(value), value)) in _WORDS:
        return str(word)
    hint = "; give its level" if value == "threshold" else did_you_mean(str(value), _WORDS)
    raise ValueError(f"must be {', '.join(_WORDS)} or {{threshold: LEVEL}}{hint}")


GoalSetting = Annotated[
    Literal["map", "maximize", "minimize", "calibrate"] | ThresholdGoal, BeforeValidator(_goal)
]


def goal_error(goal: GoalSetting, error: float, spread: float | None = None) -> str:
    """A goal's error with its meaning. `spread` is the standard deviation of the mean."""
    if isinstance(goal, ThresholdGoal):
        return f"{number(error)} (the share of the space on the wrong side of the threshold)"
    if goal == "calibrate":
        return f"{number(error)} (the surrogate's share of the uncertainty in what is observed)"
    if goal == "map":
        return error_in_scale(error, spread)
    return f"{number(error)} (the expected shortfall from the best mean)"
