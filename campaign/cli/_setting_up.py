"""The commands that set a campaign up: `init`, `check`, `simulate` and `schema`."""

import json
import math
import os
import shlex
import shutil
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from campaign.cli._options import PATH, config_options, warn
from campaign.common import CampaignError, InputError, count, step

if TYPE_CHECKING:
    from campaign.config import Settings
    from campaign.simulator import Outcome, Simulator

_EXAMPLES = Path(__file__).with_name("_examples")
_CONFIG, _JOB = "campaign.yaml", "job.sbatch"
_STEPS_SHOWN = 12


@click.command("init")
@click.argument("folder", type=PATH, default=".", metavar="[DIR]")
@click.option(
    "--example",
    type=click.Choice(["smelt", "toy", "custom"]),
    default="smelt",
    show_default=True,
    help="smelt is the bundled fish model, toy a Python function, and custom a stand-in for a "
    "program of your own.",
)
def init_command(folder: Path, example: str) -> None:
    """Write a working example to start from.

    Puts a configuration, the simulator's files and a Slurm job script in DIR, or else in this
    folder. If any of the files exists already, none is written.
    """
    from campaign.config import load_settings
    from campaign.slurm import job_script

    sources = sorted(path for path in (_EXAMPLES / example).iterdir() if path.is_file())
    names = [*(source.name for source in sources), _JOB]
    if taken := [name for name in names if os.path.lexists(folder / name)]:
        raise InputError(f"{folder}: already has {', '.join(taken)}; choose another folder")
    written: list[Path] = []

    def write(name: str, data: bytes) -> None:
        mode = 0o777 if data.startswith(b"#!") else 0o666
        with open(folder / name, "xb", opener=lambda p, flags: os.open(p, flags, mode)) as file:
            written.append(folder / name)
            file.write(data)

    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            write(source.name, source.read_bytes())
        write(_JOB, os.fsencode(job_script(load_settings(folder / _CONFIG))))
    except (OSError, InputError) as error:
        for path in written:
            path.unlink()
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{folder}: cannot write the example there: {reason}") from None
    click.echo("\n".join(map(str, written)))
    config = shlex.quote(str(folder / _CONFIG))
    steps = (
        f"\n  smeltcampaign {name} {config}" for name in ("check", "simulate", "run", "report")
    )
    click.echo(f"\nNext:{''.join(steps)}", err=True)


@click.command("check")
@config_options
def check_command(settings: "Settings") -> None:
    """Check a configuration, and print its plan and cost.

    Looks at the settings, templates, executable, store, disk and MPI, and lists every fault that
    it finds. It makes no run and writes nothing.
    """
    from campaign.common import Faults, describe_mpi
    from campaign.planning import observed_of, preview
    from campaign.simulator import check_simulator, open_simulator
    from campaign.state import open_campaign, refuse_changes, refuse_unusable_runs, require_an_end
    from campaign.store import require_room

    problems = Faults()
    warnings: list[str] = []
    simulator_line, fingerprint = "none, so runs come from `suggest` and `import`", None
    if settings.simulator:
        with problems.gathered(), step("checking the simulator"):
            warnings += check_simulator(settings, strict=True)
            with open_simulator(settings) as simulator:
                simulator_line, fingerprint = simulator.describe(), simulator.fingerprint
        with problems.gathered():
            require_an_end(settings)
    with problems.gathered():
        require_room(settings.store, settings.where("store"))
        campaign = open_campaign(settings, missing_ok=True)
        refuse_changes(campaign.ledger, settings, fingerprint=fingerprint)
        refuse_unusable_runs(campaign.ledger, settings)
    if not problems.messages:
        with problems.gathered(), step("working out the plan"):
            plan = preview(campaign)
    if problems.messages:  # the plan reads the observations, but only as far as the first fault
        for name in settings.observations:
            with problems.gathered():
                observed_of(settings, output=name)
    problems.refuse()

    with step("looking for MPI"):
        lines = {"Simulator": simulator_line, **plan.lines, "MPI": describe_mpi()}
    click.echo(f"{'Campaign':12}{settings.name}")
    for heading, text in lines.items():
        click.echo(f"{heading:12}" + text.replace("\n", "\n" + " " * 12))
    warnings += plan.warnings
    warn(warnings)
    click.echo("\nNo faults found" + (", but see the warnings." if warnings else "."))


