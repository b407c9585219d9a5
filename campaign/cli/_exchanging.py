"""The commands that exchange runs as tables: `export`, `import` and `suggest`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from campaign.cli._options import (
    PATH,
    config_options,
    output_option,
    reading_options,
    target_options,
    warn,
)
from campaign.common import InputError, step

if TYPE_CHECKING:
    from campaign.config import Settings
    from campaign.state import Campaign


@click.command("export")
@target_options
@output_option
def export_command(campaign: "Campaign", output: Path | None) -> None:
    """Write every run as a table.

    The columns are id, batch, seed and status, then every parameter, then every output. A series
    has a column for each step: NAME[0], NAME[1] and so on. It is safe while the campaign runs.
    """
    from campaign.tables import check_destination, deliver, runs_csv

    settings, ledger = campaign.settings, campaign.ledger
    check_destination(output, settings)
    outputs = campaign.output_columns(ledger.runs)
    deliver(runs_csv(ledger.runs, settings.space, outputs, ledger.series_names), output)


@click.command("import")
@config_options
@reading_options
@click.option(
    "--keep-batches/--initial",
    default=None,
    help="Keep the table's batch numbers, or put every run in the initial design. By default they "
    "are kept if they follow on from this campaign's.",
)
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook, if several hold runs.")
@click.option(
    "--inputs",
    type=PATH,
    metavar="FILE",
    help="The parameter file that goes with the results of PEST++, such as sweep_in.csv.",
)
@click.option(
    "--design",
    is_flag=True,
    help="Take rows with no result as runs for `run` to make, whatever other columns there are.",
)
def import_command(settings: "Settings", file: Path, **options: Any) -> None:
    """Add finished runs, or your own design, from a table.

    FILE has a column for each varied parameter and each output. It may be text, an Excel workbook,
    or a table from BehaviorSpace, Dakota or PEST++. Runs that the store holds already are not
    added again. The store is created if need be.

    A table with no outputs is a design: `run` will make its runs. With design.batches: 0 it makes
    no others.
    """
    from campaign.outputs import run_cautions
    from campaign.planning import emulator_of
    from campaign.state import open_campaign
    from campaign.tables import import_table

    with step("importing"):
        summary = import_table(settings, file, **options)
    click.echo(summary)
    # The runs are in, even if older ones cannot be modelled.
    with contextlib.suppress(InputError):
        with step("checking the runs"):
            response = emulator_of(open_campaign(settings, missing_ok=True)).output()
            cautions = [caution.text for caution in run_cautions(response)]
        warn(cautions)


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
def suggest_command(settings: "Settings", size: int | None, output: Path | None) -> None:
    """Write the next runs as a table, to run them yourself.

    Make the runs, add a column for each output, and `import` the table. The store is not changed,
    so until then the same runs are suggested again.
    """
    from campaign.planning import suggest_runs
    from campaign.state import open_campaign
    from campaign.tables import check_destination, deliver, runs_csv

    check_destination(output, settings)
    with step("choosing the next runs"):
        runs = suggest_runs(open_campaign(settings, missing_ok=True), size)
    deliver(runs_csv(runs, settings.space), output)
