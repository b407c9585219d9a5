"""Campaigns that are aimed at a goal. Errors are medians over seeds."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.goals.campaigns import BATCH, Trial
from benchmarks.common import kept_result, print_table
from benchmarks.problems import suite
from campaign.planning._stored import planner_of
from campaign.state import Campaign

_SUITE = suite("goals")
_BATCHES = 8
_GOALS = ("threshold", "maximize", "calibrate")


def _options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option("--cache", type=click.Path(path_type=Path), help="Keeps each trial's result."),
        click.option("--seeds", default=8),
        click.argument("names", nargs=-1, type=click.Choice(list(_SUITE))),
    ):
        command = option(command)
    return command


def _results(
    work: Callable[[Trial], Any], who: str, goal: str, name: str, seeds: int, cache: Path | None
) -> Iterator[Any]:
    for seed in range(1, seeds + 1):
        trial = Trial(_SUITE[name], goal, seed)
        yield kept_result(cache, f"{who}-{goal}-{name}-{seed}", partial(work, trial))


def _aimed(trial: Trial) -> Any:
    return trial.judge(trial.campaign(_BATCHES))


def _filled(trial: Trial) -> dict[str, list[float]]:
    """For every goal, the errors with as many runs, and with twice as many."""
    runs = _runs(trial.problem.inputs)
    errors: dict[str, list[float]] = {goal: [] for goal in _GOALS}
    campaign = trial.campaign(-(-2 * runs // BATCH), filling=True)
    for size in (2 * runs, runs):
        del campaign.ledger.runs[size:]
        for goal in _GOALS:
            errors[goal].insert(0, replace(trial, goal=goal).error(campaign))
    return errors


def _runs(inputs: int) -> int:
    return 20 * inputs + _BATCHES * BATCH


@click.group(help=__doc__)
def main() -> None:
    threadpool_limits(1)


@main.command()
@click.argument("goal", type=click.Choice(_GOALS))
@_options
def filling(goal: str, names: Sequence[str], seeds: int, cache: Path | None) -> None:
    """Beside space filling, with the share of the 95% intervals that hold the truth."""
    ratios: list[float] = []
    held: list[bool] = []

    def row(name: str) -> list[object]:
        errors, holds = zip(*_results(_aimed, "aimed", goal, name, seeds, cache), strict=True)
        filled = _results(_filled, "filled", "map", name, seeds, cache)
        same, double = np.transpose([each[goal] for each in filled])
        ratios.extend(errors / np.maximum(double, 1e-12))
        held.extend(own := [each for trial in holds for each in trial])
        medians = np.median([errors, same, double], axis=1).tolist()
        return [
            _SUITE[name].label,
            _runs(_SUITE[name].inputs),
            *medians,
            f"{sum(own)} of {len(own)}",
        ]

    columns = ["problem", "runs", "error", "space filling's", "with twice the runs", "covered"]
    print_table(columns, map(row, names or _SUITE))
    click.echo(
        f"\nOver all trials, the median error is {np.median(ratios):.2f} of that with twice the "
        f"runs, and {np.mean(held):.1%} of {len(held)} intervals hold the truth."
    )


@main.command()
@click.argument("goal", type=click.Choice(_GOALS[:2]))
@_options
def hetgpy(goal: str, names: Sequence[str], seeds: int, cache: Path | None) -> None:
    """Beside hetGPy's criteria, at equal runs."""
    from benchmarks.accuracy.goals.rival import CRITERIA, rival_error

    def row(name: str) -> list[object]:
        ours = [error for error, _ in _results(_aimed, "aimed", goal, name, seeds, cache)]
        work = partial(rival_error, batches=_BATCHES)
        theirs = list(_results(work, "hetgpy", goal, name, seeds, cache))
        won = f"{np.less(ours, theirs).sum()} of {seeds}"
        return [_SUITE[name].label, *np.median([ours, theirs], axis=1).tolist(), won]

    columns = ["problem", "error", f"hetGPy's {CRITERIA[goal]}", "seeds won"]
    print_table(columns, map(row, names or _SUITE))


@main.command()
def choosing() -> None:
    """CPU seconds to choose 24 runs at 1,000 sites, beside the same for a map."""
    rows: list[list[object]] = []
    for goal in ("map", *_GOALS):
        trial = Trial(_SUITE["hartmann-6"], goal, 1)
        campaign = Campaign(trial.campaign(0).settings, trial.campaign(40, filling=True).ledger)
        del campaign.ledger.runs[1060:]  # sixty of the sites have two runs
        began, planner = time.process_time(), planner_of(campaign)
        model, fitted = planner.question.model, time.process_time()
        _ = planner.question.error, planner.ask(BATCH, 1, model.sites[:0])
        seconds = time.process_time() - fitted
        rows.append([goal, len(model.sites), fitted - began, seconds])
    print_table(["goal", "sites", "fitting", "choosing"], rows)


if __name__ == "__main__":
    main()
