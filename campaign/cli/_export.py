"""`smeltcampaign export`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from campaign.cli._options import target_options
from campaign.cli._table_options import output_option

if TYPE_CHECKING:
    from campaign.planning._campaign import Campaign


@click.command("export")
@target_options
@output_option
def command(campaign: "Campaign", output: Path | None) -> None:
    """Write every run as CSV.

    TARGET is a configuration or a store. The columns are id, batch, seed and status, then every
    parameter, then every output. Safe while the campaign runs.
    """
    from campaign.tables._destination import check_destination, deliver
    from campaign.tables._writing import runs_csv

    settings, ledger = campaign.settings, campaign.ledger
    check_destination(output, settings)
    deliver(runs_csv(ledger.runs, settings.space, ledger.output_names), output)
