"""The next runs, for someone who makes them by hand."""

import logging

from campaign.planning._budget import initial_sites_needed, why_finished
from campaign.planning._campaign import Campaign
from campaign.planning._planner import enter_plan, next_plan
from campaign.store._ledger import Run

_log = logging.getLogger(__name__)


def suggest_runs(campaign: Campaign, size: int | None = None) -> list[Run]:
    """What `run` would choose next. They are entered in the ledger in memory, and not saved."""
    if pending := len(campaign.ledger.with_status("pending")):
        _log.warning(
            "Pending runs count as made and are not suggested; `export` lists all %d", pending
        )
    if reason := why_finished(campaign):
        _log.warning("The campaign is complete (%s), so these runs are beyond its plan", reason)
    if sites := initial_sites_needed(campaign):
        _log.info("The initial design comes first, and needs %d more sites", sites)
    plan = next_plan(campaign, size)
    runs = plan.runs[:size]
    if not runs:
        _log.warning("Nothing to suggest: the surrogate's error meets budget.error")
    elif size is not None and len(runs) < size:
        enter_plan(campaign.ledger, plan)
        runs += next_plan(campaign, size - len(runs)).runs
    return runs
