"""Accuracy beside hetGPy's over many problems and seeds, as a Markdown table of medians."""

from pathlib import Path

import click
import numpy as np

from benchmarks.accuracy.contenders import Result, ours, peer
from benchmarks.common import kept_result, print_table
from benchmarks.problems import Problem, suite

FIRST_SEED = 100
_SUITE = suite("fit")
_COLUMNS = (
    "problem | inputs | sites | seeds | score | hetGPy's | seeds won | RMSE over hetGPy's | "
    "worst seed's | coverage | hetGPy's | `auto` score | its gap to the best kernel | times faster"
)


def seeds_for(problem: Problem, seeds: int) -> range:
    """hetGPy takes minutes on the larger problems, which get two or three seeds."""
    most = seeds if problem.sites < 500 else 3 if problem.sites < 1000 else 2
    return range(FIRST_SEED, FIRST_SEED + min(seeds, most))


def _row(problem: Problem, most: int, cache: Path | None) -> list[str]:
    def peer_result(seed: int) -> Result:
        return dict(kept_result(cache, f"{problem.name}-{seed}", lambda: peer(problem.draw(seed))))

    seeds = seeds_for(problem, most)
    kernels = "matern52", "gaussian", "matern32", "auto"
    results = {k: [ours(problem.draw(seed), k) for seed in seeds] for k in kernels}
    results["peer"] = [peer_result(seed) for seed in seeds]
    score, rmse, coverage, seconds = (
        {who: np.array([result[measure] for result in results[who]]) for who in results}
        for measure in ("score", "rmse", "coverage", "seconds")
    )
    best = max(np.median(score[kernel]) for kernel in kernels[:3])
    return [
        f"{problem.name} | {problem.inputs} | {problem.sites} | {len(seeds)}",
        f"{np.median(score['matern52']):.3f} | {np.median(score['peer']):.3f}",
        f"{np.sum(score['matern52'] > score['peer'])}",
        f"{np.median(rmse['matern52']) / np.median(rmse['peer']):.3f}",
        f"{np.max(rmse['matern52'] / rmse['peer']):.2f}",
        f"{np.median(coverage['matern52']):.1%} | {np.median(coverage['peer']):.1%}",
        f"{np.median(score['auto']):.3f} | {np.median(score['auto']) - best:+.3f}",
        f"{seconds['peer'].sum() / seconds['matern52'].sum():.0f}",
    ]


@click.command(help=__doc__)
@click.argument("problems", nargs=-1, type=click.Choice(list(_SUITE)))
@click.option("--seeds", default=15, show_default=True, type=click.IntRange(1))
@click.option(
    "--cache",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder that keeps hetGPy's results. Its times are then not from this run.",
)
def main(problems: tuple[str, ...], seeds: int, cache: Path | None) -> None:
    rows = (_row(_SUITE[name], seeds, cache) for name in problems or _SUITE)
    print_table(_COLUMNS.split(" | "), rows)


if __name__ == "__main__":
    main()
