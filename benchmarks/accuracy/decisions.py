"""Optima with conditions, and fronts, beside BoTorch's constrained qLogNEI and its qLogNEHVI.

Each has 24 initial runs and six batches of 6, with noise of a twentieth of each output's spread.
Then each advises from its own model: the best setting that is 95% sure to meet the conditions, or
a front of up to 30. The loss is the true regret over the objective's spread, or the share of the
true hypervolume that is lacking. A setting that breaks a condition has the regret of the worst one.
The problems are BoTorch's own.
"""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from scipy.special import ndtr
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from benchmarks.common import kept_result, print_table, quietly, timed
from campaign.common import Floats, Function
from campaign.outputs import Emulator, Recipe
from campaign.planning import Planner
from campaign.questions import Decision, Tradeoff, optimum_question
from campaign.questions._aims import front_of, undominated
from campaign.space import Space

_INITIAL, _BATCH, _BATCHES, _NOISE, _FRONT = 24, 6, 6, 0.05, 30
_DEVELOPED_ON: dict[str, dict[str, int]] = {
    "ConstrainedGramacy": {},
    "BraninCurrin": {},
    "WeldedBeamSO": {},
    "DTLZ2": {"dim": 5},
    "VehicleSafety": {},
    "ZDT3": {"dim": 4},
}
_UNSEEN: dict[str, dict[str, int]] = {
    "ConstrainedHartmannSmooth": {"dim": 6},
    "PressureVessel": {},
    "TensionCompressionString": {},
    "DH1": {"dim": 4},
    "ZDT1": {"dim": 4},
    "ZDT2": {"dim": 4},
}


class Task:
    """Its `values` have the objectives, to maximise, and then slacks that must be 0 or more."""

    def __init__(self, name: str) -> None:
        from botorch.test_functions import multi_objective, synthetic

        kind = getattr(synthetic, name, None) or getattr(multi_objective, name)
        self._function = kind(negate=True, **(_DEVELOPED_ON | _UNSEEN)[name])
        self.inputs, self.objectives = (
            self._function.dim,
            getattr(self._function, "num_objectives", 1),
        )
        self.sample = self.values(qmc.Sobol(self.inputs, rng=0).random(2**14))

    def values(self, X: Floats) -> Floats:
        import torch

        f, (low, high) = self._function, self._function.bounds
        natural = torch.clamp(low + (high - low) * torch.tensor(X), low, high)
        objectives = -f.evaluate_true(natural).reshape(len(X), -1)
        slacks = [f.evaluate_slack_true(natural)] if hasattr(f, "evaluate_slack_true") else []
        return np.asarray(torch.hstack([objectives, *slacks]))

    @cached_property
    def corner(self) -> Any:
        return self._function.ref_point

    def loss(self, X: Floats) -> float:
        import torch
        from botorch.utils.multi_objective.box_decompositions import dominated

        values = self.values(X)
        if self.objectives > 1:
            volume = dominated.DominatedPartitioning(self.corner, torch.tensor(values))
            return float(1 - volume.compute_hypervolume() / self._function.max_hv)
        value = values[0, 0] if (values[0, 1:] >= 0).all() else self.sample[:, 0].min()
        return float((self._function.optimal_value - value) / self.sample[:, 0].std())


def _ours(task: Task, X: Floats, simulate: Function, seed: int) -> Floats:
    names = [f"y{k}" for k in range(task.sample.shape[1])]
    conditions = [f"{name} >= 0" for name in names[task.objectives :]]
    aim: Callable[[Emulator], Any] = partial(optimum_question, maximize=True, subject_to=conditions)
    aim = partial(Tradeoff, maximize=names) if task.objectives > 1 else aim
    planner = Planner(Emulator(Recipe(Space.unit_cube(task.inputs), "y0", followed=names[1:])), aim)
    for number in range(_BATCHES + 1):
        planner.tell(X, dict(zip(names, simulate(X).T, strict=True)))
        X = planner.ask(_BATCH, seed + number, X[:0]).points if number < _BATCHES else X
    question = planner.question
    assert isinstance(question, Decision)
    return question.contest.points[question.contest.advised]


