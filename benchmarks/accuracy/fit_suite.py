"""Accuracy beside hetGPy's over many problems and seeds, as a Markdown table of medians."""

import json
from pathlib import Path

import click
import numpy as np

from benchmarks.accuracy.contenders import Result, ours, peer
from benchmarks.problems.fits import PROBLEMS, Problem

FIRST_SEED = 100
_COLUMNS = (
    "problem | inputs | sites | seeds | score | hetGPy's | seeds won | RMSE over hetGPy's | "
    "worst seed's | coverage | hetGPy's | `auto` score | its gap to the best kernel | times faster"
)


def seeds_for(problem: Problem, seeds: int) -> range:
    """hetGPy takes minutes on the larger problems, which get two or three seeds."""
    most = seeds if problem.sites < 500 else 3 if problem.sites < 1000 else 2
    return range(FIRST_SEED, FIRST_SEED + min(seeds, most))


def peer_result(name: str, seed: int, cache: Path | None) -> Result:
    if cache is None:
        return peer(PROBLEMS[name].draw(seed))
    if not (path := cache / f"{name}-{seed}.json").exists():
        cache.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(peer_result(name, seed, None)))
    return dict(json.loads(path.read_text()))


def _row(name: str, seeds: range, cache: Path | None) -> str:
    problem = PROBLEMS[name]
    kernels = "matern52", "gaussian", "matern32", "auto"
    results = {k: [ours(problem.draw(seed), k) for seed in seeds] for k in kernels}
    results["peer"] = [peer_result(name, seed, cache) for seed in seeds]
    score, rmse, coverage, seconds = (
        {who: np.array([result[measure] for result in results[who]]) for who in results}
        for measure in ("score", "rmse", "coverage", "seconds")
    )
    best = max(np.median(score[kernel]) for kernel in kernels[:3])
    cells = [
        f"{name} | {problem.inputs} | {problem.sites} | {len(seeds)}",
        f"{np.median(score['matern52']):.3f} | {np.median(score['peer']):.3f}",
        f"{np.sum(score['matern52'] > score['peer'])}",
        f"{np.median(rmse['matern52']) / np.median(rmse['peer']):.3f}",
        f"{np.max(rmse['matern52'] / rmse['peer']):.2f}",
        f"{np.median(coverage['matern52']):.1%} | {np.median(coverage['peer']):.1%}",
        f"{np.median(score['auto']):.3f} | {np.median(score['auto']) - best:+.3f}",
        f"{seconds['peer'].sum() / seconds['matern52'].sum():.0f}",
    ]
    return f"| {' | '.join(cells)} |"


@click.command(help=__doc__)
@click.argument("problems", nargs=-1, type=click.Choice(list(PROBLEMS)))
@click.option("--seeds", default=15, show_default=True, type=click.IntRange(1))
@click.option(
    "--cache",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder that keeps hetGPy's results. Its times are then not from this run.",
)
def main(problems: tuple[str, ...], seeds: int, cache: Path | None) -> None:
    click.echo(f"| {_COLUMNS} |\n|{' --- |' * (_COLUMNS.count('|') + 1)}")
    for name in problems or PROBLEMS:
        click.echo(_row(name, seeds_for(PROBLEMS[name], seeds), cache))


if __name__ == "__main__":
    main()
