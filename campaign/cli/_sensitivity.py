"""`smeltcampaign sensitivity`."""

import json
from typing import TYPE_CHECKING, Any

import click

from campaign.cli._analysis_options import analysis_options
from campaign.cli._options import target_options

if TYPE_CHECKING:
    from campaign.planning._campaign import Campaign


@click.command("sensitivity")
@target_options
@analysis_options
@click.option(
    "--method",
    type=click.Choice(["exact", "monte-carlo"]),
    default="exact",
    show_default=True,
    help="monte-carlo is the method of Zhang et al., with their table of how often T - S > 0.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with the main effects in full.")
def command(campaign: "Campaign", as_json: bool, **options: Any) -> None:
    """Rank the inputs by their effect on the mean and on the noise.

    Prints Sobol indices with 95% intervals, and how well the surrogate predicts unseen runs.
    TARGET is a configuration or a store.
    """
    from campaign.analysis._plain_text import sensitivity_text
    from campaign.analysis._study import Study

    summary = Study(campaign).sensitivity(**options)
    click.echo(json.dumps(summary, indent=2) if as_json else sensitivity_text(summary))
    for warning in summary["validation"]["warnings"]:
        click.echo(f"Warning: {warning}", err=True)
