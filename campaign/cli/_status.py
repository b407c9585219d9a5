"""`smeltcampaign status`."""

import json
from pathlib import Path

import click

from campaign.cli._options import PATH, settings_options


@click.command("status")
@click.argument("target", type=PATH)
@settings_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every failure.")
def command(target: Path, store: Path | None, overrides: tuple[str, ...], as_json: bool) -> None:
    """Show progress, failures and what is left. Safe while running."""
    from campaign.execution._status import describe, summarise
    from campaign.planning._campaign import open_target

    status = summarise(open_target(target, store=store, overrides=overrides, submitted_ok=True))
    click.echo(json.dumps(status, indent=2) if as_json else describe(status))
