"""Choosing the next runs, and entering them in the ledger."""

import dataclasses
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from campaign._arrays import Floats
from campaign._errors import CampaignError, InputError
from campaign.design._batch import propose_batch
from campaign.design._initial import maximin_lhs
from campaign.design._maximin import sequential_maximin
from campaign.planning._budget import error_reached, initial_sites_needed, next_batch
from campaign.planning._campaign import Campaign
from campaign.planning._seeds import design_seed, run_seed
from campaign.planning._training import fit_surrogate, training_runs, unit_points
from campaign.store._ledger import BatchRecord, Ledger, Run
from campaign.surrogate._hetgp import HetGP

AsRead = Callable[[Mapping[str, float]], Mapping[str, float]]
"""Parameter values as the simulator will read them, after any fixed-width rounding."""


@dataclass(frozen=True, slots=True)
class Fit:
    """A surrogate, and the ids of the runs that it has seen."""

    model: HetGP
    trained: frozenset[int]
    imspe: float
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
    size = campaign.settings.design.batch_size if size is None else size
    return choose(campaign, refit(campaign), size, as_read=as_read)


def refit(campaign: Campaign) -> Fit | None:
    """None until runs have finished at two sites."""
    began, runs = time.perf_counter(), training_runs(campaign)
    if all(run.inputs == runs[0].inputs for run in runs):
        return None
    model = fit_surrogate(campaign)
    with threadpool_limits(1):
        imspe = model.imspe()
    return Fit(model, frozenset(run.id for run in runs), imspe, time.perf_counter() - began)


def meets_target(campaign: Campaign, fit: Fit | None) -> bool:
    """Whether the error target is met. A fit to part of the initial design is not believed."""
    return (
        fit is not None
        and error_reached(campaign.settings, fit.imspe)
        and all(
            run.id in fit.trained or run.status in ("failed", "excluded")
            for run in campaign.ledger.runs
            if run.batch == 0
        )
    )


def choose(campaign: Campaign, fit: Fit | None, size: int, *, as_read: AsRead = dict) -> Plan:
    """Chooses `size` runs, counting those that the fit has not seen as if they were made.

    With no fit, it fills space.
    """
    began, settings, ledger = time.perf_counter(), campaign.settings, campaign.ledger
    design, space = settings.design, settings.space
    seed = design_seed(settings.seed, len(ledger.runs))
    record = BatchRecord(next_batch(campaign)[0], time.time())
    good = [run for run in ledger.runs if run.status in ("done", "pending")]
    avoid = _failing_sites(campaign)
    if fit is None:
        points = sequential_maximin(
            unit_points(good, space), size, seed=seed, snap=space.snap, avoid=avoid
        )
        return Plan(_runs_at(points, campaign, record.number, as_read), record)

    model = fit.model
    record = dataclasses.replace(
        record,
        trained_runs=len(fit.trained),
        trained_sites=len(model.sites),
        kernel=model.kernel,
        hyperparameters=model.hyperparameters,
        imspe_before=fit.imspe,
        fit_seconds=fit.seconds,
    )
    if meets_target(campaign, fit):
        return Plan([], record)
    unseen = [run for run in good if run.id not in fit.trained]
    with threadpool_limits(1):
        try:
            batch = propose_batch(
                model,
                size,
                seed,
                strategy=design.strategy,
                backtrack=design.backtrack,
                min_gain=design.min_gain,
                starts=design.starts,
                snap=space.snap,
                pending=unit_points(unseen, space) if unseen else None,
                avoid=avoid,
            )
        except ValueError as error:
            raise CampaignError(f"{settings.store}: cannot choose runs: {error}") from None
        runs = _runs_at(batch.points, campaign, record.number, as_read)
        expected = model.predict(unit_points(runs, space))
    for run, mean, variance in zip(
        runs, expected.mean, expected.variance + expected.noise, strict=True
    ):
        run.expected_mean, run.expected_variance = float(mean), float(variance)
    record = dataclasses.replace(
        record,
        imspe_after=batch.imspe_after,
        path=tuple(map(float, batch.path)),
        step=batch.step,
        gain_kept=batch.gain_kept,
        choose_seconds=time.perf_counter() - began,
    )
    return Plan(runs, record, model._state())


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


def add_missing_batches(ledger: Ledger, *, before: int = 0) -> None:
    """Gives a record to each batch that has runs, as imported ones do, or is before `before`."""
    count = max(before, max((run.batch + 1 for run in ledger.runs), default=0))
    ledger.batches.extend(BatchRecord(n, time.time()) for n in range(len(ledger.batches), count))


def _initial_plan(campaign: Campaign, as_read: AsRead) -> Plan:
    """Visits every site once before any twice, so that an unfinished design still fills space."""
    began, settings = time.perf_counter(), campaign.settings
    space, count = settings.space, initial_sites_needed(campaign)
    seed = design_seed(settings.seed, len(campaign.ledger.runs))
    with threadpool_limits(1):
        if existing := training_runs(campaign):
            sites = sequential_maximin(
                unit_points(existing, space), count, seed=seed, snap=space.snap
            )
        else:
            sites = maximin_lhs(count, len(space.varied), seed=seed)
    runs = _runs_at(np.tile(sites, (settings.design.initial.replicates, 1)), campaign, 0, as_read)
    return Plan(runs, BatchRecord(0, time.time(), choose_seconds=time.perf_counter() - began))


def _runs_at(points: Floats, campaign: Campaign, batch: int, as_read: AsRead) -> list[Run]:
    """New runs. A replicate takes its site's stored inputs, which decoding could miss by a bit."""
    settings, earlier = campaign.settings, campaign.ledger.runs
    space = settings.space
    known = dict(zip(_keys(unit_points(earlier, space)), (r.inputs for r in earlier), strict=True))
    taken = {run.seed for run in earlier}
    runs: list[Run] = []
    for key, natural in zip(_keys(points), space.decode(points), strict=True):
        if key not in known:
            values = space.complete(dict(zip(space.varied, natural.tolist(), strict=True)))
            try:
                known[key] = {name: float(value) for name, value in as_read(values).items()}
            except InputError as error:
                raise CampaignError(f"cannot write the inputs of a chosen run: {error}") from None
        run_id = len(earlier) + len(runs)
        seed = run_seed(settings.seed, run_id, taken=taken)
        runs.append(Run(run_id, batch, seed, dict(known[key])))
    return runs


def _failing_sites(campaign: Campaign) -> Floats | None:
    """Sites where a run has failed for good and none has succeeded."""
    ledger, space = campaign.ledger, campaign.settings.space
    if not (failed := ledger.with_status("failed")):
        return None
    sound = set(_keys(unit_points(ledger.with_status("done"), space)))
    sites = sorted(set(_keys(unit_points(failed, space))) - sound)
    return np.array(sites) if sites else None


def _keys(points: Floats) -> Sequence[tuple[float, ...]]:
    return list(map(tuple, points.tolist()))
