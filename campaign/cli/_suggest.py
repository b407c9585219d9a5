"""`smeltcampaign suggest`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from campaign.cli._options import config_options
from campaign.cli._table_options import output_option

if TYPE_CHECKING:
    from campaign.config._settings import Settings


@click.command("suggest")
@config_options
@click.option(
    "-n",
    "size",
    type=click.IntRange(1, 1_000_000),
    metavar="M",
    help="How many runs. By default the initial design while it is to come, then a batch.",
)
@output_option
def command(settings: "Settings", size: int | None, output: Path | None) -> None:
    """Write the next runs as CSV, to run them yourself.

    Add a column for each output and `import` the table. The store is not changed, so until then
    the same runs are suggested again.
    """
    from campaign.planning._campaign import open_campaign
    from campaign.tables._destination import check_destination, deliver
    from campaign.tables._suggestions import suggest_runs
    from campaign.tables._writing import runs_csv

    check_destination(output, settings)
    runs = suggest_runs(open_campaign(settings, missing_ok=True), size)
    deliver(runs_csv(runs, settings.space), output)
