"""From YAML to validated, frozen settings."""

from campaign.config._constraints import compile_constraints
from campaign.config._distributions import DistributionSettings
from campaign.config._given import (
    Fix,
    Scenarios,
    checked_points,
    held_values,
    scenario_points,
    settings_words,
)
from campaign.config._goals import (
    GoalSetting,
    ThresholdGoal,
    TradeoffGoal,
    check_objectives,
    goal_error,
    goal_from_json,
    goal_name,
)
from campaign.config._load import load_settings, observation_from, settings_from
from campaign.config._meanings import Meaning, Response
from campaign.config._observations import Observation
from campaign.config._outputs import (
    MAX_SERIES_LENGTH,
    OutputSettings,
    SignSettings,
    TimeRule,
    inside_run_folder,
)
from campaign.config._parameters import Choice, Parameter, choice_text, spells
from campaign.config._plan import MAX_RUNS
from campaign.config._requirements import Event, Requirement, requirements
from campaign.config._schema import schema_text
from campaign.config._settings import Settings
from campaign.config._simulator import (
    LARGEST_SEED,
    RETURNED,
    STDERR,
    STDIN,
    STDOUT,
    PackedFunction,
    SimulatorSettings,
)
from campaign.config._space import ParameterSpace
from campaign.config._ties import TieError

__all__ = [
    "LARGEST_SEED",
    "MAX_RUNS",
    "MAX_SERIES_LENGTH",
    "RETURNED",
    "STDERR",
    "STDIN",
    "STDOUT",
    "Choice",
    "DistributionSettings",
    "Event",
    "Fix",
    "GoalSetting",
    "Meaning",
    "Observation",
    "OutputSettings",
    "PackedFunction",
    "Parameter",
    "ParameterSpace",
    "Requirement",
    "Response",
    "Scenarios",
    "Settings",
    "SignSettings",
    "SimulatorSettings",
    "ThresholdGoal",
    "TieError",
    "TimeRule",
    "TradeoffGoal",
    "check_objectives",
    "checked_points",
    "choice_text",
    "compile_constraints",
    "goal_error",
    "goal_from_json",
    "goal_name",
    "held_values",
    "inside_run_folder",
    "load_settings",
    "observation_from",
    "requirements",
    "scenario_points",
    "schema_text",
    "settings_from",
    "settings_words",
    "spells",
]