@click.command("simulate")
@config_options
@click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]...")
@click.option(
    "--seed",
    type=click.IntRange(0, 2**31 - 1),
    metavar="N",
    help="The run's seed. By default a large one, as a campaign would use.",
)
@click.option(
    "--check-seed",
    is_flag=True,
    help="Make two more runs: the same seed must give the same result, and another should not.",
)
@click.option("--keep", type=PATH, metavar="DIR", help="Run in this new folder, and keep it.")
@click.option("--json", "as_json", is_flag=True, help="Print the inputs and outputs as JSON.")
def simulate_command(
    settings: "Settings",
    assignments: Sequence[str],
    seed: int | None,
    check_seed: bool,
    keep: Path | None,
    as_json: bool,
) -> None:
    """Make one run, to try the simulator.

    Each NAME=VALUE sets a parameter, and the others take their defaults. Prints the inputs and the
    outputs. The store is not touched. The run's files are removed, unless it fails or --keep is
    given.
    """
    from campaign.common import format_duration
    from campaign.simulator import checked_response, open_simulator
    from campaign.state import trial_seed

    seed = trial_seed(settings) if seed is None else seed
    with open_simulator(settings) as simulator:
        values = simulator.as_read(_values(settings, assignments))
        began = time.monotonic()
        outcome = _trial(simulator, values, seed, keep=keep)
        took = format_duration(time.monotonic() - began - simulator.import_seconds)
        context = simulator.inputs.context(values, seed=seed, run_id=0)
        if why := checked_response(outcome, settings).message:
            _warn(f"a campaign would count this run as failed: {why}")
        results = _results(outcome)
        if absent := [name for name in simulator.rules.output_rules if name not in results]:
            _warn(f"this run has no value for {', '.join(absent)}, which `optional` allows")
        _print_run({n: context[n] for n in settings.parameters}, outcome, seed, as_json)
        click.echo(f"The run took {took}, with the seed {seed}.", err=True)
        if simulator.import_seconds:
            took = format_duration(simulator.import_seconds)
            click.echo(f"The import took {took}, which each worker pays once.", err=True)
        _line_up(settings, outcome)
        if check_seed:
            _check_seed(simulator, values, seed, results)


def _line_up(settings: "Settings", outcome: "Outcome") -> None:
    for name in settings.observations.keys() & outcome.series.keys():
        from campaign.outputs import Timed
        from campaign.planning import line_up, observed_of

        times = outcome.series.get(settings.time_names.get(name, ""))
        run = Timed([outcome.series[name]], None if times is None else [times])
        (seen,) = observed_of(settings, output=name)
        text, warnings = line_up(seen, run, settings.meaning(name).after_end)
        click.echo(f"Observed {text}", err=True)
        _warn(*warnings)


def _trial(
    simulator: "Simulator",
    values: Mapping[str, float],
    seed: int,
    *,
    run_id: int = 0,
    keep: Path | None = None,
) -> "Outcome":
    """A run that succeeded, or else an error that says why not."""
    folder, kept = _new_folder(keep), keep is not None
    try:
        with step(f"running the simulator with the seed {seed}"):
            outcome = simulator.run(
                values,
                seed=seed,
                run_id=run_id,
                folder=folder,
                timeout=simulator.rules.timeout,
                cancelled=threading.Event(),
            )
        if not outcome.cause:
            return outcome
        simulator.close()
        _warn(*simulator.verify())
        if outcome.cause == "launch":
            raise InputError(outcome.message)
        kept = True
        lines = [f"the run failed ({outcome.cause}): {outcome.message}"]
        lines += [f"  | {line}" for line in outcome.log_tail.splitlines()[-20:]]
        if seed > 1 and outcome.cause not in ("bad-output", "disk-full", "shared-file"):
            lines.append(f"The seed was {seed}. If it works with --seed 1, set simulator.max_seed.")
        raise CampaignError("\n".join([*lines, f"Its files are in {folder}"]))
    finally:
        if not kept:
            shutil.rmtree(folder, ignore_errors=True)


