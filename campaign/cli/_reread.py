"""`smeltcampaign reread`."""

from typing import TYPE_CHECKING

import click

from campaign._errors import InputError
from campaign._wording import count
from campaign.cli._options import config_options

if TYPE_CHECKING:
    from campaign.config._settings import Settings


@click.command("reread")
@config_options
@click.option(
    "--exclude-unreadable",
    is_flag=True,
    help="Exclude the finished runs that the new rules cannot read, rather than refuse.",
)
def command(settings: "Settings", exclude_unreadable: bool) -> None:
    """Read the kept files of every run again, after mending a pattern."""
    from campaign.execution._rereading import reread
    from campaign.planning._campaign import edit_campaign
    from campaign.planning._changes import Change
    from campaign.planning._mending import exclude
    from campaign.simulator._open import open_simulator

    with (
        open_simulator(settings) as simulator,
        edit_campaign(settings, create=False, accept=Change.OUTPUTS) as campaign,
    ):
        result = reread(campaign, simulator)
        if result.unreadable and not exclude_unreadable:
            run, why = result.unreadable[0]
            raise InputError(
                f"{settings.where('simulator.outputs')}: {len(result.unreadable)} finished runs "
                f"cannot be read by these rules, such as run {run.id}: {why}\nNothing was changed. "
                "Mend the rules, or set those runs aside with --exclude-unreadable."
            )
        excluded = exclude(campaign.ledger, [run for run, _ in result.unreadable])
    click.echo(
        f"{count(result.recovered, 'run')} recovered, {result.changed} changed, "
        f"{result.same} the same, {excluded} excluded; "
        f"{len(campaign.ledger.with_status('failed'))} still failed.",
        err=True,
    )
