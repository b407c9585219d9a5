"""Our optimiser beside BoTorch's qLogNEI and Optuna's TPE, from the same runs.

Each has 36 initial runs and seven batches of 12, and then recommends a setting. The figures are
medians over seeds of how far the true mean there falls short of the greatest.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import kept_result, print_table, quietly, timed
from benchmarks.problems import Problem, suite
from campaign.common import Floats, Function
from campaign.outputs import Emulator, Recipe
from campaign.planning import Planner
from campaign.questions import Optimum
from campaign.space import Space

_SUITE = suite("optima")
_INITIAL, _BATCH, _BATCHES = 36, 12, 7
Optimiser = Callable[[Floats, Function, int], Floats]
"""From the initial sites, the simulator and a seed, to the (d,) setting that it recommends."""


def ours(X: Floats, simulate: Function, seed: int, batches: int = _BATCHES) -> Floats:
    aim = partial(Optimum, maximize=True)
    planner = Planner(Emulator(Recipe(Space.unit_cube(X.shape[1]))), aim)
    planner.tell(X, {"y": simulate(X)})
    for number in range(batches):
        X = planner.ask(_BATCH, seed + number, X[:0]).points
        planner.tell(X, {"y": simulate(X)})
    return aim(planner.emulator).best


def _botorch(X: Floats, simulate: Function, seed: int) -> Floats:
    """It recommends the top of its posterior mean, as we do."""
    import torch
    from botorch import acquisition, fit_gpytorch_mll, models, optim, sampling
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    torch.set_num_threads(1)
    y, cube = simulate(X), torch.tensor([[0.0], [1.0]]).repeat(1, X.shape[1]).double()

    def fitted() -> object:
        model = models.SingleTaskGP(torch.tensor(X), torch.tensor(y[:, None]))
        return fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model)).model

    for _ in range(_BATCHES):
        sampler = sampling.SobolQMCNormalSampler(torch.Size([64]))
        value = acquisition.qLogNoisyExpectedImprovement(fitted(), torch.tensor(X), sampler)
        new = optim.optimize_acqf(
            value,
            cube,
            q=_BATCH,
            num_restarts=2,
            raw_samples=128,
            options={"maxiter": 20, "sample_around_best": True},
            sequential=True,
            retry_on_optimization_warning=False,
        )[0].numpy()
        X, y = np.vstack([X, new]), np.append(y, simulate(new))
    mean, sites = acquisition.PosteriorMean(fitted()), torch.tensor(X[:, None])
    starts = sites[mean(sites).topk(5).indices]
    return np.asarray(optim.optimize_acqf(mean, cube, 1, 5, batch_initial_conditions=starts)[0][0])


def _tpe(X: Floats, simulate: Function, seed: int) -> Floats:
    """It recommends its best run."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {str(k): optuna.distributions.FloatDistribution(0, 1) for k in range(X.shape[1])}
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    for x in X.tolist():
        study.enqueue_trial(dict(zip(space, x, strict=True)))
    for size in [len(X), *[_BATCH] * _BATCHES]:
        trials = [study.ask(space) for _ in range(size)]
        y = simulate(np.array([[trial.params[name] for name in space] for trial in trials]))
        for trial, value in zip(trials, y.tolist(), strict=True):
            study.tell(trial, value)
    return np.array([study.best_params[name] for name in space])


_OPTIMISERS: dict[str, Optimiser] = {"ours": ours, "BoTorch": _botorch, "TPE": _tpe}


def regret(problem: Problem, optimiser: Optimiser, seed: int) -> list[float]:
    """And the CPU seconds, and the runs that repeated a site."""
    rng, made = np.random.default_rng(seed), []

    def simulate(X: Floats) -> Floats:
        made.append(X)
        return problem.simulate(X, rng)

    with threadpool_limits(1), quietly():
        best, seconds = timed(optimiser, problem.hypercube(_INITIAL, rng), simulate, seed)
    repeats = sum(map(len, made)) - len(np.unique(np.vstack(made), axis=0))
    return [problem.greatest - float(problem.mean(best[None])[0]), seconds, repeats]


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(_SUITE)))
@click.option("--seeds", default=5)
@click.option("--only", multiple=True, type=click.Choice(list(_OPTIMISERS)))
@click.option("--cache", type=click.Path(file_okay=False, path_type=Path))
def main(names: tuple[str, ...], seeds: int, only: tuple[str, ...], cache: Path | None) -> None:
    def row(problem: Problem) -> list[object]:
        found = [
            [
                kept_result(
                    cache,
                    f"{problem.name}-{tool}-{seed}",
                    partial(regret, problem, _OPTIMISERS[tool], seed),
                )
                for seed in range(seeds)
            ]
            for tool in tools
        ]
        regrets, seconds, repeats = np.median(found, axis=1).T.tolist()
        return [problem.label, *regrets, *seconds, round(repeats[0])]

    tools = only or list(_OPTIMISERS)
    header = ["problem", *tools, *(f"{tool}, CPU seconds" for tool in tools), "runs repeated"]
    print_table(header, (row(_SUITE[name]) for name in names or _SUITE))


if __name__ == "__main__":
    main()
