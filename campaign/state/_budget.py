"""How much of a campaign is left, by its batches, runs, core hours, cost and error target."""

import math
import statistics
from collections.abc import Sequence

from campaign.common import InputError
from campaign.config import Settings
from campaign.state._campaign import Campaign
from campaign.state._run_times import Size
from campaign.state._tally import run_cores

_CHANGE = 0.01  # of a budget of hours: with a fidelity, less than this is not worth a batch


class Hours:
    """The core seconds that the budget has left just now, and what runs will take of them."""

    def __init__(self, campaign: Campaign) -> None:
        settings, tally = campaign.settings, campaign.tally
        self.budget = 3600 * (settings.budget.core_hours or math.inf)
        self.left = self.budget - (spending := tally.spending()).seconds
        self._times, self._cores = tally.times(), run_cores(settings)
        self._flat = None if settings.space.stated else spending.seconds_per_run or 0.0
        self._prices: dict[Size, float] = {}

    def price(self, run: int | Size) -> float:
        """Of a run with this id or size. Zero if no run has finished."""
        if self._flat is not None:
            return self._flat
        size = run if isinstance(run, Size) else self._times.size_of(run)
        if size not in self._prices:
            self._prices[size] = self._cores * self._times.mean(size)
        return self._prices[size]

    def affords(self, run: int, besides: float = 0.0) -> bool:
        """After so many more core seconds. A guess never bars the first run at a level."""
        if math.isinf(self.left):
            return True
        guess = self._flat is None and not self._times.has_timed(self._times.size_of(run))
        return self.left > 0 and besides + self.price(run) * (not guess) <= self.left


def require_an_end(settings: Settings) -> None:
    if settings.design.batches is None and not any(settings.budget.model_dump().values()):
        raise InputError(
            f"{settings.where('design')}: nothing would end the campaign: give design.batches, "
            "or one of budget.runs, budget.core_hours, budget.cost and budget.error"
        )


def initial_sites_needed(campaign: Campaign) -> int:
    """Sites that the initial design has yet to add; imported ones count towards it."""
    sites, settings = campaign.tally.imported_sites(), campaign.settings
    if sites is None or sites >= settings.space.size:  # a small grid of integers may be full
        return 0
    return max(settings.design.initial.sites - sites, 0)


def batch_room(settings: Settings) -> int:
    """The most runs in a batch. With a fidelity, it has as many of them as its cost allows."""
    if not settings.space.stated:
        return settings.design.batch_size
    from campaign.design import MAX_BATCH  # here, so that `status` need not load SciPy

    return MAX_BATCH


def next_batch(campaign: Campaign) -> tuple[int, int]:
    """The batch that the next chosen run joins, and how many more it holds.

    In async mode a batch is just the next `batch_size` runs, chosen a few at a time. With a
    fidelity it is chosen whole.
    """
    settings, room = campaign.settings, batch_room(campaign.settings)
    number, size = campaign.tally.last_batch()
    if settings.design.mode == "async" and not settings.space.stated and number and size < room:
        return number, room - size
    return number + 1, room


def last_batch_allowed(campaign: Campaign, batches: int | None) -> float:
    """The number of the last batch in the next `batches`; the initial design is not counted."""
    if batches is None:
        return math.inf
    number = campaign.tally.last_batch()[0]
    begun = number > 0 and any(r.batch == number for r in campaign.ledger.with_status("pending"))
    return (number if begun else next_batch(campaign)[0]) + batches - 1


def runs_to_choose(campaign: Campaign, like: Sequence[int] = ()) -> float:
    """How many more runs the budgets allow, pending ones apart; infinite if none can tell.

    They are of the cheapest kind, or come in batches `like` the runs with these ids.
    """
    settings, ledger = campaign.settings, campaign.ledger
    if error_reached(settings, ledger.settled_imspe):
        return 0
    design, budget = settings.design, settings.budget
    initial = initial_sites_needed(campaign) * design.initial.replicates
    limits = [math.inf, _runs_for_hours(campaign, like), _runs_for_cost(campaign, like)]
    if design.batches is not None:
        number, room = next_batch(campaign)
        size = len(like) or max(room, design.batch_size)
        later = (design.batches - number) * size
        limits.append(initial + (min(room, size) + later if number <= design.batches else 0))
    if budget.runs is not None:
        limits.append(budget.runs - len(ledger.runs))
    return max(min(limits), 0)


def seconds_to_spend(campaign: Campaign, hours: Hours) -> float:
    """The core seconds of the budget that are neither used nor promised to pending runs."""
    if math.isinf(hours.left):
        return math.inf
    return hours.left - math.fsum(map(hours.price, campaign.tally.pending()))


def _runs_for_hours(campaign: Campaign, like: Sequence[int] = ()) -> float:
    if not campaign.settings.budget.core_hours:
        return math.inf
    left = seconds_to_spend(campaign, hours := Hours(campaign))
    if hours.left <= 0 or (campaign.settings.space.stated and left < _CHANGE * hours.budget):
        return 0
    cheapest = min(map(hours.price, campaign.tally.levels))
    price = statistics.fmean(map(hours.price, like)) if like else cheapest
    return math.floor(left / price) if price else math.inf


def cost_to_spend(campaign: Campaign) -> float:
    """What the runs in the ledger leave of `budget.cost`, and a trace more for rounding."""
    if (budget := campaign.settings.budget.cost) is None:
        return math.inf
    return budget * (1 + 1e-12) - campaign.tally.sizes.total_cost()


def _runs_for_cost(campaign: Campaign, like: Sequence[int] = ()) -> float:
    if math.isinf(left := cost_to_spend(campaign)) or not (formula := campaign.settings.cost):
        return math.inf
    sizes = campaign.tally.sizes
    return left // (statistics.fmean(sizes(run).cost for run in like) if like else formula.enough)


def runs_to_start(campaign: Campaign) -> int:
    """How many of the pending runs the budgets allow."""
    settings, pending = campaign.settings, campaign.tally.pending()
    if not within_run_budget(settings, len(campaign.ledger.runs) - 1):
        pending = {run_id for run_id in pending if within_run_budget(settings, run_id)}
    if not settings.budget.core_hours:
        return len(pending)
    hours, started, promised = Hours(campaign), 0, 0.0
    for run_id in sorted(pending):
        if hours.affords(run_id, promised):
            started, promised = started + 1, promised + hours.price(run_id)
    return started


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
    if _runs_for_cost(campaign) <= 0:
        return f"the budget of {settings.budget.cost:g} in cost is spent"
    if _runs_for_hours(campaign) <= 0:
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
