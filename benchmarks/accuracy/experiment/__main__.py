"""Runs an experiment, prints its tables and draws it."""

import dataclasses
import json
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.experiment import setups
from benchmarks.accuracy.experiment.figure import draw_designs, draw_progress
from benchmarks.accuracy.experiment.summary import summarise
from benchmarks.accuracy.experiment.trial import DESIGNS, Trial, run_trial
from benchmarks.common import data_option
from campaign import InputError

_TOYS = {"toy1d": setups.toy1d, "toy2d": setups.toy2d}
_NEED_DATA = {"ocean": setups.ocean, "ato": setups.ato}
_OURS = ("backtracking", "plain", "sequential", "maximin")


@click.command(context_settings={"show_default": True})
@click.argument("name", type=click.Choice([*_TOYS, *_NEED_DATA]))
@click.option("--repetitions", type=click.IntRange(1), default=5)
@click.option(
    "--sequential",
    type=click.IntRange(0),
    help="Repetitions of the one-at-a-time design, which refits after every run, if fewer.",
)
@click.option("--without", type=click.Choice(_OURS), multiple=True, help="A design to leave out.")
@data_option(help="The folder that holds ato/ and ocean/.")
@click.option("--output", type=click.Path(file_okay=False, path_type=Path), default="results")
@click.option("--resume", is_flag=True, help="Keep the trials that are in the output folder.")
def main(
    name: str,
    repetitions: int,
    sequential: int | None,
    without: tuple[str, ...],
    data: Path | None,
    output: Path,
    resume: bool,
) -> None:
    """Compares designs on one of the paper's problems, on one thread."""
    setup = _load(name, data)
    counts = {design: repetitions for design in _OURS if design not in without}
    if "sequential" in counts and sequential is not None:
        counts["sequential"] = min(sequential, repetitions)
    if setup.published:
        counts |= {"published": 1, "resimulated": repetitions}
    if not any(counts.values()):
        raise click.UsageError("no design is left to run")

    output.mkdir(parents=True, exist_ok=True)
    log = output / f"experiment-{name}.jsonl"
    lines = log.read_text().splitlines() if resume and log.exists() else []
    done = {(t.design, t.repetition): t for t in (Trial(**json.loads(line)) for line in lines)}
    with threadpool_limits(1), log.open("a" if resume else "w") as file:
        for repetition in range(repetitions):
            for design, count in counts.items():
                if repetition < count and (design, repetition) not in done:
                    click.echo(f"repetition {repetition + 1}: {DESIGNS[design]}", err=True)
                    trial = done[design, repetition] = run_trial(setup, design, repetition)
                    print(json.dumps(dataclasses.asdict(trial)), file=file, flush=True)

    results = {d: [done[d, r] for r in range(count)] for d, count in counts.items() if count}
    summarise(setup, results)
    draw_progress(name, setup, results, log.with_suffix(".png"))
    if name == "toy2d":
        draw_designs(setup.problem, results, output / "experiment-toy2d-designs.png")
    click.echo(f"The figure is {log.with_suffix('.png')}", err=True)


def _load(name: str, data: Path | None) -> setups.Setup:
    if name in _TOYS:
        return _TOYS[name]()
    if data is None:
        raise click.UsageError(f"{name} needs --data, the folder that holds {name}/")
    try:
        return _NEED_DATA[name](data)
    except (InputError, OSError) as error:
        raise click.UsageError(str(error)) from None


if __name__ == "__main__":
    main()
