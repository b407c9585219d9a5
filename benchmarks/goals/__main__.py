"""Aims campaigns at a goal, and compares them with space filling at twice the runs.

Errors are medians over seeds. Name problems to run only those.
"""

from collections.abc import Iterator, Sequence

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.goals.campaigns import BATCH, Trial
from benchmarks.goals.problems import PROBLEMS
from benchmarks.smelt_runs import print_table

_BATCHES = 5


def _rows(goal: str, names: Sequence[str], seeds: Sequence[int]) -> Iterator[list[object]]:
    for name in names:
        found = []
        for seed in seeds:
            trial = Trial(PROBLEMS[name], goal, seed)
            runs = len((aimed := trial.campaign(_BATCHES)).ledger.runs)
            filled = trial.campaign(_BATCHES + -(-runs // BATCH), filling=True)
            found.append([trial.judge(aimed), trial.judge(filled)])
        errors, covered = np.transpose(found, (2, 0, 1))
        shares = (f"{share:.0%}" for share in covered.mean(axis=0))
        yield [
            name + " (held out)" * PROBLEMS[name].held_out,
            runs,
            *np.median(errors, axis=0).tolist(),
            *shares,
        ]


@click.command(help=__doc__)
@click.argument("goal", type=click.Choice(["threshold", "maximize", "calibrate"]))
@click.argument("names", nargs=-1, type=click.Choice(list(PROBLEMS)))
@click.option("--seeds", default=5)
@click.option("--first-seed", default=1)
def main(goal: str, names: tuple[str, ...], seeds: int, first_seed: int) -> None:
    columns = [
        "problem",
        "runs",
        "error",
        "space filling's, twice the runs",
        "covered",
        "after space filling",
    ]
    with threadpool_limits(1):
        print_table(
            columns, _rows(goal, names or list(PROBLEMS), range(first_seed, first_seed + seeds))
        )


if __name__ == "__main__":
    main()
