"""`smeltcampaign run`, and what `resume` shares with it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from campaign.cli._options import PATH, Command, settings_options
from campaign.config._durations import parse_duration
from campaign.execution._signals import Signals

if TYPE_CHECKING:
    from campaign.execution._pool import Pool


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
            type=click.IntRange(1, 4096),
            metavar="W",
            help="Local workers, when there is no MPI launcher.  [default: one a core]",
        ),
        click.option(
            "--batches",
            type=click.IntRange(0),
            metavar="K",
            help="Run at most K batches after the initial design, then exit with 0.",
        ),
        settings_options,
        click.argument("config", type=PATH),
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
    signals = Signals().install()  # before the slow imports

    from campaign.execution._roles import play_part

    def coordinate(pool: "Pool") -> int:
        from campaign.config._load import load_settings
        from campaign.execution._session import Request, run_campaign

        settings = load_settings(config, store=store, overrides=overrides)
        return run_campaign(settings, Request(**request), pool, signals)

    play_part(coordinate, signals, workers)


@click.command("run")
@run_options
def command(**options: Any) -> None:
    """Start a campaign, or continue it.

    Under mpirun or srun, rank 0 coordinates and every other rank is a worker.
    """
    start(**options)
