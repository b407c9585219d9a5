"""`smeltcampaign predict`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from campaign.cli._options import target_options
from campaign.cli._table_options import output_option, reading_options

if TYPE_CHECKING:
    from campaign.planning._campaign import Campaign
    from campaign.tables._cells import Mark


@click.command("predict")
@target_options
@reading_options
@output_option
@click.option(
    "--level",
    type=float,
    default=0.95,
    show_default=True,
    help="The probability that a new run falls between low and high.",
)
def command(
    campaign: "Campaign",
    file: Path,
    decimal: "Mark | None",
    skip_invalid: bool,
    output: Path | None,
    level: float,
) -> None:
    """Predict the response at each row of a table.

    TARGET is a configuration or a store. FILE has a column for each varied parameter. The result
    is CSV: those columns, then mean, standard_error (of the mean), noise_sd (of one run), low and
    high. For a log response these are logs, and natural_median, natural_low and natural_high
    follow in the output's own units.
    """
    from campaign.planning._training import fit_surrogate
    from campaign.tables._destination import check_destination, deliver
    from campaign.tables._points import read_points
    from campaign.tables._predictions import check_level, prediction_columns
    from campaign.tables._writing import predictions_csv

    settings = campaign.settings
    check_level(level)
    check_destination(output, settings, [file])
    natural = read_points(file, settings, decimal=decimal, skip_invalid=skip_invalid)
    model = fit_surrogate(campaign)
    columns = prediction_columns(model, settings.space, settings.response, natural, level=level)
    deliver(predictions_csv(natural, settings.space, columns), output)
