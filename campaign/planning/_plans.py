"""Choosing the next runs, and entering them in the ledger."""

import contextlib
import dataclasses
import logging
import math
import sys
import time
from dataclasses import dataclass, field

import numpy as np

from campaign.common import CampaignError, Floats, InputError, awake
from campaign.config import MAX_RUNS
from campaign.design import MAX_BATCH, initial_design, initial_levels
from campaign.gp import one_thread
from campaign.outputs import fidelity_gaps
from campaign.planning._new_runs import AsRead, runs_at
from campaign.planning._planner import Planner
from campaign.planning._purses import purse_of
from campaign.planning._stored import planner_of, unexplored, unit_points
from campaign.state import (
    GAPS,
    Campaign,
    add_missing_batches,
    batch_room,
    cost_to_spend,
    design_seed,
    error_reached,
    initial_sites_needed,
    next_batch,
    why_finished,
)
from campaign.store import BatchRecord, Ledger, Run

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Fit:
    """A planner whose fit is made, and the ids of the finished runs that it has seen."""

    planner: Planner
    trained: frozenset[int]
    imspe: float
    """The square of the goal's error."""
    seconds: float


@dataclass(frozen=True, slots=True)
class Plan:
    """Runs that are chosen but not yet stored. With none, the error target is met."""

    runs: list[Run]
    record: BatchRecord
    warm_start: dict[str, Floats] = field(default_factory=dict)


def next_plan(campaign: Campaign, size: int | None = None, *, as_read: AsRead = dict) -> Plan:
    """The initial design if it is still to come, and otherwise a batch from a fresh fit."""
    if initial_sites_needed(campaign):
        return _initial_plan(campaign, as_read)
    if size is None:
        size = batch_room(campaign.settings)
    return choose(campaign, refit(campaign), size, as_read=as_read)


def refit(campaign: Campaign) -> Fit | None:
    """None until runs have finished at two sites."""
    began, planner = awake(), planner_of(campaign)
    if not planner.can_fit:
        return None
    with one_thread():
        imspe, results = planner.question.error**2, planner.emulator.results
        trained = frozenset(results.ids[~results.failed].tolist())
        _ = planner.emulator.followed
    return Fit(planner, trained, imspe, awake() - began)


def meets_target(campaign: Campaign, fit: Fit | None) -> bool:
    """Whether the error target is met. A fit is not believed until the space has been filled."""
    return (
        fit is not None
        and error_reached(campaign.settings, fit.imspe)
        and all(
            run.id in fit.trained or run.status in ("failed", "excluded")
            for run in campaign.history.inside(campaign.ledger.runs)
            if run.batch == 0
        )
        and not any(unexplored(campaign, finished=True))
    )


def settle_error(campaign: Campaign) -> None:
    """Enters the error of a finished campaign, whose last batch no fit has yet seen."""
    ledger = campaign.ledger
    if math.isnan(ledger.settled_imspe) and any(batch.model for batch in ledger.batches):
        with contextlib.suppress(CampaignError):  # an analysis will say why
            fit = refit(campaign)
            if fit and meets_target(campaign, fit) == error_reached(campaign.settings, fit.imspe):
                ledger.settled_imspe = fit.imspe
                ledger.warm_start = ledger.warm_start | _gaps(fit)


def _gaps(fit: Fit) -> dict[str, Floats]:
    response = fit.planner.emulator.output()
    return {GAPS: fidelity_gaps(response)} if response.recipe.space.stated else {}


def choose(campaign: Campaign, fit: Fit | None, size: int, *, as_read: AsRead = dict) -> Plan:
    """Chooses `size` runs, counting those that the fit has not seen as if they were made.

    With no fit, it fills space. So it does first of all in any part of the space that is new.
    With a fidelity or a budget of cost, there may be fewer runs.
    """
    began, settings, ledger = awake(), campaign.settings, campaign.ledger
    space, seed = settings.space, design_seed(settings.seed, len(ledger.runs))
    record = BatchRecord(next_batch(campaign)[0], time.time())
    good = campaign.history.inside(
        [run for run in ledger.runs if run.status in ("done", "pending")]
    )
    filling = np.empty((0, space.dimensions))
    blind = min(size, settings.design.batch_size) if space.stated else size
    for part, more in list(unexplored(campaign))[:1] if fit else [(None, blind)]:
        pending = unit_points([run for run in good if run.status == "pending"], space)
        filling = planner_of(campaign).fill(
            min(more, size), seed, pending, part.holds if part else None
        )
    if fit is None or len(filling) == size or (space.stated and len(filling)):
        return Plan(_affordable(filling, campaign, record.number, as_read), record)

    planner, response = fit.planner, fit.planner.emulator.output(settings.learned_output)
    model = response.model
    record = dataclasses.replace(
        record,
        trained_runs=len(fit.trained),
        trained_sites=len(model.sites),
        kernel=model.hetgp.kernel,
        hyperparameters=model.hetgp.hyperparameters,
        imspe_before=fit.imspe,
        fit_seconds=fit.seconds,
        model=response.description,
        spread=response.spread,
    )
    if meets_target(campaign, fit):
        return Plan([], record)
    unseen = unit_points([run for run in good if run.id not in fit.trained], space)
    try:
        if space.stated:
            batch = planner.spend(
                settings.design.batch_size, seed, unseen, purse_of(campaign, size)
            )
        else:
            batch = planner.ask(size - len(filling), seed, np.vstack([unseen, filling]))
    except ValueError as error:
        raise CampaignError(f"{settings.store}: cannot choose runs: {error}") from None
    points = np.vstack([filling, batch.points])
    points = points if len(points) else planner.fill(1, seed, unseen)
    runs = _affordable(points, campaign, record.number, as_read)
    with one_thread():
        forecasts = planner.emulator.forecasts(unit_points(runs, space))
    for row, run in enumerate(runs):
        run.forecasts = {name: values[row].tolist() for name, values in forecasts.items()}
        own = run.forecasts.pop(settings.response.output)
        run.expected_mean, run.expected_variance, run.own_variance = own
    correction = fit.imspe / (planner.question.criterion.imspe() or 1)
    record = dataclasses.replace(
        record,
        imspe_after=correction * batch.imspe_after,
        path=tuple((correction * batch.path).tolist()),
        step=batch.step,
        gain_kept=batch.gain_kept,
        choose_seconds=awake() - began,
    )
    return Plan(runs, record, planner.emulator.warm_start | _gaps(fit))


