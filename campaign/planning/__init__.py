"""The next runs: a `Planner` on arrays, and its adapters to a ledger and to users' programs."""

from campaign.planning._new_runs import AsRead
from campaign.planning._observed import line_up, observed_of, posterior_of
from campaign.planning._planner import Planner
from campaign.planning._plans import (
    Fit,
    Plan,
    choose,
    enter_plan,
    next_plan,
    refit,
    settle_error,
    suggest_runs,
)
from campaign.planning._preview import preview
from campaign.planning._public import propose_batch
from campaign.planning._stored import aim_of, emulator_of, unit_points

__all__ = [
    "AsRead",
    "Fit",
    "Plan",
    "Planner",
    "aim_of",
    "choose",
    "emulator_of",
    "enter_plan",
    "line_up",
    "next_plan",
    "observed_of",
    "posterior_of",
    "preview",
    "propose_batch",
    "refit",
    "settle_error",
    "suggest_runs",
    "unit_points",
]
