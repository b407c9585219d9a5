"""The question that a configuration's goal stands for, and the inputs that it holds."""

from collections.abc import Sequence

from campaign.calibration import Observed
from campaign.config import Fix, Settings, ThresholdGoal, held_values
from campaign.outputs import Emulator
from campaign.questions._calibration import Calibration
from campaign.questions._map import Map
from campaign.questions._optimum import Optimum
from campaign.questions._question import Question
from campaign.questions._threshold import Threshold


def goal_question(settings: Settings, observed: Sequence[Observed], emulator: Emulator) -> Question:
    """`observed` matters only to a calibration."""
    held = held_values(settings.space, settings.design.fix)
    match settings.design.goal:
        case ThresholdGoal(threshold=value):
            return Threshold(emulator, value, held=held)
        case "maximize" | "minimize" as way:
            return Optimum(emulator, held=held, maximize=way == "maximize")
        case "calibrate":
            return Calibration(emulator, observed, held)
    return Map(emulator, held=held)


def held_for(settings: Settings, fix: Fix | None, *goals: str) -> dict[str, float]:
    """The inputs to hold. A question that stands for the campaign's goal has `design.fix` too.

    `goals` are those that it stands for. An empty `fix` holds nothing.
    """
    given, goal = held_values(settings.space, fix), settings.design.goal
    if ("threshold" if isinstance(goal, ThresholdGoal) else goal) not in goals or (
        fix is not None and not given
    ):
        return given
    return held_values(
        settings.space,
        settings.design.fix | {n: settings.space.value(n, x) for n, x in given.items()},
    )
