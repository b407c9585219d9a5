"""The commands that start, watch and stop a campaign."""

import json
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from campaign.cli._leaving import OWN_PROCESS
from campaign.cli._options import Command, config_argument, target_argument, warn
from campaign.common import MAX_WORKERS, CampaignError, InputError, Signals, parse_duration

if TYPE_CHECKING:
    from campaign.config import Settings
    from campaign.workers import Pool

_log = logging.getLogger(__name__)


def run_options(function: Command) -> Command:
    for option in (
        click.option(
            "--time-limit",
            type=parse_duration,
            metavar="DURATION",
            help="End within this time, as in 14h. Under Slurm the job's own limit is known.",
        ),
        click.option(
            "--workers",
            type=click.IntRange(1, MAX_WORKERS),
            metavar="W",
            help="How many runs to make at once, when there is no mpirun or srun. By default, as "
            "many as the cores hold.",
        ),
        click.option(
            "--batches",
            type=click.IntRange(0),
            metavar="K",
            help="Stop after K more batches, with exit status 0. The initial design does not "
            "count, so 0 runs it alone.",
        ),
        config_argument,
    ):
        function = option(function)
    return function


def start(
    config: Path,
    store: Path | None,
    overrides: tuple[str, ...],
    workers: int | None,
    **request: Any,
) -> None:
    def coordinate(pool: "Pool") -> int:
        """Says what failed before the workers are dismissed, which may abort the job."""
        try:
            from campaign.config import load_settings
            from campaign.execution import Request, run_campaign

            settings = load_settings(config, store=store, overrides=overrides)
            return run_campaign(settings, Request(**request), pool, signals)
        except Exception as error:
            _log.error("Error: %s", describe_exception(error))
            return error.exit_status if isinstance(error, CampaignError) else 1

    def shun(settings: "Settings", host: str, why: str) -> None:
        from campaign.slurm import shun_host

        shun_host(settings, host, why)

    context = click.get_current_context()
    # In a process of its own the handlers stay, so that a late signal cannot change the status.
    with Signals().installed(restore=context.obj != OWN_PROCESS) as signals:
        from campaign.workers import describe_exception, run_rank  # slow, so after the handlers

        context.exit(run_rank(coordinate, signals, workers, shun))


@click.command("run")
@run_options
def run_command(**options: Any) -> None:
    """Start a campaign, or continue it.

    Makes the initial design, and then chooses and runs one batch after another until the budget is
    spent. Each result is saved as it comes, so an interrupt loses only the runs under way. Under
    mpirun or srun, rank 0 coordinates and every other rank is a worker.
    """
    start(**options)


@click.command("resume")
@run_options
@click.option("--retry-failed", is_flag=True, help="Try again the runs that were given up.")
@click.option(
    "--accept-changes",
    is_flag=True,
    help="Keep the stored results, although the simulator or the rules for its outputs changed.",
)
def resume_command(**options: Any) -> None:
    """Continue a campaign whose store exists.

    This is `run`, but it never starts afresh, and it can retry failed runs or accept a changed
    simulator.
    """
    start(create=False, **options)


