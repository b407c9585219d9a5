"""The commands that answer a question: `threshold`, `optimum` and `calibrate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from campaign.cli._options import (
    calibrated_option,
    file_or_output,
    fitted,
    fix_option,
    of_output,
    target_options,
    warn,
)
from campaign.common import InputError, parse_number, printable

if TYPE_CHECKING:
    from campaign.config import Fix
    from campaign.questions import Question
    from campaign.state import Campaign

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def _show(question: "Question", as_json: bool) -> None:
    click.echo(json.dumps(question.answer, indent=2) if as_json else printable(question.text()))
    warn(question.answer["warnings"])
    for note in question.answer.get("notes", ()):
        click.echo(f"Note: {note}", err=True)


# Unknown options pass, so that the value may be negative.
@click.command("threshold", context_settings={"ignore_unknown_options": True})
@target_options
@click.argument("value", type=float)
@of_output
@fix_option
@calibrated_option
@json_option
def threshold_command(
    campaign: "Campaign",
    value: float,
    output: str | None,
    fix: "Fix | None",
    calibrated: bool,
    as_json: bool,
) -> None:
    """Find where the mean response crosses a value.

    Prints the share of the input space in which the mean is above VALUE, and where it crosses
    along each input. TARGET is a configuration or a store. VALUE is in the output's own units.
    """
    from campaign.questions import Threshold, held_for

    held = held_for(campaign.settings, fix, "threshold")
    emulator, posterior = fitted(campaign, calibrated)
    _show(Threshold(emulator, value, output, held, posterior), as_json)


@click.command("optimum")
@target_options
@click.option("--maximize", "--maximise", is_flag=True, help="Seek the greatest mean.")
@click.option("--minimize", "--minimise", is_flag=True, help="Seek the least mean.")
@of_output
@fix_option
@calibrated_option
@json_option
def optimum_command(
    campaign: "Campaign",
    maximize: bool,
    minimize: bool,
    output: str | None,
    fix: "Fix | None",
    calibrated: bool,
    as_json: bool,
) -> None:
    """Find the inputs with the best mean response.

    TARGET is a configuration or a store. With neither flag, it follows design.goal.
    """
    from campaign.questions import Optimum, held_for

    goal = campaign.settings.design.goal
    if maximize == minimize and (maximize or goal not in ("maximize", "minimize")):
        raise InputError("give one of --maximize and --minimize")
    maximize = maximize or (not minimize and goal == "maximize")
    held = held_for(campaign.settings, fix, "maximize", "minimize")
    emulator, posterior = fitted(campaign, calibrated)
    _show(Optimum(emulator, output, held, posterior, maximize=maximize), as_json)


def _observations(
    _: click.Context, __: click.Parameter, items: tuple[str, ...]
) -> dict[str, list[dict[str, float]]]:
    found: dict[str, list[dict[str, float]]] = {}
    for item in items:
        name, numbers = item.rpartition("=")[::2]
        try:
            value, sd = map(parse_number, numbers.split(","))
        except ValueError:
            name = ""
        if not name:
            raise click.BadParameter(f"{item!r} is not NAME=VALUE,SD, as in adults=1200,150")
        found.setdefault(name.strip(), []).append({"value": value, "sd": sd})
    return found


@click.command("calibrate")
@target_options
@file_or_output("Write draws from the posterior here: a table, or .nc for ArviZ.")
@click.option(
    "--observe",
    multiple=True,
    metavar="NAME=VALUE,SD",
    callback=_observations,
    help="An observation, in place of the configuration's. Repeatable, for one output too.",
)
@fix_option
@json_option
def calibrate_command(
    campaign: "Campaign",
    path: Path | None,
    output: str | None,
    observe: dict[str, list[dict[str, float]]],
    fix: "Fix | None",
    as_json: bool,
) -> None:
    """Find the inputs that could have produced the observations.

    TARGET is a configuration or a store. With --output, only that observation is used.
    """
    from campaign.planning import emulator_of, observed_of
    from campaign.questions import Calibration, held_for
    from campaign.tables import check_destination, deliver_draws

    check_destination(path, campaign.settings, draws=True)
    observations = observed_of(campaign.settings, observe, output)
    question = Calibration(
        emulator_of(campaign), observations, held_for(campaign.settings, fix, "calibrate")
    )
    warnings = question.answer["warnings"]
    if path:
        deliver_draws(question.draws, campaign.settings.space, path)
    if str(path) == "-":
        warn(warnings)
    else:
        _show(question, as_json)
