"""How often sensitivity's 95% intervals hold the truth, where most sites have one run."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import stats

from benchmarks.problems import Function, Problem
from campaign.common import Floats
from campaign.outputs import Interval, Output
from campaign.sensitivity import Sensitivity, analyse
from campaign.sensitivity._distribution import Distribution, Uniform

# The truth is itself sampled, and no better than this.
_SLACK = 1e-5
_KINDS = ("S", "T", "T - S", "main effect")


def truth(problem: Problem, grid: Floats) -> dict[str, Floats]:
    """From the test functions themselves, by SciPy's estimator."""
    points = stats.qmc.Sobol(problem.inputs, rng=0).random_base2(14)
    noise, variance = problem.noise(points).mean(), problem.mean(points).var()
    found = {"noise share": np.array(noise / (noise + variance))}
    surfaces = {"mean": problem.mean} | ({"noise": problem.noise} if noise else {})
    for name, f in surfaces.items():
        values = _true_sensitivity(f, points, grid)
        found |= {f"{name} {kind}": v for kind, v in zip(_KINDS, values, strict=True)}
    return found


def _true_sensitivity(f: Function, points: Floats, grid: Floats) -> tuple[Floats, ...]:
    inputs = points.shape[1]
    found = stats.sobol_indices(
        func=lambda X: f(X.T), n=2**20, dists=[stats.uniform()] * inputs, rng=0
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
        model = Output.of(X, y).model
        result = analyse(model, distribution, draws=bootstrap, seed=seed, workers=1)
        known = known or truth(problem, result.grids[0])
        for name, parts in intervals(result):
            if name not in known:
                continue
            low, high = np.hstack([p.low for p in parts]), np.hstack([p.high for p in parts])
            inside = (low - _SLACK <= known[name]) & (known[name] <= high + _SLACK)
            rows[name].append((inside.mean(), (high - low).mean()))
    return {name: np.array(values) for name, values in rows.items()}
