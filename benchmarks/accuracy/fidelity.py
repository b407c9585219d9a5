"""Runs at several fidelities, beside full runs alone and beside SMT's multi-fidelity kriging."""

from functools import partial
from pathlib import Path

import click
import numpy as np
from scipy.stats import qmc

from benchmarks.common import kept_result, kept_runs, print_table, quietly
from benchmarks.problems import DIALLED, Dialled, Truth
from campaign.common import Floats
from campaign.design import Purse, initial_design, initial_levels
from campaign.outputs import Emulator, Recipe
from campaign.planning import Planner
from campaign.space import Input, Space

_TESTS = 512
_GROWTH = 2 ** (np.arange(-2, 7) / 2)  # of the budget, at which full runs alone are judged
_RIVAL_SITES = 400  # of each level. SMT takes minutes for more


def truth_of(name: str) -> Truth:
    problem, rng = DIALLED[name], np.random.default_rng(0)
    X = qmc.Sobol(problem.inputs, rng=rng).random(_TESTS)
    full = np.full(_TESTS, problem.dial.fidelity)
    runs = kept_runs(
        f"dialled-{name.split()[0]}",
        lambda: np.array([problem.simulate(X, full, rng) for _ in range(problem.repeats)]),
    )
    noise = runs.var(axis=0, ddof=min(len(runs) - 1, 1))
    return Truth(X, runs.mean(axis=0), noise, noise / len(runs))


def thrifty(problem: Dialled, seed: int) -> Planner:
    """A campaign with the default batch, and ten initial sites for each input."""
    space = Space([*Space.unit_cube(problem.inputs).inputs, problem.dial])
    planner, rng = Planner(Emulator(Recipe(space))), np.random.default_rng(seed)
    none, left = np.empty((0, space.dimensions)), problem.budget

    def cost(points: Floats) -> Floats:
        return problem.cost(space.decode(points)[:, -1])

    def purse() -> Purse:
        return Purse.of_batch(cost, 24.0, problem.budget, left)

    points = initial_levels(space, 10 * problem.inputs, 2, none, purse(), seed)
    while len(points):
        values = problem.simulate(points[:, :-1], space.decode(points)[:, -1], rng)
        planner.tell(points, {planner.emulator.recipe.response: values})
        if (left := left - cost(points).sum()) < problem.budget / 100:
            break
        points = planner.spend(24, int(rng.integers(2**31)), none, purse()).points
    return planner


def dear_alone(problem: Dialled, truth: Truth, seed: int) -> list[float]:
    """The errors of a campaign with no dial, at each multiple of the budget."""
    space, rng = Space([Input(0, 1)] * problem.inputs), np.random.default_rng(seed)
    planner, none, errors = Planner(Emulator(Recipe(space))), truth.X[:0], list[float]()
    for size in np.diff(np.round(problem.budget * _GROWTH), prepend=0).astype(int).tolist():
        if errors:
            points = planner.ask(size, int(rng.integers(2**31)), none).points
        else:
            points = initial_design(space, size, none, seed=seed)
        values = problem.simulate(points, np.full(size, problem.dial.fidelity), rng)
        planner.tell(points, {planner.emulator.recipe.response: values})
        errors.append(truth.error(planner.emulator.output().model.mean(truth.X)))
    return errors


def smt_mean(problem: Dialled, X: Floats, y: Floats, tests: Floats) -> list[Floats]:
    """SMT's MFK on the sites' averages: with every level, and with the full and one other.

    It cannot take a level that has under four sites.
    """
    from smt.applications import MFK

    sites, site = np.unique(X, axis=0, return_inverse=True)
    means, costs = np.bincount(site, y) / np.bincount(site), problem.cost(sites[:, -1])
    levels = [np.flatnonzero(costs == cost) for cost in np.unique(costs)]
    cheap = [np.random.default_rng(0).permutation(rows)[:_RIVAL_SITES] for rows in levels[:-1]]
    cheap, found = [rows for rows in cheap if len(rows) > 3], []
    for chosen in [cheap, [max(cheap, key=len)]][: len(cheap)]:
        model = MFK(
            theta0=[1.0] * problem.inputs,
            eval_noise=problem.repeats > 1,
            hyper_opt="Cobyla",
            n_start=2,
            print_global=False,
        )
        for name, rows in enumerate(chosen):
            model.set_training_values(sites[rows, :-1], means[rows], name=name)
        model.set_training_values(sites[levels[-1], :-1], means[levels[-1]])
        try:
            with quietly():
                model.train()
                found.append(model.predict_values(tests)[:, 0])
        except (ValueError, KeyError, np.linalg.LinAlgError):
            continue
    return found


def _ours(name: str, seed: int) -> dict[str, object]:
    problem, truth = DIALLED[name], truth_of(name)
    emulator = thrifty(problem, seed).emulator
    model, space, results = emulator.output().model, emulator.recipe.space, emulator.results
    tests = space.at(space.stated, np.column_stack([truth.X, truth.X[:, 0]]))
    return {
        "error": truth.error(model.mean(tests)),
        "claim": model.error,
        "X": space.decode(results.X).tolist(),
        "y": results.values[emulator.recipe.response].tolist(),
    }


def _smt(name: str, X: Floats, y: Floats) -> float:
    """The better of its fits, as judged by the truth."""
    truth = truth_of(name)
    return min(map(truth.error, smt_mean(DIALLED[name], X, y, truth.X)), default=np.inf)


def _row(name: str, seed: int, keep: Path | None) -> list[float]:
    problem, key = DIALLED[name], f"{name.split()[0]}-{seed}"
    ours = kept_result(keep, f"ours-{key}", partial(_ours, name, seed))
    alone = kept_result(keep, f"alone-{key}", partial(dear_alone, problem, truth_of(name), seed))
    X, error = np.array(ours["X"]), ours["error"]
    rival = kept_result(keep, f"smt-{key}", partial(_smt, name, X, np.array(ours["y"])))
    best = np.log(np.minimum.accumulate(alone))
    worth = np.exp(np.interp(-np.log(error), -best, np.log(_GROWTH)))
    share = (problem.cost(X[:, -1]) == 1).sum() / problem.budget
    return [error, ours["claim"] / error, error / alone[2], worth, error / rival, share]


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(DIALLED)))
@click.option("--seeds", default=3)
@click.option("--first", default=100, help="The first seed.")
@click.option("--keep", type=click.Path(path_type=Path), help="A folder for results so far.")
def main(names: tuple[str, ...], seeds: int, first: int, keep: Path | None) -> None:
    def medians(name: str) -> list[object]:
        rows = [_row(name, seed, keep) for seed in range(first, first + seeds)]
        kind = "mislead" if DIALLED[name].misleads else "inform"
        return [name, kind, int(DIALLED[name].budget), *np.median(rows, axis=0).tolist()]

    header = ["problem", "cheap runs", "budget", "error", "claim / error", "error / full alone's"]
    header += ["budgets that full alone need", "error / SMT's", "share spent on full runs"]
    print_table(header, map(medians, names or DIALLED))


if __name__ == "__main__":
    main()
