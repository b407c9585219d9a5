"""Judges the product's intervals, warnings and errors, on random studies and real simulators."""

import contextlib
import logging
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from benchmarks.trust._cache import Record, updated

_SEEDS = {"seen": range(10_000), "unseen": range(10_000, 2**31)}
_FOLDER = click.Path(file_okay=False, resolve_path=True, path_type=Path)
Jobs = dict[Path, Callable[[Record], Record]]


@click.command(help=__doc__)
@click.option("--part", type=click.Choice(list(_SEEDS)), default="seen", show_default=True)
@click.option("--studies", type=click.IntRange(0), default=300, show_default=True)
@click.option("--calibrations", type=click.IntRange(0), default=200, show_default=True)
@click.option("--fidelities", type=click.IntRange(0), default=40, help="Studies with a fidelity.")
@click.option("--first", type=click.IntRange(0), default=0, help="Studies of the part to skip.")
@click.option("--questions", help="Some of the questions, as in predict,threshold.")
@click.option("--simulators/--no-simulators", default=True, help="Judge other people's too.")
@click.option("--by-trait", is_flag=True, help="Break the table down by each kind of study.")
@click.option("--source", type=_FOLDER, help="Judge the package `campaign` in this folder.")
@click.option("--cache", type=_FOLDER, help="Keep the records here. Use one for each source.")
@click.option("--workers", type=click.IntRange(1), default=1, show_default=True)
def main(
    part: str,
    studies: int,
    calibrations: int,
    fidelities: int,
    first: int,
    questions: str | None,
    simulators: bool,
    by_trait: bool,
    source: Path | None,
    cache: Path | None,
    workers: int,
) -> None:
    if source:
        if not (source / "campaign" / "__init__.py").exists():
            raise click.BadParameter(f"{source} holds no package `campaign`", param_hint="--source")
        sys.path.insert(0, str(source))
    import campaign

    print(f"Judging {Path(campaign.__file__).parent} on the {part} part.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = cache or Path(scratch)
        if seeds := _SEEDS[part][first : first + studies]:
            _studies(seeds, questions, by_trait, folder, workers)
        if not source and (seeds := _SEEDS[part][first : first + fidelities]):
            print("\nWith a fidelity:")
            _studies(seeds, questions, by_trait, folder, workers, dial=True)
        if seeds := _SEEDS[part][first : first + calibrations]:
            _calibrations(seeds, by_trait, folder, workers)
        if simulators:
            _simulators(part, folder, workers)


def _studies(
    seeds: range,
    chosen: str | None,
    by_trait: bool,
    folder: Path,
    workers: int,
    *,
    dial: bool = False,
) -> None:
    from benchmarks.trust._decisions import DECISIONS
    from benchmarks.trust._judge import judge_study
    from benchmarks.trust._questions import QUESTIONS
    from benchmarks.trust._tables import print_studies

    known = [*QUESTIONS, *DECISIONS]
    if not set(questions := chosen.split(",") if chosen else known) <= set(known):
        raise click.BadParameter(f"choose from {','.join(known)}", param_hint="--questions")
    jobs: Jobs = {
        folder / f"{'dial-' * dial}{s}.json": partial(judge_study, s, questions, dial=dial)
        for s in seeds
    }
    print_studies(_done(jobs, workers), by_trait)


def _calibrations(seeds: range, by_trait: bool, folder: Path, workers: int) -> None:
    from benchmarks.trust._calibrations import judge_calibration, print_calibrations

    jobs: Jobs = {folder / f"field-{s}.json": partial(judge_calibration, s) for s in seeds}
    print_calibrations(_done(jobs, workers), by_trait)


def _simulators(part: str, folder: Path, workers: int) -> None:
    from benchmarks.trust._judge import judge_simulator, rival_errors
    from benchmarks.trust._models import SEEN
    from benchmarks.trust._tables import print_simulators
    from benchmarks.trust._unseen_models import UNSEEN
    from benchmarks.trust.simulators import DESIGNS

    results = {}
    for name in SEEN if part == "seen" else UNSEEN:
        jobs: Jobs = {
            folder / f"{name}-{k}.json": partial(judge_simulator, name, k) for k in range(DESIGNS)
        }
        results[name] = [r | rival_errors(name, k) for k, r in enumerate(_done(jobs, workers))]
    print_simulators(results)


def _done(jobs: Jobs, workers: int) -> list[Record]:
    """Each job's record. Those that another process has in hand are waited for last."""
    if workers > 1:
        with ProcessPoolExecutor(workers) as pool:
            list(pool.map(_attempt, jobs, jobs.values()))
    else:
        list(map(_attempt, jobs, jobs.values()))
    return [updated(path, job) for path, job in jobs.items()]


def _attempt(path: Path, job: Callable[[Record], Record]) -> None:
    logging.getLogger("campaign").setLevel(logging.ERROR)
    with contextlib.suppress(BlockingIOError), threadpool_limits(1):
        updated(path, job, wait=False)


if __name__ == "__main__":
    main()
