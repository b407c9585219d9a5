"""The commands that answer a question: `threshold`, `optimum` and `calibrate`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from campaign.cli._options import file_or_output, of_output, target_options, warn
from campaign.common import InputError, parse_number, printable

if TYPE_CHECKING:
    from campaign.state import Campaign

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def _show(summary: dict[str, Any], as_text: Callable[[dict[str, Any]], str], as_json: bool) -> None:
    click.echo(json.dumps(summary, indent=2) if as_json else printable(as_text(summary)))
    warn(summary["warnings"])


# Unknown options pass, so that the value may be negative.
@click.command("threshold", context_settings={"ignore_unknown_options": True})
@target_options
@click.argument("value", type=float)
@of_output
@json_option
def threshold_command(
    campaign: "Campaign", value: float, output: str | None, as_json: bool
) -> None:
    """Find where the mean response crosses a value.

    Prints the share of the input space in which the mean is above VALUE, and where it crosses
    along each input. TARGET is a configuration or a store. VALUE is in the output's own units.
    """
    from campaign import Study
    from campaign.analysis import threshold_text

    _show(Study(campaign).threshold(value, output=output), threshold_text, as_json)


@click.command("optimum")
@target_options
@click.option("--maximize", "--maximise", is_flag=True, help="Seek the greatest mean.")
@click.option("--minimize", "--minimise", is_flag=True, help="Seek the least mean.")
@of_output
@json_option
def optimum_command(
    campaign: "Campaign", maximize: bool, minimize: bool, output: str | None, as_json: bool
) -> None:
    """Find the inputs with the best mean response.

    TARGET is a configuration or a store. With neither flag, it follows design.goal.
    """
    from campaign import Study
    from campaign.analysis import optimum_text

    goal = campaign.settings.design.goal
    if maximize == minimize and (maximize or goal not in ("maximize", "minimize")):
        raise InputError("give one of --maximize and --minimize")
    maximize = maximize or (not minimize and goal == "maximize")
    _show(Study(campaign).optimum(maximize=maximize, output=output), optimum_text, as_json)


def _observations(
    _: click.Context, __: click.Parameter, items: tuple[str, ...]
) -> dict[str, dict[str, float]]:
    found = {}
    for item in items:
        name, numbers = item.rpartition("=")[::2]
        try:
            value, sd = map(parse_number, numbers.split(","))
        except ValueError:
            name = ""
        if not name:
            raise click.BadParameter(f"{item!r} is not NAME=VALUE,SD, as in adults=1200,150")
        found[name.strip()] = {"value": value, "sd": sd}
    return found


@click.command("calibrate")
@target_options
@file_or_output("Write draws from the posterior here, as CSV.")
@click.option(
    "--observe",
    multiple=True,
    metavar="NAME=VALUE,SD",
    callback=_observations,
    help="An observation, in place of the configuration's. Repeatable.",
)
@json_option
def calibrate_command(
    campaign: "Campaign",
    path: Path | None,
    output: str | None,
    observe: dict[str, dict[str, float]],
    as_json: bool,
) -> None:
    """Find the inputs that could have produced the observations.

    TARGET is a configuration or a store. With --output, only that observation is used.
    """
    import numpy as np

    from campaign import Study
    from campaign.analysis import calibration_text
    from campaign.tables import check_destination, deliver, predictions_csv

    check_destination(path, campaign.settings)
    summary = Study(campaign).calibrate(observe, output=output)
    space, draws = campaign.settings.space, summary.pop("draws")
    if path:
        numbers = [[space.number(name, x) for x in draws[name].tolist()] for name in space.varied]
        deliver(predictions_csv(np.transpose(numbers), space, {}), path)
    if str(path) == "-":
        warn(summary["warnings"])
    else:
        _show(summary, calibration_text, as_json)
