"""Campaigns for the greatest mean of a simulator that crashes in a fifth of its space.

The best setting is on the edge of that part. Each campaign is driven through the generator, and
has ten sites an input, twice each, and then six batches of twelve.
"""

from typing import NamedTuple

import click
import numpy as np
from gest_api.vocs import VOCS

from benchmarks.common import print_table
from benchmarks.problems import PROBLEMS, Problem, suite
from campaign.gest import IMSPEGenerator


class Crashing(NamedTuple):
    wasted: float
    """The share of the chosen runs that are in the part where runs crash."""
    crashes: bool
    """Whether the recommended setting is."""
    shortfall: float
    """Of that setting from the best that runs, over the spread of the mean."""


def crashing(problem: Problem, seed: int, batches: int = 6) -> Crashing:
    names, rng = [f"x{k}" for k in range(problem.inputs)], np.random.default_rng(seed)
    vocs = VOCS(variables={name: [0, 1] for name in names}, objectives={"y": "MAXIMIZE"})
    generator, wasted = IMSPEGenerator(vocs, replicates=2, seed=seed), []
    for size in [20 * len(names), *[12] * batches]:
        points = generator.suggest(size)
        X = np.array([[point[name] for name in names] for point in points])
        generator.ingest(
            [p | {"y": y} for p, y in zip(points, problem.simulate(X, rng), strict=True)]
        )
        wasted.append(problem.crashes(X).mean())
    best = np.array([list((generator.best or {}).values())])
    shortfall = (problem.greatest - problem.mean(best)[0]) / problem.values.std()
    return Crashing(float(np.mean(wasted[1:])), bool(problem.crashes(best)[0]), float(shortfall))


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(suite("crashing"))))
@click.option("--seeds", default=5)
@click.option(
    "--first", default=100, help="The first seed. The method was developed on those below 100."
)
def main(names: tuple[str, ...], seeds: int, first: int) -> None:
    def row(problem: Problem) -> list[object]:
        wasted, crashes, shortfall = np.transpose(
            [crashing(problem, first + k) for k in range(seeds)]
        )
        figures = wasted.mean(), wasted.max(), np.median(shortfall), shortfall.max()
        return [
            problem.label,
            problem.inputs,
            *map(float, figures),
            f"{crashes.sum():.0f} of {seeds}",
        ]

    columns = ["problem", "inputs", "wasted", "most", "shortfall", "most", "answers that crash"]
    print_table(columns, (row(PROBLEMS[name]) for name in names or suite("crashing")))


if __name__ == "__main__":
    main()
