"""`smeltcampaign report`."""

from typing import TYPE_CHECKING, Any

import click

from campaign.cli._analysis_options import analysis_options
from campaign.cli._options import PATH, target_options

if TYPE_CHECKING:
    from campaign.planning._campaign import Campaign


@click.command("report")
@target_options
@click.option(
    "-o",
    "--output",
    "path",
    type=PATH,
    metavar="FILE",
    help="The page to write; by default, the store's name with .html.",
)
@analysis_options
@click.option("--figures", type=PATH, metavar="DIR", help="Also save each figure in this folder.")
@click.option(
    "--figure-format",
    type=click.Choice(["pdf", "png"], case_sensitive=False),
    default="pdf",
    show_default=True,
    help="The format of the files that --figures saves.",
)
def command(campaign: "Campaign", **options: Any) -> None:
    """Write the findings as one self-contained HTML page.

    Prints the page's path. TARGET is a configuration or a store, and may still be running.
    """
    from campaign.analysis._study import Study

    study = Study(campaign)
    if (page := str(study.report(**options))) != "-":
        click.echo(page)
    for warning in study.validation()["warnings"]:
        click.echo(f"Warning: {warning}", err=True)
