"""The commands that answer a question, such as `threshold` and `optimum`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from campaign.cli._options import (
    calibrated_option,
    file_or_output,
    fitted,
    fix_option,
    of_output,
    reading_options,
    target_options,
    warn,
)
from campaign.common import InputError, parse_number, printable

if TYPE_CHECKING:
    from campaign.config import Fix
    from campaign.questions import Question
    from campaign.state import Campaign

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
subject_to_option = click.option(
    "--subject-to",
    multiple=True,
    metavar="CONDITION",
    help="Such as 'late <= 0.1' or 'chance(lambda > 0) >= 0.95'. Repeatable.",
)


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
@subject_to_option
@of_output
@fix_option
@calibrated_option
@json_option
def optimum_command(
    campaign: "Campaign",
    maximize: bool,
    minimize: bool,
    subject_to: tuple[str, ...],
    output: str | None,
    fix: "Fix | None",
    calibrated: bool,
    as_json: bool,
) -> None:
    """Find the inputs with the best mean response.

    TARGET is a configuration or a store. With neither flag, it follows design.goal. With
    conditions, it gives the best setting that is 95% sure to meet them. The mean is averaged over
    any inputs with `controlled: false`.
    """
    from campaign.questions import conditions_for, held_for, optimum_question

    goal = campaign.settings.design.goal
    if maximize == minimize and (maximize or goal not in ("maximize", "minimize")):
        raise InputError("give one of --maximize and --minimize")
    maximize = maximize or (not minimize and goal == "maximize")
    held = held_for(campaign.settings, fix, "maximize", "minimize")
    emulator, posterior = fitted(campaign, calibrated)
    conditions = conditions_for(campaign.settings, subject_to or None, "maximize", "minimize")
    question = optimum_question(
        emulator, output, held, posterior, maximize=maximize, subject_to=conditions
    )
    _show(question, as_json)


@click.command("tradeoff")
@target_options
@click.option("--minimize", "--minimise", multiple=True, metavar="OUTPUT", help="Repeatable.")
@click.option("--maximize", "--maximise", multiple=True, metavar="OUTPUT", help="Repeatable.")
@subject_to_option
@fix_option
@calibrated_option
@json_option
def tradeoff_command(
    campaign: "Campaign",
    minimize: tuple[str, ...],
    maximize: tuple[str, ...],
    subject_to: tuple[str, ...],
    fix: "Fix | None",
    calibrated: bool,
    as_json: bool,
) -> None:
    """List the best compromises between two to four outputs.

    Those are the settings that no other beats in the mean of every output. TARGET is a
    configuration or a store. With no outputs named, it follows design.goal.
    """
    from campaign.questions import tradeoff_question

    settings, conditions = campaign.settings, subject_to or None
    emulator, posterior = fitted(campaign, calibrated)
    _show(
        tradeoff_question(settings, emulator, posterior, minimize, maximize, conditions, fix),
        as_json,
    )


@click.command("compare")
@target_options
@reading_options
@click.option("--above", type=float, metavar="V", help="Compare the chance that a run is above V.")
@of_output
@fix_option
@calibrated_option
@json_option
def compare_command(
    campaign: "Campaign",
    file: Path,
    above: float | None,
    output: str | None,
    fix: "Fix | None",
    calibrated: bool,
    as_json: bool,
    **reading: Any,
) -> None:
    """Compare scenarios with the first.

    TARGET is a configuration or a store. FILE has a row for each scenario, and a column for each
    input that they set. The other inputs follow their distributions, as do any in blank cells.
    """
    from campaign.config import held_values
    from campaign.questions import Comparison
    from campaign.tables import read_some

    settings = campaign.settings
    natural = read_some(file, settings, held_values(settings.space, fix), blanks=True, **reading)
    emulator, posterior = fitted(campaign, calibrated)
    _show(Comparison(emulator, natural, output, posterior, above=above), as_json)


@click.command("distribution")
@target_options
@click.option("--above", type=float, metavar="V", help="Add the chance that a run is above V.")
@click.option("--quantile", multiple=True, metavar="Q", help="Such as 0.99. Repeatable.")
@of_output
@fix_option
@calibrated_option
@json_option
def distribution_command(
    campaign: "Campaign",
    above: float | None,
    quantile: tuple[str, ...],
    output: str | None,
    fix: "Fix | None",
    calibrated: bool,
    as_json: bool,
) -> None:
    """Describe what one run gives, with its inputs drawn at random.

    Prints the mean, the standard deviation and quantiles, in the output's own units. TARGET is a
    configuration or a store.
    """
    from campaign.config import held_values
    from campaign.questions import USUAL_QUANTILES, RunSpread

    held, quantiles = held_values(campaign.settings.space, fix), quantile or USUAL_QUANTILES
    emulator, posterior = fitted(campaign, calibrated)
    _show(RunSpread(emulator, output, held, posterior, above=above, quantiles=quantiles), as_json)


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
