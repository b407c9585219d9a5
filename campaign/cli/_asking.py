"""The commands that answer a question, such as `threshold` and `optimum`."""

import functools
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from campaign.cli._options import (
    Command,
    calibrated_option,
    file_or_output,
    fitted,
    fix_option,
    of_output,
    reading_options,
    target_options,
    warn,
)
from campaign.common import InputError, parse_number, printable, step

if TYPE_CHECKING:
    from campaign.config import Fix
    from campaign.questions import Question
    from campaign.state import Campaign

json_option = click.option("--json", "as_json", is_flag=True, help="Print the answer as JSON.")
subject_to_option = click.option(
    "--subject-to",
    multiple=True,
    metavar="CONDITION",
    help="A condition on an output, such as 'late <= 0.1' or 'chance(lambda > 0) >= 0.95', in "
    "place of design.subject_to. Repeatable.",
)


def _answers(doing: str) -> Callable[[Callable[..., "Question"]], Command]:
    """Adds --json, and prints the answer to the question that the function returns."""

    def decorate(function: Callable[..., "Question"]) -> Command:
        @json_option
        @functools.wraps(function)
        def command(as_json: bool, **options: Any) -> None:
            with step(doing):
                text = _text(question := function(**options), as_json)
            _show(text, question)

        return command

    return decorate


def _text(question: "Question", as_json: bool) -> str:
    answer = question.answer
    return json.dumps(answer, indent=2) if as_json else printable(question.text())


def _show(text: str | None, question: "Question") -> None:
    if text is not None:
        click.echo(text)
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
@_answers("finding the crossings")
def threshold_command(
    campaign: "Campaign",
    value: float,
    output: str | None,
    fix: "Fix | None",
    calibrated: bool,
) -> "Question":
    """Find where the mean response crosses a value.

    Prints the share of the input space in which the mean is above VALUE, and where it crosses
    along each input. VALUE is in the output's own units.
    """
    from campaign.questions import Threshold, held_for

    held = held_for(campaign.settings, fix, "threshold")
    emulator, posterior = fitted(campaign, calibrated)
    return Threshold(emulator, value, output, held, posterior)


# Extra words pass, so that `--maximize NAME`, as `tradeoff` takes it, gets a plain answer.
@click.command("optimum", context_settings={"allow_extra_args": True})
@target_options
@click.option("--maximize", "--maximise", is_flag=True, help="Seek the greatest mean.")
@click.option("--minimize", "--minimise", is_flag=True, help="Seek the least mean.")
@subject_to_option
@of_output
@fix_option
@calibrated_option
@_answers("seeking the optimum")
def optimum_command(
    campaign: "Campaign",
    maximize: bool,
    minimize: bool,
    subject_to: tuple[str, ...],
    output: str | None,
    fix: "Fix | None",
    calibrated: bool,
) -> "Question":
    """Find the inputs with the best mean response.

    With neither --maximize nor --minimize, it follows design.goal. With conditions, it gives the
    best setting that is 95% sure to meet them. The mean is averaged over any inputs with
    `controlled: false`.
    """
    from campaign.questions import conditions_for, held_for, optimum_question

    if extra := click.get_current_context().args:
        raise InputError(f"'{extra[0]}' is one word too many; name an output with --output")
    goal = campaign.settings.design.goal
    if maximize == minimize and (maximize or goal not in ("maximize", "minimize")):
        raise InputError("say which is best: give either --maximize or --minimize")
    maximize = maximize or (not minimize and goal == "maximize")
    held = held_for(campaign.settings, fix, "maximize", "minimize")
    emulator, posterior = fitted(campaign, calibrated)
    conditions = conditions_for(campaign.settings, subject_to or None, "maximize", "minimize")
    return optimum_question(
        emulator, output, held, posterior, maximize=maximize, subject_to=conditions
    )