def _botorch(task: Task, X: Floats, simulate: Function, seed: int) -> Floats:
    """It is told the corner from which the hypervolume is measured, which ours is not."""
    import torch
    from botorch import acquisition, fit_gpytorch_mll, models, optim, sampling
    from botorch.acquisition.multi_objective import logei
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    torch.set_num_threads(1)
    y, cube = simulate(X), torch.tensor([[0.0], [1.0]]).repeat(1, X.shape[1]).double()
    spreads = y.std(axis=0)

    def fitted() -> Any:
        model = models.SingleTaskGP(torch.tensor(X), torch.tensor(y))
        return fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model)).model

    def slack(k: int, values: Any) -> Any:
        return -values[..., k] / spreads[k]

    for _ in range(_BATCHES):
        sampler, sites = sampling.SobolQMCNormalSampler(torch.Size([64])), torch.tensor(X)
        if task.objectives > 1:
            value = logei.qLogNoisyExpectedHypervolumeImprovement(
                fitted(), task.corner, sites, sampler, prune_baseline=True
            )
        else:
            first = acquisition.GenericMCObjective(lambda values, X=None: values[..., 0])
            limits = [partial(slack, k) for k in range(1, y.shape[1])]
            value = acquisition.qLogNoisyExpectedImprovement(
                fitted(), sites, sampler, first, constraints=limits
            )
        options = {"maxiter": 20, "sample_around_best": True}
        new = optim.optimize_acqf(
            value,
            cube,
            _BATCH,
            2,
            128,
            options,
            sequential=True,
            retry_on_optimization_warning=False,
        )[0].numpy()
        X, y = np.vstack([X, new]), np.vstack([y, simulate(new)])
    return _advice(task, fitted(), X)


def _advice(task: Task, model: Any, sites: Floats) -> Floats:
    """From a search of BoTorch's posterior, as thorough as ours."""
    import torch

    rng = np.random.default_rng(0)
    points = np.vstack([sites, qmc.Sobol(task.inputs, rng=0).random(2**11)])
    for reach in np.geomspace(0.2, 0.002, 12):
        with torch.no_grad():
            found = model.posterior(torch.tensor(points[:, None]))
        mean, sd = found.mean[:, 0].numpy(), found.variance[:, 0].sqrt().numpy()
        if task.objectives > 1:
            heights = (mean - task.corner.numpy()) / mean.std(axis=0)
            front = undominated(heights, 0.002)
            front = front[inside] if (inside := (heights[front] > 0).all(axis=1)).any() else front
            best, kept = points[front[front_of(heights[front], _FRONT)]], points[front]
        else:
            chance = ndtr(mean / sd)[:, 1:].prod(axis=1)
            kept = points[np.lexsort([-mean[:, 0], np.maximum(0.95 - chance, 0)])[:8]]
            best = kept[:1]
        near = kept[rng.integers(len(kept), size=2**10)] + rng.normal(
            0, reach, (2**10, task.inputs)
        )
        points = np.vstack([kept, near.clip(0, 1)])
    return np.asarray(best)


_TOOLS = {"ours": _ours, "BoTorch": _botorch}


def _trial(name: str, tool: str, seed: int) -> list[float]:
    task, rng = Task(name), np.random.default_rng(seed)

    def simulate(X: Floats) -> Floats:
        values = task.values(X)
        return np.asarray(values + _NOISE * task.sample.std(axis=0) * rng.normal(size=values.shape))

    with threadpool_limits(1), quietly():
        X = qmc.LatinHypercube(task.inputs, rng=rng).random(_INITIAL)
        advice, seconds = timed(_TOOLS[tool], task, X, simulate, seed)
    return [task.loss(advice), seconds]


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice([*_DEVELOPED_ON, *_UNSEEN]))
@click.option("--seeds", default=3)
@click.option("--cache", type=click.Path(file_okay=False, path_type=Path))
def main(names: tuple[str, ...], seeds: int, cache: Path | None) -> None:
    def row(name: str) -> list[object]:
        found = [
            [
                kept_result(cache, f"{name}-{tool}-{s}", partial(_trial, name, tool, s))
                for s in range(seeds)
            ]
            for tool in _TOOLS
        ]
        return [name, *np.median(found, axis=1).T.ravel().tolist()]

    header = ["problem", *_TOOLS, *(f"{tool}, CPU seconds" for tool in _TOOLS)]
    print_table(header, map(row, names or _UNSEEN))


if __name__ == "__main__":
    main()
