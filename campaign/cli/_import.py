"""`smeltcampaign import`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from campaign.cli._options import config_options
from campaign.cli._table_options import reading_options

if TYPE_CHECKING:
    from campaign.config._settings import Settings
    from campaign.tables._cells import Mark


@click.command("import")
@config_options
@reading_options
@click.option(
    "--keep-batches/--initial",
    default=None,
    help="Keep the table's batch numbers, or put every run in the initial design. By default they "
    "are kept if they follow on from this campaign's.",
)
def command(
    settings: "Settings",
    file: Path,
    decimal: "Mark | None",
    skip_invalid: bool,
    keep_batches: bool | None,
) -> None:
    """Add finished runs from a table.

    FILE has a column for each varied parameter and each output. Runs that the store holds already
    are not added again. The store is created if need be.
    """
    from campaign.tables._import import import_table

    click.echo(
        import_table(
            settings, file, decimal=decimal, skip_invalid=skip_invalid, keep_batches=keep_batches
        )
    )
