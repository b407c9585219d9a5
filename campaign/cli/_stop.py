"""`smeltcampaign stop`."""

from pathlib import Path

import click

from campaign._errors import InputError
from campaign.cli._options import PATH, settings_options
from campaign.execution._ending import STOP


@click.command("stop")
@click.argument("target", type=PATH)
@settings_options
def command(target: Path, store: Path | None, overrides: tuple[str, ...]) -> None:
    """Let the current runs finish, then stop and submit no more jobs."""
    from campaign.config._load import load_settings
    from campaign.planning._campaign import is_store
    from campaign.slurm._chain import end_chain
    from campaign.store._layout import Layout
    from campaign.store._lock import request_stop

    if not is_store(target):
        target = load_settings(target, store=store, overrides=overrides).store
    layout = Layout.of(target)
    if not layout.store.exists() and not layout.work.exists():
        raise InputError(f"{target}: there is no campaign here to stop")
    try:
        cancelled = end_chain(layout, STOP)
    finally:
        holder = request_stop(layout)
    if cancelled:
        click.echo(f"Cancelled jobs {', '.join(job.id for job in cancelled)}.", err=True)
    if holder:
        click.echo(f"Asked {holder} to stop when its current runs have ended.", err=True)
    elif not cancelled:
        click.echo("The campaign is not running.", err=True)
