"""`smeltcampaign resume`."""

from typing import Any

import click

from campaign.cli._run import run_options, start


@click.command("resume")
@run_options
@click.option("--retry-failed", is_flag=True, help="Try the runs that failed for good again.")
@click.option(
    "--accept-changes",
    is_flag=True,
    help="Vouch that a changed command, template or executable gives the same results.",
)
def command(**options: Any) -> None:
    """Continue a campaign whose store exists."""
    start(create=False, **options)
