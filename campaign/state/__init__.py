"""A campaign as it stands: opening it, changing its settings or runs, and what is left of it."""

from campaign.state._budget import (
    Hours,
    batch_room,
    cost_to_spend,
    error_reached,
    initial_sites_needed,
    last_batch_allowed,
    next_batch,
    require_an_end,
    runs_to_choose,
    seconds_to_spend,
    why_finished,
    within_run_budget,
    workers_per_node,
)
from campaign.state._campaign import (
    Campaign,
    LockedCampaign,
    RunningCampaign,
    is_store,
    open_campaign,
    open_target,
)
from campaign.state._changes import (
    Change,
    Derived,
    refuse_changes,
    refuse_unusable_runs,
    unusable_outputs,
)
from campaign.state._costs import forecast, runs_left
from campaign.state._edits import AttemptLog, exclude, include, retry_failed
from campaign.state._growth import NewPart
from campaign.state._importing import add_missing_batches, batch_refusal, enter_rows
from campaign.state._levels import GAPS, level_lines, level_summary
from campaign.state._locking import edit_campaign
from campaign.state._matching import ImportedRun, Matches, match_rows
from campaign.state._rereading import read_added_outputs, reread, vouch_for_results
from campaign.state._run_times import RunTimes, Size, sizes_at
from campaign.state._seeds import design_seed, replace_large_seeds, run_seed, trial_seed
from campaign.state._status import (
    Queue,
    QueuedJob,
    error_words,
    model_in_brief,
    status_summary,
    status_text,
)
from campaign.state._tally import run_cores

__all__ = [
    "GAPS",
    "AttemptLog",
    "Campaign",
    "Change",
    "Derived",
    "Hours",
    "ImportedRun",
    "LockedCampaign",
    "Matches",
    "NewPart",
    "Queue",
    "QueuedJob",
    "RunTimes",
    "RunningCampaign",
    "Size",
    "add_missing_batches",
    "batch_refusal",
    "batch_room",
    "cost_to_spend",
    "design_seed",
    "edit_campaign",
    "enter_rows",
    "error_reached",
    "error_words",
    "exclude",
    "forecast",
    "include",
    "initial_sites_needed",
    "is_store",
    "last_batch_allowed",
    "level_lines",
    "level_summary",
    "match_rows",
    "model_in_brief",
    "next_batch",
    "open_campaign",
    "open_target",
    "read_added_outputs",
    "refuse_changes",
    "refuse_unusable_runs",
    "replace_large_seeds",
    "require_an_end",
    "reread",
    "retry_failed",
    "run_cores",
    "run_seed",
    "runs_left",
    "runs_to_choose",
    "seconds_to_spend",
    "sizes_at",
    "status_summary",
    "status_text",
    "trial_seed",
    "unusable_outputs",
    "vouch_for_results",
    "why_finished",
    "within_run_budget",
    "workers_per_node",
]
