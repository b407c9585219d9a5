"""From YAML to validated, frozen settings."""

from campaign.config._load import load_settings
from campaign.config._outputs import OutputSettings, SignSettings
from campaign.config._response import Response, to_response
from campaign.config._settings import MAX_RUNS, Settings, schema_text
from campaign.config._simulator import RETURNED, STDERR, STDIN, STDOUT, SimulatorSettings
from campaign.config._space import ParameterSpace

__all__ = [
    "MAX_RUNS",
    "RETURNED",
    "STDERR",
    "STDIN",
    "STDOUT",
    "OutputSettings",
    "ParameterSpace",
    "Response",
    "Settings",
    "SignSettings",
    "SimulatorSettings",
    "load_settings",
    "schema_text",
    "to_response",
]
