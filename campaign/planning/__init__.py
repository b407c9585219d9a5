"""The next runs of a campaign, as a function of its store and its settings alone."""

from campaign.planning._aims import calibration_goal, observed_campaign
from campaign.planning._new_runs import AsRead
from campaign.planning._planner import Fit, Plan, choose, enter_plan, next_plan, refit, suggest_runs
from campaign.planning._preview import preview
from campaign.planning._training import (
    fit_surrogate,
    forecast_runs,
    growth_warning,
    training_data,
    unit_points,
)

__all__ = [
    "AsRead",
    "Fit",
    "Plan",
    "calibration_goal",
    "choose",
    "enter_plan",
    "fit_surrogate",
    "forecast_runs",
    "growth_warning",
    "next_plan",
    "observed_campaign",
    "preview",
    "refit",
    "suggest_runs",
    "training_data",
    "unit_points",
]
