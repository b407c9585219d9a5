"""How often sensitivity's 95% intervals hold the truth, where most sites have one run."""

import time
from collections import defaultdict
from collections.abc import Iterator

import click
import numpy as np
from scipy import stats

from benchmarks.coverage_problems import PROBLEMS, Function, Problem
from campaign.analysis import Interval, Sensitivity
from campaign.analysis._distribution import Distribution, Uniform
from campaign.analysis._sensitivity import analyse
from campaign.common import Floats
from campaign.surrogate import HetGP, surrogate_of

# The truth is itself sampled, and no better than this.
_SLACK = 1e-5
_KINDS = ("S", "T", "T - S", "main effect")


def truth(problem: Problem, grid: Floats) -> dict[str, Floats]:
    """From the test functions themselves, by SciPy's estimator."""
    points = stats.qmc.Sobol(problem.inputs, rng=0).random_base2(14)
    noise, variance = problem.noise(points).mean(), problem.mean(points).var()
    found = {"noise share": np.array(noise / (noise + variance))}
    for name, f in (("mean", problem.mean), ("noise", problem.noise)):
        values = _true_sensitivity(f, points, grid)
        found |= {f"{name} {kind}": v for kind, v in zip(_KINDS, values, strict=True)}
    return found


def _true_sensitivity(f: Function, points: Floats, grid: Floats) -> tuple[Floats, ...]:
    inputs = points.shape[1]
    found = stats.sobol_indices(
        func=lambda X: f(X.T), n=2**18, dists=[stats.uniform()] * inputs, rng=0
    )
    effects = [[f(np.where(k, x, points)).mean() for x in grid] for k in np.eye(inputs, dtype=bool)]
    S, T = found.first_order, found.total_order
    return S, T, T - S, np.ravel(effects)


def intervals(result: Sensitivity) -> Iterator[tuple[str, list[Interval]]]:
    for name, p in (("mean", result.mean), ("noise", result.noise)):
        parts = ([p.first_order], [p.total], [p.interaction], p.effects)
        yield from zip((f"{name} {kind}" for kind in _KINDS), parts, strict=True)
    yield "noise share", [result.noise_share]


def measure(problem: Problem, sites: int, repetitions: int, bootstrap: int) -> dict[str, Floats]:
    """For each quantity, (repetitions, 2): the share of intervals that cover, and their width."""
    distribution = Distribution((Uniform(),) * problem.inputs)
    known: dict[str, Floats] = {}
    rows = defaultdict(list)
    for seed in range(repetitions):
        X, y = problem.sample(sites, np.random.default_rng(seed))
        model = surrogate_of(HetGP.fit(X, y))
        result = analyse(model, distribution, draws=bootstrap, seed=seed, workers=1)
        known = known or truth(problem, result.grids[0])
        for name, parts in intervals(result):
            low, high = np.hstack([p.low for p in parts]), np.hstack([p.high for p in parts])
            inside = (low - _SLACK <= known[name]) & (known[name] <= high + _SLACK)
            rows[name].append((inside.mean(), (high - low).mean()))
    return {name: np.array(values) for name, values in rows.items()}


@click.command(context_settings={"show_default": True})
@click.option("--problem", "names", multiple=True, type=click.Choice(list(PROBLEMS)))
@click.option("--sites", default=150)
@click.option("--repetitions", default=25)
@click.option("--bootstrap", default=100)
def main(names: tuple[str, ...], sites: int, repetitions: int, bootstrap: int) -> None:
    """Prints coverage, its standard error over repetitions, and the intervals' mean width."""
    for name in names or PROBLEMS:
        began = time.process_time()
        results = measure(PROBLEMS[name], sites, repetitions, bootstrap)
        click.echo(f"{name} ({time.process_time() - began:.0f} s of CPU)")
        for quantity, rows in results.items():
            (coverage, width), error = rows.mean(axis=0), stats.sem(rows[:, 0])
            click.echo(f"  {quantity:18} {coverage:6.1%} +- {error:5.1%}   width {width:.3f}")


if __name__ == "__main__":
    main()
