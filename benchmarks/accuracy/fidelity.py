"""Runs at several fidelities, beside full runs alone and beside SMT's and Emukit's models."""

import contextlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from scipy.stats import qmc

from benchmarks.common import kept_result, kept_runs, print_table, quietly
from benchmarks.problems import DIALLED, Dialled, Truth
from campaign.common import Floats
from campaign.design import Purse, initial_design, initial_levels
from campaign.models import sites_to_vouch
from campaign.outputs import Emulator, Recipe
from campaign.planning import Planner
from campaign.space import Input, Space

_GROWTH = 2 ** (np.arange(-2, 7) / 2)  # of the budget, at which full runs alone are judged
_EQUAL = 2  # the place, among those, of the budget itself
_RIVAL_SITES = 400  # of each level. The rivals take minutes for more


class Level(NamedTuple):
    X: Floats
    y: Floats


def truth_of(name: str) -> Truth:
    problem, rng = DIALLED[name], np.random.default_rng(0)
    X = qmc.Sobol(problem.inputs, rng=rng).random(problem.tests)
    full = np.full(problem.tests, problem.dial.fidelity)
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


def dear_alone(problem: Dialled, truth: Truth, seed: int, target: float) -> list[float]:
    """The errors of a campaign with no dial, at each multiple of the budget.

    It ends once it has spent the budget and reached the `target` error.
    """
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
        if len(errors) > _EQUAL and min(errors) <= target:
            break
    return errors


def _by_level(problem: Dialled, X: Floats, y: Floats) -> tuple[list[Level], Level]:
    """The sites and averages of each cheap level that has four sites or more, and of the full."""
    sites, site = np.unique(X, axis=0, return_inverse=True)
    means, costs = np.bincount(site, y) / np.bincount(site), problem.cost(sites[:, -1])
    *cheap, full = (np.flatnonzero(costs == cost) for cost in np.unique(costs))
    cheap = [np.random.default_rng(0).permutation(rows)[:_RIVAL_SITES] for rows in cheap]
    *levels, top = [Level(sites[r, :-1], means[r]) for r in [*cheap, full]]
    return [level for level in levels if len(level.y) > 3], top


def smt_mean(levels: list[Level], noisy: bool, tests: Floats) -> Floats:
    """SMT's multi-fidelity kriging. The last level is the full one."""
    from smt.applications import MFK

    model = MFK(
        theta0=[1.0] * tests.shape[1],
        eval_noise=noisy,
        hyper_opt="Cobyla",
        n_start=2,
        print_global=False,
    )
    for name, level in enumerate(levels[:-1]):
        model.set_training_values(*level, name=name)
    model.set_training_values(*levels[-1])
    model.train()
    return np.asarray(model.predict_values(tests)[:, 0])


def emukit_mean(levels: list[Level], noisy: bool, tests: Floats) -> Floats:
    """Emukit's linear multi-fidelity model, on standardised outputs, from one start."""
    import GPy
    from emukit.multi_fidelity.convert_lists_to_array import convert_xy_lists_to_arrays
    from emukit.multi_fidelity.kernels import LinearMultiFidelityKernel
    from emukit.multi_fidelity.models import GPyLinearMultiFidelityModel

    centre, spread, top = levels[0].y.mean(), levels[0].y.std(), len(levels) - 1
    X, y = convert_xy_lists_to_arrays(
        [level.X for level in levels], [(level.y[:, None] - centre) / spread for level in levels]
    )
    kernel = LinearMultiFidelityKernel([GPy.kern.RBF(tests.shape[1], ARD=True) for _ in levels])
    model = GPyLinearMultiFidelityModel(X, y, kernel, n_fidelities=len(levels))
    for noise in model.likelihood.likelihoods_list:
        noise.variance = 0.01 if noisy else 1e-8
        if not noisy:
            noise.fix()
    model.optimize(max_iters=200)
    mean = model.predict_noiseless(np.column_stack([tests, np.full(len(tests), top)]))[0]
    return np.asarray(centre + spread * mean[:, 0])


_RIVALS = {"SMT": smt_mean, "Emukit": emukit_mean}


def _ours(name: str, seed: int) -> dict[str, object]:
    problem, truth = DIALLED[name], truth_of(name)
    emulator = thrifty(problem, seed).emulator
    output, space, results = emulator.output(), emulator.recipe.space, emulator.results
    tests = space.at(space.stated, np.column_stack([truth.X, truth.X[:, 0]]))
    return {
        "error": truth.error(output.model.mean(tests)),
        "claim": output.error,
        "warned": bool(space.is_at(space.stated, output.sites).sum() < sites_to_vouch(space)),
        "X": space.decode(results.X).tolist(),
        "y": results.values[emulator.recipe.response].tolist(),
    }


def _rival(rival: str, name: str, X: Floats, y: Floats) -> float:
    """With the full level and that of most sites. SMT has every level too, if that does better."""
    problem, truth, errors = DIALLED[name], truth_of(name), [np.inf]
    cheap, full = _by_level(problem, X, y)
    choices = [[max(cheap, key=lambda level: len(level.y))], cheap]
    for chosen in choices[: 1 + (rival == "SMT" and len(cheap) > 1)]:
        with quietly(), contextlib.suppress(ValueError, KeyError, np.linalg.LinAlgError):
            errors.append(
                truth.error(_RIVALS[rival]([*chosen, full], problem.repeats > 1, truth.X))
            )
    return min(errors)


def _row(name: str, seeds: range, rivals: Sequence[str], keep: Path | None) -> list[object]:
    problem, figures, claims = DIALLED[name], [], []
    for seed in seeds:
        key = f"{name.split()[0]}-{seed}"
        ours = kept_result(keep, f"ours-{key}", partial(_ours, name, seed))
        X, y, error = np.array(ours["X"]), np.array(ours["y"]), ours["error"]
        campaign = partial(dear_alone, problem, truth_of(name), seed, error)
        alone = kept_result(keep, f"alone-{key}", campaign)
        theirs = [kept_result(keep, f"{r}-{key}", partial(_rival, r, name, X, y)) for r in rivals]
        best = np.log(np.minimum.accumulate(alone))
        worth = np.exp(np.interp(-np.log(error), -best, np.log(_GROWTH[: len(best)])))
        share = (problem.cost(X[:, -1]) == 1).sum() / problem.budget
        figures.append([error, share, worth, *(error / np.array([alone[_EQUAL], *theirs]))])
        claims.append(f"{ours['claim'] / error:.2f}" + "*" * ours["warned"])
    kind, medians = "mislead" if problem.misleads else "inform", np.median(figures, axis=0)
    return [name, kind, int(problem.budget), *medians.tolist(), ", ".join(claims)]


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(DIALLED)))
@click.option("--seeds", default=3)
@click.option("--first", default=200, help="The first seed.")
@click.option("--rivals/--no-rivals", default=True, help="Fit SMT and Emukit to the same runs.")
@click.option("--keep", type=click.Path(path_type=Path), help="A folder for results so far.")
def main(names: tuple[str, ...], seeds: int, first: int, rivals: bool, keep: Path | None) -> None:
    others, chosen = list(_RIVALS) * rivals, range(first, first + seeds)
    header = ["problem", "cheap runs", "budget", "error", "share spent on full runs"]
    header += ["budgets that full alone need"]
    header += [f"error / {other}'s" for other in ["full alone", *others]]
    header += ["claim / error by seed (* with a warning)"]
    print_table(header, (_row(name, chosen, others, keep) for name in names or DIALLED))


if __name__ == "__main__":
    main()