@click.command("submit")
@config_argument
@click.option("--dry-run", is_flag=True, help="Print the first job's script, and submit nothing.")
@click.option(
    "--ahead",
    type=click.IntRange(1),
    default=4,
    show_default=True,
    metavar="N",
    help="How many jobs to queue now. If compute nodes may not call sbatch, ask for enough to "
    "finish.",
)
def submit_command(
    config: Path, store: Path | None, overrides: tuple[str, ...], dry_run: bool, ahead: int
) -> None:
    """Run a campaign on Slurm, as a chain of jobs.

    Each job queues more until the campaign is done. The configuration's `slurm` section says what
    to ask for. Prints the first job's id. Follow the chain with `status`, and end it with `stop`.
    """
    from campaign.config import load_settings
    from campaign.planning import aim_of
    from campaign.simulator import check_simulator, open_simulator
    from campaign.slurm import first_script, start_chain
    from campaign.state import (
        open_campaign,
        refuse_changes,
        refuse_unusable_runs,
        require_an_end,
        why_finished,
    )

    settings = load_settings(config, store=store, overrides=overrides)
    require_an_end(settings)
    aim_of(settings)  # a fault in the observations must not wait for the job to start
    campaign = open_campaign(settings, missing_ok=True)
    refuse_unusable_runs(campaign.ledger, settings)
    if not settings.slurm.setup:  # with it, the simulator may be found only inside the job
        warn(check_simulator(settings, strict=True))
        with open_simulator(settings) as simulator:
            refuse_changes(campaign.ledger, settings, fingerprint=simulator.fingerprint)
    if dry_run:
        click.echo(first_script(campaign, overrides), nl=False)
    elif why := why_finished(campaign):
        click.echo(f"Nothing to submit: {why}.", err=True)
    else:
        jobs = start_chain(campaign, overrides, ahead)
        click.echo(
            f"Submitted jobs {', '.join(jobs)}; more follow as needed. Scripts and logs are in "
            f"{campaign.layout.jobs}. `status` shows progress, and `stop` ends the chain.",
            err=True,
        )
        click.echo(jobs[0])


@click.command("chain", hidden=True)
@config_argument
def chain_command(config: Path, store: Path | None, overrides: tuple[str, ...]) -> None:
    """Queue the jobs that follow this one, or end the chain."""
    from campaign.config import load_settings
    from campaign.slurm import CHAIN_ENDED, end_own_chain, extend_chain
    from campaign.state import open_campaign
    from campaign.store import DamagedStoreError, Layout

    try:
        settings = load_settings(config, store=store, overrides=overrides)
        campaign = open_campaign(settings, missing_ok=True)
    except DamagedStoreError:
        campaign = None
    except CampaignError as error:
        if store is not None:
            end_own_chain(Layout.of(store), str(error))
        raise
    if not extend_chain(settings, campaign, overrides):
        sys.exit(CHAIN_ENDED)


@click.command("stop")
@target_argument
def stop_command(target: Path, store: Path | None, overrides: tuple[str, ...]) -> None:
    """Stop a campaign once its current runs have ended.

    Cancels any jobs that wait, and returns at once. `resume` or `submit` continues the campaign.
    """
    from campaign.config import load_settings
    from campaign.slurm import STOP, SlurmError, end_chain, read_queue
    from campaign.state import is_store
    from campaign.store import Layout, request_stop

    if not is_store(target):
        target = load_settings(target, store=store, overrides=overrides).store
    layout = Layout.of(target)
    if not layout.store.exists() and not layout.work.exists():
        raise InputError(f"{target}: there is no campaign here to stop")
    cancelled, unread = [], False
    try:
        cancelled = end_chain(layout, STOP)
    except SlurmError as error:
        unread = True
        click.echo(
            f"Warning: the queue could not be read or changed: {error}\n"
            "The chain is ended all the same: a job that waits will leave as soon as it starts.",
            err=True,
        )
    finally:
        holder = request_stop(layout)
    if cancelled:
        click.echo(f"Cancelled jobs {', '.join(job.id for job in cancelled)}.", err=True)
    if holder:
        click.echo(f"Asked {holder} to stop when its current runs have ended.", err=True)
    elif not unread and (job := read_queue(layout).suspended):
        click.echo(f"Job {job.id} is suspended. It stops once its runs have ended.", err=True)
    elif not cancelled and not unread:
        click.echo("The campaign is not running.", err=True)


@click.command("status")
@target_argument
@click.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print JSON, with every failure and the surrogate in full.",
)
def status_command(
    target: Path, store: Path | None, overrides: tuple[str, ...], as_json: bool
) -> None:
    """Show progress, failures and what is left.

    It changes nothing, so it is safe while the campaign runs.
    """
    from campaign.slurm import read_queue
    from campaign.state import open_target, status_summary, status_text

    campaign = open_target(target, store=store, overrides=overrides, submitted_ok=True)
    status = status_summary(campaign, read_queue(campaign.layout))
    click.echo(json.dumps(status, indent=2) if as_json else status_text(status))
