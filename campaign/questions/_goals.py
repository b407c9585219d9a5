"""The question that a configuration's goal stands for."""

from campaign.config import Settings, ThresholdGoal
from campaign.outputs import Emulator
from campaign.questions._calibration import Calibration
from campaign.questions._map import Map
from campaign.questions._optimum import Optimum
from campaign.questions._question import Question
from campaign.questions._threshold import Threshold


def goal_question(settings: Settings, emulator: Emulator) -> Question:
    match settings.design.goal:
        case ThresholdGoal(threshold=value):
            return Threshold(emulator, value)
        case "maximize" | "minimize" as way:
            return Optimum(emulator, maximize=way == "maximize")
        case "calibrate":
            return Calibration(emulator, settings.observations)
    return Map(emulator)
