"""How the paper runs each of its four problems: the start, the batches and the test set."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from benchmarks import problems
from benchmarks.problems import PROBLEMS, Data, Problem, load_ato
from campaign.common import Floats, Ints
from campaign.design._space_filling import maximin_lhs
from campaign.space import Input, Space

_TEST_SITES = 500


@dataclass(frozen=True)
class TestSet:
    """Held-out `runs` (k, m) at sites X (m, d), and the `truth` that RMSPE is measured from."""

    X: Floats
    runs: Floats
    truth: Floats


@dataclass(frozen=True)
class Setup:
    problem: Problem
    kernel: str
    batches: int
    initial: Callable[[Generator], Floats]
    test: Callable[[Generator], TestSet]
    levels: int | None = None
    """How many whole values each input takes, if they are integers."""
    published: Data | None = None
    """Someone else's sequential design of the same size."""
    stride: int = 1
    """A design that needs no fit is still fitted, for the record, at every this many batches."""
    multiples: tuple[float, ...] = (1.5, 2, 3)
    """Space filling goes on to these multiples of the budget."""

    @property
    def space(self) -> Space:
        each = Input(1, self.levels, integer=True) if self.levels else Input(0, 1)
        return Space([each] * self.problem.inputs)


def _toy(name: str, batches: int, initial: Callable[[Generator], Floats]) -> Setup:
    problem = PROBLEMS[name]

    def test(rng: Generator) -> TestSet:
        X = problem.hypercube(_TEST_SITES, rng)
        return TestSet(X, np.array([problem.simulate(X, rng) for _ in range(20)]), problem.mean(X))

    return Setup(problem, "gaussian", batches, initial, test)


def _hypercube(sites: int, d: int, replicates: Ints | int, rng: Generator) -> Floats:
    return np.repeat(maximin_lhs(sites, d, seed=int(rng.integers(2**31))), replicates, axis=0)


def _replicates(sites: int, most: int, total: int, rng: Generator) -> Ints:
    """Uniform on 1..most, given their total, so that every repetition ends at the same size."""
    while (counts := rng.integers(1, most + 1, sites)).sum() != total:
        pass
    return counts


def toy1d() -> Setup:
    return _toy("toy1d", 20, lambda rng: _hypercube(12, 1, _replicates(12, 3, 24, rng), rng))


def toy2d() -> Setup:
    return _toy("toy2d", 10, lambda rng: _hypercube(20, 2, 5, rng))


def ocean(data: Path) -> Setup:
    """One test set serves all repetitions; its truth is the mean of 100 runs at each site."""
    problem, rng = problems.ocean(data), np.random.default_rng(0)
    X = problem.hypercube(_TEST_SITES, rng)
    runs = problem.simulate(np.tile(X, (100, 1)), rng).reshape(100, -1)
    test = TestSet(X, runs, runs.mean(axis=0))
    return Setup(problem, "matern52", 10, lambda rng: _hypercube(40, 4, 5, rng), lambda _: test)


def ato(data: Path) -> Setup:
    """Tested on the published runs, in their standard units, with RMSPE against single runs."""
    train = load_ato(data, "ato_train")
    runs = train.y_test.reshape(-1, 10).T
    return Setup(
        problems.assemble_to_order(train),
        "matern52",
        61,
        lambda rng: np.repeat(
            rng.integers(0, 20, (100, 8)) / 19, _replicates(100, 10, 536, rng), 0
        ),
        lambda _: TestSet(train.X_test[::10], runs, runs),
        levels=20,
        published=load_ato(data, "ato_adaptive"),
        stride=10,
        multiples=(1.5,),
    )
