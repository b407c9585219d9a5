"""`simulate`: one run, to try a simulator's set-up."""

import json
import shutil
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from campaign._errors import CampaignError, InputError
from campaign._numbers import parse_number
from campaign.cli._options import PATH, config_options

if TYPE_CHECKING:
    from campaign.config._settings import Settings


@click.command("simulate")
@config_options
@click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]...")
@click.option(
    "--seed",
    type=click.IntRange(0, 2**31 - 1),
    default=1,
    show_default=True,
    help="The run's seed.",
)
@click.option("--keep", type=PATH, metavar="DIR", help="Run in this new folder, and keep it.")
@click.option("--json", "as_json", is_flag=True, help="Print the inputs and outputs as JSON.")
def command(
    settings: "Settings", assignments: Sequence[str], seed: int, keep: Path | None, as_json: bool
) -> None:
    """Make one run, at the defaults or at given values.

    The store is not touched. The run's files are removed, unless it fails or --keep is given.
    """
    from campaign.config._durations import format_duration
    from campaign.simulator._open import open_simulator

    with open_simulator(settings) as simulator:
        values = simulator.as_read(_values(settings, assignments))
        folder, began = _new_folder(keep), time.monotonic()
        kept = keep is not None
        try:
            outcome = simulator.run(
                values,
                seed=seed,
                run_id=0,
                folder=folder,
                timeout=simulator.rules.timeout,
                cancelled=threading.Event(),
            )
            if outcome.cause:
                simulator.close()
                _warn(*simulator.verify())
                if outcome.cause == "launch":
                    raise InputError(outcome.message)
                kept = True
                tail = "".join(f"\n  | {line}" for line in outcome.log_tail.splitlines()[-20:])
                raise CampaignError(
                    f"the run failed ({outcome.cause}): {outcome.message}{tail}\n"
                    f"Its files are in {folder}"
                )
        finally:
            if not kept:
                shutil.rmtree(folder, ignore_errors=True)
        context = simulator.inputs.context(values, seed=seed, run_id=0)
    if why := settings.response.refusal(outcome.outputs[settings.response.output]):
        _warn(f"a campaign would count this run as failed: {why}")
    result = {"inputs": {n: context[n] for n in settings.parameters}, "outputs": outcome.outputs}
    if as_json:
        click.echo(json.dumps(result, indent=2))
    else:
        for heading, section in result.items():
            click.echo(f"{heading}:")
            for name, value in section.items():
                click.echo(f"  {name} = {value}")
    click.echo(f"The run took {format_duration(time.monotonic() - began)}.", err=True)


def _values(settings: "Settings", assignments: Sequence[str]) -> dict[str, float]:
    space = settings.space
    given: dict[str, float] = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        try:
            if not equals:
                raise ValueError("write it as NAME=VALUE")
            if name in given:
                raise ValueError(f"{name} is given twice")
            given[name] = _value(settings, name, text)
        except ValueError as error:
            raise InputError(f"{assignment}: {error}") from None
    return space.complete({name: space.defaults()[name] for name in space.varied} | given)


def _value(settings: "Settings", name: str, text: str) -> float:
    from campaign.simulator._hints import suggestion

    if (parameter := settings.parameters.get(name)) is None:
        hint = "; use --seed" if name == "seed" else suggestion(name, settings.parameters)
        raise ValueError(f"{settings.source} has no parameter '{name}'{hint}")
    if parameter.expression:
        raise ValueError(f"{name} is tied to {parameter.expression}, so set that instead")
    if name in settings.space.constants:
        raise ValueError(f"{name} is not a number; use --set parameters.{name}.value={text}")
    value = parse_number(text)
    if not abs(value) < float("inf"):
        raise ValueError("the value must be finite")
    if parameter.type == "integer" and not value.is_integer():
        raise ValueError(f"{name} must be a whole number")
    if parameter.range and not parameter.range[0] <= value <= parameter.range[1]:
        _warn("{} = {:g} is outside its range, [{:g}, {:g}]".format(name, value, *parameter.range))
    return value


def _new_folder(keep: Path | None) -> Path:
    if keep is None:
        return Path(tempfile.mkdtemp(prefix="smeltcampaign-"))
    try:
        keep.mkdir(parents=True, exist_ok=True)
        if any(keep.iterdir()):
            raise InputError(f"{keep}: is not empty, and a run needs a fresh folder")
    except OSError as error:
        raise InputError(f"{keep}: cannot be used as a folder: {error.strerror}") from None
    return keep


def _warn(*warnings: str) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)