def _results(outcome: "Outcome") -> dict[str, object]:
    return {**outcome.outputs, **_series_lists(outcome)}


def _series_lists(outcome: "Outcome") -> dict[str, list[float | None]]:
    """With None for a missing value, which JSON can hold and which equals itself."""
    return {
        name: [None if math.isnan(value) else value for value in values.tolist()]
        for name, values in outcome.series.items()
    }


def _brief(values: Sequence[float | None]) -> str:
    words = ["NaN" if value is None else f"{value:g}" for value in values]
    if len(words) > _STEPS_SHOWN:
        words[_STEPS_SHOWN - 2 : -2] = ["..."]
    missing = f", {values.count(None):,} missing" if None in values else ""
    return f"{', '.join(words)} ({count(len(values), 'step')}{missing})"


def _print_run(inputs: Mapping[str, object], outcome: "Outcome", seed: int, as_json: bool) -> None:
    sections: dict[str, Mapping[str, object]] = {"inputs": inputs, "outputs": outcome.outputs}
    series = _series_lists(outcome)
    if as_json:
        click.echo(json.dumps({**sections, "series": series, "seed": seed}, indent=2))
        return
    if series:
        sections["series"] = {name: _brief(values) for name, values in series.items()}
    for heading, section in sections.items():
        click.echo(f"{heading}:")
        for name, value in section.items():
            shown = float(f"{value:.12g}") if isinstance(value, float) else value
            click.echo(f"  {name} = {shown}")


def _check_seed(
    simulator: "Simulator", values: Mapping[str, float], seed: int, first: Mapping[str, object]
) -> None:
    """Judges by the response or its source, since another output may be a timing."""
    response = simulator.settings.required_outputs[0]
    again = _results(_trial(simulator, values, seed))
    if first.get(response) != again.get(response):
        raise CampaignError(
            f"the seed {seed} gave {response} = {first.get(response)} and then "
            f"{again.get(response)}, so the simulator ignores its seed or has another source of "
            "randomness, and no run could be repeated"
        )
    if others := [
        name for name in simulator.rules.output_rules if first.get(name) != again.get(name)
    ]:
        _warn(f"the same seed gave another value of {', '.join(others)}")
    other_seed = seed - 1 if seed > 1 else seed + 1
    other = _results(_trial(simulator, values, other_seed, run_id=1))
    if other.get(response) == first.get(response):
        _warn(
            f"the seeds {seed} and {other_seed} gave the same {response}. Unless it has no noise "
            "at these inputs, the simulator ignores its seed, and replicates would be copies. With "
            "no noise, set design.initial.replicates to 1"
        )
    else:
        click.echo(f"The same seed gave the same {response}, and another seed did not.", err=True)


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
            given[name] = _assigned_value(settings, name, text)
        except ValueError as error:
            raise InputError(f"{assignment}: {error}") from None
    values = {name: space.defaults()[name] for name in space.varied} | given
    for constraint in space.broken_constraints([space.site(values)]).values():
        _warn(f"these values break the constraint {constraint}")
    return space.complete(values)


def _assigned_value(settings: "Settings", name: str, text: str) -> float:
    from campaign.common import did_you_mean

    if (parameter := settings.parameters.get(name)) is None:
        hint = "; use --seed" if name == "seed" else did_you_mean(name, settings.parameters)
        raise ValueError(f"{settings.source} has no parameter '{name}'{hint}")
    if parameter.expression:
        raise ValueError(f"{name} is tied to {parameter.expression}, so set that instead")
    if name in settings.space.constants:
        raise ValueError(f"{name} is not a number; use --set parameters.{name}.value={text}")
    value = settings.space.number(name, text)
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
    warn(warnings)


@click.command("schema")
def schema_command() -> None:
    """Print the configuration's JSON Schema.

    Editors use it to complete and check keys as you type.
    """
    from campaign.config import schema_text

    click.echo(schema_text(), nl=False)
