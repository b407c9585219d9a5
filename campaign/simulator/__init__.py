"""One attempt at one run: render the inputs, supervise the process, read the outputs."""

from campaign.simulator._base import Simulator
from campaign.simulator._function_packing import pack_function
from campaign.simulator._inputs import Inputs
from campaign.simulator._outcome import Outcome, checked_response
from campaign.simulator._process import end_strays
from campaign.simulator._setup import check_simulator, open_simulator

__all__ = [
    "Inputs",
    "Outcome",
    "Simulator",
    "check_simulator",
    "checked_response",
    "end_strays",
    "open_simulator",
    "pack_function",
]
