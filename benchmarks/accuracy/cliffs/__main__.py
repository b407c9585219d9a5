"""The default surrogate and design on smooth and rough problems, judged against the true mean.

Each figure is a median over seeds. Name problems to run only those.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.cliffs.campaigns import Judged, designed, space_filling
from benchmarks.common import print_table
from benchmarks.problems import Problem, suite
from campaign import HetGP
from campaign.outputs import Output

_SUITE = suite("cliffs")
_SITES, _REPLICATES, _BATCHES = 150, 3, 9
Trial = Callable[[Problem, int], Sequence[float]]


def _fits(problem: Problem, seed: int) -> list[float]:
    (X, y), truth = problem.runs(_SITES, _REPLICATES, seed), problem.truth
    paper = truth.error(HetGP.fit(X, y).predict(truth.X).mean)
    found = Judged.of(Output.of(X, y).model, truth)
    return [paper, found.error, found.error / paper, found.claimed / found.error, found.noise_ratio]


def _designs(problem: Problem, seed: int) -> list[float]:
    sites, truth = 10 * problem.inputs, problem.truth
    *_, (last, _) = designed(problem, sites, _BATCHES, seed)
    found = Judged.of(last, truth)
    X, y = space_filling(problem, sites, (3 if "steep" in problem.tags else 1) * found.runs, seed)
    equal, tripled = (
        truth.error(Output.of(X[:runs], y[:runs]).model.mean(truth.X)) if runs <= len(y) else np.nan
        for runs in (found.runs, 3 * found.runs)
    )
    return [found.error, equal, tripled, found.claimed / found.error, found.noise_ratio]


_TABLES: dict[str, tuple[Trial, list[str]]] = {
    "fits": (_fits, ["HetGP's error", "error", "ratio", "claimed / true", "noise / true"]),
    "designs": (
        _designs,
        ["error", "space filling", "with 3 times the runs", "claimed / true", "noise / true"],
    ),
}


def _rows(trial: Trial, problems: Iterable[Problem], seeds: int) -> Iterator[list[object]]:
    for problem in problems:
        medians = np.median([trial(problem, seed) for seed in range(seeds)], axis=0)
        cliff = "yes" * ("steep" in problem.tags)
        yield [problem.label, cliff, *("" if np.isnan(m) else float(m) for m in medians)]


@click.command(help=__doc__)
@click.argument("table", type=click.Choice(list(_TABLES)))
@click.argument("names", nargs=-1, type=click.Choice(list(_SUITE)))
@click.option("--seeds", default=3)
def main(table: str, names: tuple[str, ...], seeds: int) -> None:
    trial, columns = _TABLES[table]
    with threadpool_limits(1):
        rows = _rows(trial, (_SUITE[name] for name in names or _SUITE), seeds)
        print_table(["problem", "cliff", *columns], rows)


if __name__ == "__main__":
    main()