@click.command("tradeoff")
@target_options
@click.option(
    "--minimize",
    "--minimise",
    multiple=True,
    metavar="OUTPUT",
    help="An output that should be low. Repeatable.",
)
@click.option(
    "--maximize",
    "--maximise",
    multiple=True,
    metavar="OUTPUT",
    help="An output that should be high. Repeatable.",
)
@subject_to_option
@fix_option
@calibrated_option
@_answers("seeking the best compromises")
def tradeoff_command(
    campaign: "Campaign",
    minimize: tuple[str, ...],
    maximize: tuple[str, ...],
    subject_to: tuple[str, ...],
    fix: "Fix | None",
    calibrated: bool,
) -> "Question":
    """List the best compromises between two to four outputs.

    Those are the settings that no other beats in the mean of every output. Name each output with
    --minimize or --maximize. With none named, it follows design.goal.
    """
    from campaign.config import TradeoffGoal
    from campaign.questions import tradeoff_question

    settings, conditions = campaign.settings, subject_to or None
    if not (minimize or maximize or isinstance(settings.design.goal, TradeoffGoal)):
        raise InputError("name two to four outputs, as in --minimize cost --maximize yield")
    emulator, posterior = fitted(campaign, calibrated)
    return tradeoff_question(settings, emulator, posterior, minimize, maximize, conditions, fix)


@click.command("compare")
@target_options
@reading_options
@click.option(
    "--above",
    type=float,
    metavar="V",
    help="Compare the chance that one run gives more than V, not the mean.",
)
@of_output
@fix_option
@calibrated_option
@_answers("comparing the scenarios")
def compare_command(
    campaign: "Campaign",
    file: Path,
    above: float | None,
    output: str | None,
    fix: "Fix | None",
    calibrated: bool,
    **reading: Any,
) -> "Question":
    """Compare scenarios with the first of them.

    FILE is a table with a row for each scenario, and a column for each input that they set. The
    other inputs follow their distributions, as do any in blank cells. Prints each scenario's mean,
    and how it differs from the first's.
    """
    from campaign.config import held_values
    from campaign.questions import Comparison
    from campaign.tables import read_some

    settings = campaign.settings
    natural = read_some(file, settings, held_values(settings.space, fix), blanks=True, **reading)
    emulator, posterior = fitted(campaign, calibrated)
    return Comparison(emulator, natural, output, posterior, above=above)


@click.command("distribution")
@target_options
@click.option(
    "--above", type=float, metavar="V", help="Add the chance that one run gives more than V."
)
@click.option(
    "--quantile",
    multiple=True,
    metavar="Q",
    help="A quantile to give, such as 0.99, in place of 0.05, 0.5 and 0.95. Repeatable.",
)
@of_output
@fix_option
@calibrated_option
@_answers("working out the distribution")
def distribution_command(
    campaign: "Campaign",
    above: float | None,
    quantile: tuple[str, ...],
    output: str | None,
    fix: "Fix | None",
    calibrated: bool,
) -> "Question":
    """Describe what one run gives, with inputs drawn at random.

    Prints the mean, the standard deviation and quantiles, in the output's own units. Each input
    that is not held follows its distribution.
    """
    from campaign.config import held_values
    from campaign.questions import USUAL_QUANTILES, RunSpread

    held, quantiles = held_values(campaign.settings.space, fix), quantile or USUAL_QUANTILES
    emulator, posterior = fitted(campaign, calibrated)
    return RunSpread(emulator, output, held, posterior, above=above, quantiles=quantiles)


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
@file_or_output("Write draws from the posterior here: .csv, .tsv, .xlsx, or .nc for ArviZ.")
@click.option(
    "--observe",
    multiple=True,
    metavar="NAME=VALUE,SD",
    callback=_observations,
    help="An observed value and its standard deviation, in the output's own units, in place of the "
    "configuration's observations. Repeatable, for the same output too.",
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

    The observations are the configuration's, or those of --observe. With --output, only that
    output's are used. Prints a median and a 95% interval for each input, and what would be observed
    with those inputs.
    """
    from campaign.planning import emulator_of, observed_of
    from campaign.questions import Calibration, held_for
    from campaign.tables import check_destination, deliver_draws

    check_destination(path, campaign.settings, draws=True)
    observations = observed_of(campaign.settings, observe, output)
    question = Calibration(
        emulator_of(campaign), observations, held_for(campaign.settings, fix, "calibrate")
    )
    with step("calibrating"):
        text = _text(question, as_json)
    if path:
        deliver_draws(question.draws, campaign.settings.space, path)
    _show(None if str(path) == "-" else text, question)
