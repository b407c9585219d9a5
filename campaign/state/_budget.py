"""How much of a campaign is left, by its batches, runs, core hours and error target."""

import math

from campaign.common import InputError
from campaign.config import Settings
from campaign.state._campaign import Campaign
from campaign.state._tally import run_cores


def require_an_end(settings: Settings) -> None:
    if settings.design.batches is None and not any(settings.budget.model_dump().values()):
        raise InputError(
            f"{settings.where('design')}: nothing would end the campaign: give design.batches, "
            "or one of budget.runs, budget.core_hours and budget.error"
        )


def initial_sites_needed(campaign: Campaign) -> int:
    """Sites that the initial design has yet to add; imported ones count towards it."""
    sites, settings = campaign.tally.imported_sites(), campaign.settings
    if sites is None or sites >= settings.space.size:  # a small grid of integers may be full
        return 0
    return max(settings.design.initial.sites - sites, 0)


def next_batch(campaign: Campaign) -> tuple[int, int]:
    """The batch that the next chosen run joins, and how many more it holds.

    In async mode a batch is just the next `batch_size` runs, chosen a few at a time.
    """
    design = campaign.settings.design
    number, size = campaign.tally.last_batch()
    if design.mode == "async" and number > 0 and size < design.batch_size:
        return number, design.batch_size - size
    return number + 1, design.batch_size


def last_batch_allowed(campaign: Campaign, batches: int | None) -> float:
    """The number of the last batch in the next `batches`; the initial design is not counted."""
    if batches is None:
        return math.inf
    number = campaign.tally.last_batch()[0]
    begun = number > 0 and any(r.batch == number for r in campaign.ledger.with_status("pending"))
    return (number if begun else next_batch(campaign)[0]) + batches - 1


def runs_to_choose(campaign: Campaign) -> float:
    """How many more runs the budgets allow, pending ones apart; infinite if none can tell."""
    settings, ledger = campaign.settings, campaign.ledger
    if error_reached(settings, ledger.settled_imspe):
        return 0
    design, budget = settings.design, settings.budget
    initial = initial_sites_needed(campaign) * design.initial.replicates
    limits = [math.inf]
    if design.batches is not None:
        number, room = next_batch(campaign)
        later = (design.batches - number) * design.batch_size
        limits.append(initial + (room + later if number <= design.batches else 0))
    if budget.runs is not None:
        limits.append(budget.runs - len(ledger.runs))
    limits.append(affordable_runs(campaign) - len(campaign.tally.pending()))
    return max(min(limits), 0)


def runs_to_start(campaign: Campaign) -> int:
    """How many of the pending runs the budgets allow."""
    settings, pending = campaign.settings, campaign.tally.pending()
    if not within_run_budget(settings, len(campaign.ledger.runs) - 1):
        pending = {run_id for run_id in pending if within_run_budget(settings, run_id)}
    return int(min(len(pending), affordable_runs(campaign)))


def affordable_runs(campaign: Campaign) -> float:
    """How many more runs the core hours allow; infinite with no budget or no run to judge by."""
    if (core_hours := campaign.settings.budget.core_hours) is None:
        return math.inf
    spending = campaign.tally.spending()
    left, cost = core_hours * 3600 - spending.seconds, spending.seconds_per_run
    if left <= 0:
        return 0
    return math.inf if cost is None else math.floor(left / cost)


def within_run_budget(settings: Settings, run_id: int) -> bool:
    return settings.budget.runs is None or run_id < settings.budget.runs


def error_reached(settings: Settings, imspe: float) -> bool:
    return settings.budget.error is not None and imspe <= settings.budget.error**2


def why_finished(campaign: Campaign) -> str | None:
    """Which budget is spent, or None while there is work to do."""
    if runs_to_start(campaign) or runs_to_choose(campaign):
        return None
    settings, ledger = campaign.settings, campaign.ledger
    if error_reached(settings, ledger.settled_imspe):
        error = math.sqrt(ledger.settled_imspe)
        whose = "surrogate's" if settings.design.goal == "map" else "goal's"
        return f"the {whose} error, {error:.3g}, meets the target of {settings.budget.error:g}"
    if not affordable_runs(campaign):
        return f"the budget of {settings.budget.core_hours:g} core hours is spent"
    if not within_run_budget(settings, len(ledger.runs)):
        return f"the budget of {settings.budget.runs} runs is spent"
    return "every batch is done"


def workers_per_node(settings: Settings) -> int:
    """In a Slurm job. Raises InputError if a node is too small for a run."""
    cores, node = run_cores(settings), settings.slurm.cores_per_node
    if cores > node:
        raise InputError(
            f"{settings.where('simulator.cores')}: a run cannot span nodes, and {cores} cores are "
            f"more than slurm.cores_per_node, {node}"
        )
    return node // cores
