"""One call of `run` or `resume` on the coordinating process, from the settings to the ending."""

import functools
import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from campaign.common import CampaignError, Signals, count, format_duration, step
from campaign.config import Settings
from campaign.execution._coordinator import DONE, FAILED, RESUMABLE, Coordinator, Ending
from campaign.execution._progress import open_progress
from campaign.gp import one_thread
from campaign.outputs import run_cautions
from campaign.planning import aim_of, emulator_of, enter_plan, next_plan, settle_error
from campaign.simulator import Simulator, check_simulator, end_strays, open_simulator
from campaign.slurm import end_own_chain, in_chain, job_deadline
from campaign.state import (
    Campaign,
    Change,
    LockedCampaign,
    edit_campaign,
    read_added_outputs,
    refuse_unusable_runs,
    replace_large_seeds,
    require_an_end,
    retry_failed,
    vouch_for_results,
    why_finished,
)
from campaign.store import Layout, await_lock
from campaign.workers import Pool

_log = logging.getLogger(__name__)
_PREDECESSOR_SECONDS = 300.0
"""Slurm starts a job of the chain while the last is still ending, which takes a minute or two."""


class _Broken(CampaignError):
    """The campaign began, and could not go on."""


@dataclass(frozen=True, slots=True)
class Request:
    create: bool = True
    batches: int | None = None
    time_limit: float | None = None
    retry_failed: bool = False
    accept_changes: bool = False
    reword: Callable[[str], str] = str
    """Puts advice that names commands into the caller's terms."""


def run_campaign(settings: Settings, request: Request, pool: Pool, signals: Signals) -> int:
    """Returns the exit status, having said what it means."""
    try:
        return conduct_campaign(settings, request, pool, signals)
    except _Broken as failure:
        _log.error("Error: %s", failure)
        return FAILED


def conduct_campaign(settings: Settings, request: Request, pool: Pool, signals: Signals) -> int:
    """The same, but a campaign that fails raises CampaignError, once its store is saved."""
    began = time.time()
    for warning in check_simulator(settings):
        _log.warning("Warning: %s", warning)
    require_an_end(settings)
    aim_of(settings)  # now, so that a fault in the observations costs no runs
    layout = Layout.of(settings.store)
    patience = _PREDECESSOR_SECONDS if in_chain(layout) else 0.0
    if not await_lock(layout, patience=patience, give_up=lambda: signals.halt or signals.drain):
        _log.info("Stopped early: received %s before it began.", signals.halt or "SIGUSR1")
        return RESUMABLE
    limit = began + (request.time_limit or math.inf)
    accept = Change.SIMULATOR | Change.OUTPUTS if request.accept_changes else Change.NONE
    with (
        one_thread(),  # the other cores are the simulators'
        open_simulator(settings) as simulator,
        edit_campaign(
            settings,
            create=request.create,
            fingerprint=simulator.fingerprint,
            accept=accept,
            choose_again=functools.partial(_choose_again, simulator),
        ) as campaign,
    ):
        end_strays(campaign.layout.runs)
        if request.accept_changes and Change.OUTPUTS in campaign.accepted:
            vouch_for_results(campaign, simulator)
        elif campaign.added:
            read_added_outputs(campaign, simulator, campaign.added)
        refuse_unusable_runs(campaign.ledger, settings)
        if request.retry_failed or _is_mended(campaign):
            _log.info("Trying %s again", count(retry_failed(campaign.ledger), "failed run"))
        replace_large_seeds(campaign.ledger, settings)
        planned_before = _planning_seconds(campaign)
        pool.start(settings)
        running = campaign.running()
        with open_progress(running) as progress:
            coordinator = Coordinator(
                running,
                pool,
                as_read=simulator.as_read,
                signals=signals,
                progress=progress,
                deadline=lambda: min(limit, job_deadline()),
                batches=request.batches,
            )
            _log.info("%s: %s; %s", settings.name, count(pool.size, "worker"), _tally(campaign))
            ending = coordinator.run()
        if ending.status == DONE and why_finished(campaign):
            with step("fitting the surrogate to all the runs"):
                settle_error(campaign)
    if ending.status != FAILED and (why := why_finished(campaign)):  # as the last runs drained
        ending = Ending(DONE, why, final=True)
    _log.info(
        "%s. This call took %s, with %s of fitting and choosing.",
        _tally(campaign),
        format_duration(time.time() - began),
        format_duration(_planning_seconds(campaign) - planned_before),
    )
    if ending.status != FAILED:
        _announce(ending, campaign, request.reword)
    if ending.final:
        end_own_chain(campaign.layout, ending.reason.splitlines()[0])
    if ending.status == FAILED:
        raise _Broken(ending.reason)
    return ending.status


def _choose_again(simulator: Simulator, campaign: Campaign, size: int) -> None:
    enter_plan(campaign.ledger, next_plan(campaign, size, as_read=simulator.as_read))


def _is_mended(campaign: LockedCampaign) -> bool:
    """Whether the simulator has changed since it failed, with no run that succeeded."""
    failed, done = campaign.ledger.with_status("failed"), campaign.ledger.with_status("done")
    return Change.SIMULATOR in campaign.accepted and bool(failed) and not done


def _announce(ending: Ending, campaign: Campaign, reword: Callable[[str], str]) -> None:
    if campaign.ledger.with_status("failed"):
        advice = "`status` shows why runs failed, and `resume --retry-failed` tries again."
        _log.warning(reword(advice))
    if campaign.history.changed or any(run.imported for run in campaign.ledger.runs):
        for caution in run_cautions(emulator_of(campaign).output()):  # our designs leave no gaps
            _log.warning("Warning: %s", caution.text)
    if ending.status == DONE:
        _log.info("Finished: %s.", reword(ending.reason))
        _log.info("The runs are in %s, and `report` shows what they say.", campaign.settings.store)
    else:
        _log.info(reword("Stopped early: %s. `resume` continues the campaign."), ending.reason)


def _tally(campaign: Campaign) -> str:
    others = (
        f", {len(runs)} {status}"
        for status in ("pending", "failed", "excluded")
        if (runs := campaign.ledger.with_status(status))
    )
    return f"{count(len(campaign.ledger.with_status('done')), 'run')} done{''.join(others)}"


def _planning_seconds(campaign: Campaign) -> float:
    return sum(batch.fit_seconds + batch.choose_seconds for batch in campaign.ledger.batches)
