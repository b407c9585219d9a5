"""The question that a configuration's goal stands for, and the inputs that it holds."""

from collections.abc import Sequence

from campaign.calibration import Calibrated, Observed
from campaign.config import Fix, Settings, ThresholdGoal, TradeoffGoal, goal_name, held_values
from campaign.outputs import Emulator
from campaign.questions._calibration import Calibration
from campaign.questions._decisions import Conditions, Tradeoff, optimum_question
from campaign.questions._map import Map
from campaign.questions._question import Question
from campaign.questions._threshold import Threshold


def goal_question(settings: Settings, observed: Sequence[Observed], emulator: Emulator) -> Question:
    """`observed` matters only to a calibration."""
    held, conditions = held_values(settings.space, settings.design.fix), settings.design.subject_to
    match settings.design.goal:
        case ThresholdGoal(threshold=value):
            return Threshold(emulator, value, held=held)
        case "maximize" | "minimize" as way:
            return optimum_question(
                emulator, held=held, maximize=way == "maximize", subject_to=conditions
            )
        case TradeoffGoal(tradeoff=aims):
            return Tradeoff(
                emulator,
                held,
                minimize=aims.minimize,
                maximize=aims.maximize,
                subject_to=conditions,
            )
        case "calibrate":
            return Calibration(emulator, observed, held)
    return Map(emulator, held=held)


def tradeoff_question(
    settings: Settings,
    emulator: Emulator,
    posterior: Calibrated | None,
    minimize: Sequence[str] | str,
    maximize: Sequence[str] | str,
    subject_to: Conditions | None,
    fix: Fix | None,
) -> Tradeoff:
    """With no outputs named, it takes those of the goal."""
    if not (minimize or maximize) and isinstance(goal := settings.design.goal, TradeoffGoal):
        minimize, maximize = goal.tradeoff.minimize, goal.tradeoff.maximize
    held, conditions = (
        held_for(settings, fix, "tradeoff"),
        conditions_for(settings, subject_to, "tradeoff"),
    )
    return Tradeoff(
        emulator, held, posterior, minimize=minimize, maximize=maximize, subject_to=conditions
    )


def conditions_for(settings: Settings, given: Conditions | None, *goals: str) -> Conditions:
    """Those that are `given` replace `design.subject_to`, which holds only for these goals."""
    if given is not None:
        return given
    return settings.design.subject_to if goal_name(settings.design.goal) in goals else ()


def held_for(settings: Settings, fix: Fix | None, *goals: str) -> dict[str, float]:
    """The inputs to hold. A question that stands for the campaign's goal has `design.fix` too.

    `goals` are those that it stands for. An empty `fix` holds nothing.
    """
    given, goal = held_values(settings.space, fix), settings.design.goal
    if goal_name(goal) not in goals or (fix is not None and not given):
        return given
    return held_values(
        settings.space,
        settings.design.fix | {n: settings.space.value(n, x) for n, x in given.items()},
    )
