"""The commands that analyse a campaign: `predict`, `sensitivity` and `report`."""

import json
import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from campaign.cli._options import (
    PATH,
    TABLE_HELP,
    analysis_options,
    calibrated_option,
    file_or_output,
    fitted,
    fix_option,
    of_output,
    reading_options,
    target_options,
    warn,
)
from campaign.common import step

if TYPE_CHECKING:
    from campaign.config import Fix
    from campaign.state import Campaign
    from campaign.tables import Mark


@click.command("predict")
@target_options
@partial(reading_options, required=False)
@file_or_output(TABLE_HELP)
@click.option(
    "--above",
    type=float,
    metavar="V",
    help="Add the chance that one run gives more than V, in the output's own units, as the "
    "columns probability, probability_low and probability_high.",
)
@click.option(
    "--level",
    type=float,
    default=0.95,
    metavar="P",
    show_default=True,
    help="The probability that a new run falls between low and high.",
)
@fix_option
@calibrated_option
def predict_command(
    campaign: "Campaign",
    file: Path | None,
    decimal: "Mark | None",
    skip_invalid: bool,
    path: Path | None,
    output: str | None,
    level: float,
    above: float | None,
    fix: "Fix | None",
    calibrated: bool,
) -> None:
    """Predict the response at each row of a table.

    FILE has a column for each varied parameter. With --calibrated, an input with no column follows
    the posterior, and FILE may be left out.

    The result is that table with more columns: mean, its standard_error, the noise_sd of one run,
    and the low and high between which a new run should fall. If any run has failed, chance_fails is
    added. A series has a row for each step.

    For an output with `transform: log` those columns are logs. Then natural_median, natural_low and
    natural_high follow, in the output's own units.
    """
    import numpy as np

    from campaign.config import held_values
    from campaign.planning import observed_of
    from campaign.questions import check_level, predictions
    from campaign.tables import check_destination, deliver, predictions_csv, read_points, read_some

    if not (file or calibrated):
        raise click.UsageError("Missing argument 'FILE'.")
    settings = campaign.settings
    check_level(level)
    check_destination(path, settings, filter(None, [file]))
    held, reading = held_values(settings.space, fix), read_some if calibrated else read_points
    if file:
        natural = reading(file, settings, held, decimal=decimal, skip_invalid=skip_invalid)
    else:
        natural = np.array([[held.get(name, np.nan) for name in settings.space.varied]])
    with step("predicting"):
        emulator, posterior = fitted(campaign, calibrated)
        columns, warnings = predictions(
            emulator, output, natural, posterior, level=level, above=above
        )
    if series := emulator.series(output):
        steps = np.tile(np.arange(series.length, dtype=float), len(natural))
        columns = {"step": steps} | {name: values.ravel() for name, values in columns.items()}
        natural = natural.repeat(series.length, axis=0)
    timed = "time" in columns and output in settings.observations
    dated = timed and observed_of(settings, output=output)[0].dated
    deliver(predictions_csv(natural, settings.space, columns, dated=dated), path)
    warn(warnings)
    if "natural_median" in columns:
        name = output or settings.response.output
        click.echo(
            f"Note: mean, low and high are logs. For {name} itself, read natural_*.", err=True
        )


@click.command("sensitivity")
@target_options
@of_output
@analysis_options
@calibrated_option
@click.option(
    "--method",
    type=click.Choice(["exact", "monte-carlo"]),
    default="exact",
    show_default=True,
    help="How to work out the indices. monte-carlo is the method of Zhang et al., and adds their "
    "table of how often a total index exceeds the first-order one.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with the main effects in full.")
def sensitivity_command(campaign: "Campaign", as_json: bool, **options: Any) -> None:
    """Rank the inputs by their effect on the mean and the noise.

    Prints each input's share of the variance with a 95% interval, and how well the surrogate
    predicts runs that it has not seen. The shares are Sobol indices or, under constraints or
    --calibrated, Shapley effects. For a series they are given overall and at each step.
    """
    from campaign import Study
    from campaign.questions import sensitivity_text, series_text

    summary = Study(campaign).sensitivity(**options)
    as_text = series_text if "by_step" in summary else sensitivity_text
    click.echo(json.dumps(summary, indent=2) if as_json else as_text(summary))
    warn(summary["validation"]["warnings"])


@click.command("report")
@target_options
@file_or_output("The page to write; by default, the store's name with .html.")
@analysis_options
@click.option("--figures", type=PATH, metavar="DIR", help="Also save each figure in this folder.")
@click.option(
    "--figure-format",
    type=click.Choice(["pdf", "png"], case_sensitive=False),
    default="pdf",
    show_default=True,
    help="The format of the files that --figures saves.",
)
@click.option(
    "--scenarios",
    type=PATH,
    metavar="FILE",
    help="Also compare the scenarios in this table, as `compare` does.",
)
def report_command(campaign: "Campaign", scenarios: Path | None, **options: Any) -> None:
    """Write the findings as one HTML page.

    The page covers every output, and needs no other file. Prints its path. The campaign may still
    be running.
    """
    from campaign import Study

    if scenarios:
        from campaign.tables import read_some

        space, natural = (
            campaign.settings.space,
            read_some(scenarios, campaign.settings, {}, blanks=True),
        )
        options["scenarios"] = [
            {
                n: space.value(n, x)
                for n, x in zip(space.varied, row, strict=True)
                if not math.isnan(x)
            }
            for row in natural.tolist()
        ]
    if (page := str(Study(campaign).report(**options))) != "-":
        click.echo(page)