def _affordable(points: Floats, campaign: Campaign, batch: int, as_read: AsRead) -> list[Run]:
    """Runs at as many of the points as `budget.cost` allows, if it is not spent already."""
    runs, cost = runs_at(points, campaign, batch, as_read), campaign.settings.cost
    if not cost or not cost.enough <= (left := cost_to_spend(campaign)) < math.inf:
        return runs
    site = campaign.settings.space.site
    spent = np.cumsum(cost.of_natural(np.array([site(run.inputs) for run in runs], dtype=float)))
    return runs[: max(int((spent <= left).sum()), 1)]


def enter_plan(ledger: Ledger, plan: Plan) -> None:
    """Appends a plan's runs. A batch that is chosen in parts keeps its first record."""
    if not plan.runs:
        ledger.settled_imspe = plan.record.imspe_before
        return
    add_missing_batches(ledger, before=plan.record.number)
    ledger.runs.extend(plan.runs)
    ledger.unsettle()
    ledger.warm_start = plan.warm_start or ledger.warm_start
    if plan.record.number == len(ledger.batches):
        ledger.batches.append(plan.record)
    else:
        first = ledger.batches[plan.record.number]
        ledger.batches[first.number] = dataclasses.replace(
            first, choose_seconds=first.choose_seconds + plan.record.choose_seconds
        )


def _initial_plan(campaign: Campaign, as_read: AsRead, most: int | None = None) -> Plan:
    """The initial design, or its first `most` runs.

    It visits every site once before any twice, so that an unfinished design still fills space.
    """
    began, settings, ledger = awake(), campaign.settings, campaign.ledger
    space, count = settings.space, initial_sites_needed(campaign)
    total = min(count * settings.design.initial.replicates, most or sys.maxsize)
    if total > MAX_RUNS:
        raise InputError(
            f"{settings.where('design.initial')}: makes {total:,} runs, and a campaign may have "
            f"{MAX_RUNS:,}"
        )
    kept = [run for run in ledger.runs if run.status != "excluded"]
    existing = unit_points(campaign.history.inside(kept), space)
    with one_thread():
        seed = design_seed(settings.seed, len(ledger.runs))
        if space.stated:
            purse, each = purse_of(campaign, MAX_BATCH), settings.design.initial.replicates
            points = initial_levels(space, count, each, existing, purse, seed)[:most]
        else:
            points = initial_design(space, count, existing, seed=seed)[np.arange(total) % count]
    runs = _affordable(points, campaign, 0, as_read)
    return Plan(runs, BatchRecord(0, time.time(), choose_seconds=awake() - began))


def suggest_runs(campaign: Campaign, size: int | None = None) -> list[Run]:
    """What `run` would choose next. They are entered in the ledger in memory, and not saved."""
    if pending := len(campaign.ledger.with_status("pending")):
        _log.warning(
            "Pending runs count as made and are not suggested; `export` lists all %d", pending
        )
    if reason := why_finished(campaign):
        _log.warning("The campaign is complete (%s), so these runs are beyond its plan", reason)
    sites = initial_sites_needed(campaign)
    initial = sites * campaign.settings.design.initial.replicates
    if size is not None and size > initial + MAX_BATCH:
        rest = f", after the {initial:,} runs of the initial design" if initial else ""
        raise InputError(f"-n {size}: a batch has at most {MAX_BATCH:,} runs{rest}")
    if sites:
        _log.info("The initial design comes first, and needs %d more sites", sites)
    plan = _initial_plan(campaign, dict, size) if sites else next_plan(campaign, size)
    runs = list(plan.runs)
    if not runs:
        _log.warning("Nothing to suggest: the surrogate's error meets budget.error")
    while size is not None and plan.runs and len(runs) < size:
        enter_plan(campaign.ledger, plan)
        runs += (plan := next_plan(campaign, min(size - len(runs), MAX_BATCH))).runs
    return runs
