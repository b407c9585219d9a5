"""From settings to the simulator that they describe."""

from campaign.config._settings import Settings
from campaign.simulator._base import Simulator
from campaign.simulator._command import CommandSimulator
from campaign.simulator._function import FunctionSimulator


def open_simulator(settings: Settings) -> Simulator:
    """Reads the templates and starts nothing. Use it in a `with` block."""
    if settings.simulator and settings.simulator.function:
        return FunctionSimulator(settings)
    return CommandSimulator(settings)
