"""The next runs: a `Planner` on arrays, and its adapters to a ledger and to users' programs."""

from campaign.planning._new_runs import AsRead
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
from campaign.planning._stored import emulator_of, unit_points

__all__ = [
    "AsRead",
    "Fit",
    "Plan",
    "Planner",
    "choose",
    "emulator_of",
    "enter_plan",
    "next_plan",
    "preview",
    "propose_batch",
    "refit",
    "settle_error",
    "suggest_runs",
    "unit_points",
]
