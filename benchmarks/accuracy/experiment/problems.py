"""The four problems at the paper's sizes, with inputs in the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.stats import qmc

from benchmarks.problems.fits import Data, Simulator, load_ato
from campaign.common import Floats, Ints
from campaign.design._space_filling import maximin_lhs
from campaign.problems._assemble import profits
from campaign.problems._ocean import RANGES, concentrations, read_grids
from campaign.problems._toys import moments_1d, moments_2d
from campaign.space import Input, Space

Moments = Callable[[Floats], tuple[Floats, Floats]]
_TEST_SITES = 500
_ATO_CENTRE, _ATO_VARIANCE, _ATO_PERIODS = 43.2228, 1229.504, 20


@dataclass(frozen=True)
class TestSet:
    """Held-out `runs` (k, m) at sites X (m, d), and the `truth` that RMSPE is measured from."""

    X: Floats
    runs: Floats
    truth: Floats


@dataclass(frozen=True)
class Problem:
    kernel: str
    batches: int
    initial: Callable[[Generator], Floats]
    simulate: Simulator
    test: Callable[[Generator], TestSet]
    moments: Moments | None = None
    levels: int | None = None
    """How many whole values each input takes, if they are integers."""
    published: Data | None = None
    """Someone else's sequential design of the same size."""
    stride: int = 1
    """A design that needs no fit is still fitted, for the record, at every this many batches."""
    multiples: tuple[float, ...] = (1.5, 2, 3)
    """Space filling goes on to these multiples of the budget."""

    def space(self, inputs: int) -> Space:
        return Space([Input(1, self.levels, integer=True) if self.levels else Input(0, 1)] * inputs)


def _toy(moments: Moments, d: int, batches: int, initial: Callable[[Generator], Floats]) -> Problem:
    def test(rng: Generator) -> TestSet:
        X = qmc.LatinHypercube(d, rng=rng).random(_TEST_SITES)
        mean, sd = moments(X)
        return TestSet(X, rng.normal(mean, sd, (20, len(X))), mean)

    return Problem("gaussian", batches, initial, lambda X, g: g.normal(*moments(X)), test, moments)


def _hypercube(sites: int, d: int, replicates: Ints | int, rng: Generator) -> Floats:
    return np.repeat(maximin_lhs(sites, d, seed=int(rng.integers(2**31))), replicates, axis=0)


def _replicates(sites: int, most: int, total: int, rng: Generator) -> Ints:
    """Uniform on 1..most, given their total, so that every repetition ends at the same size."""
    while (counts := rng.integers(1, most + 1, sites)).sum() != total:
        pass
    return counts


def toy1d() -> Problem:
    return _toy(moments_1d, 1, 20, lambda rng: _hypercube(12, 1, _replicates(12, 3, 24, rng), rng))


def toy2d() -> Problem:
    return _toy(moments_2d, 2, 10, lambda rng: _hypercube(20, 2, 5, rng))


def ocean(data: Path) -> Problem:
    """One test set serves all repetitions; its truth is the mean of 100 runs at each site."""
    grids, (low, high) = read_grids(data / "ocean"), np.array(list(RANGES.values())).T

    def simulate(X: Floats, rng: Generator) -> Floats:
        return concentrations(low + X * (high - low), grids, rng)

    rng = np.random.default_rng(0)
    X = qmc.LatinHypercube(4, rng=rng).random(_TEST_SITES)
    runs = simulate(np.tile(X, (100, 1)), rng).reshape(100, -1)
    test = TestSet(X, runs, runs.mean(axis=0))
    return Problem("matern52", 10, lambda rng: _hypercube(40, 4, 5, rng), simulate, lambda _: test)


def ato(data: Path) -> Problem:
    """Tested on the published runs, in their standard units, with RMSPE against single runs.

    Our simulator lies a constant below theirs. That is measured on `ato_train`, and added.
    """

    def unshifted(X: Floats, rng: Generator) -> Floats:
        stocks = np.repeat(np.rint(1 + 19 * X).astype(np.int64), _ATO_PERIODS, axis=0)
        means = profits(stocks, rng).reshape(len(X), -1).mean(axis=1)
        return np.asarray((means - _ATO_CENTRE) / _ATO_VARIANCE**0.5)

    train = load_ato(data, "ato_train")
    sites, first = np.unique(train.X, axis=0, return_index=True)
    shift = np.mean(train.y[first] - unshifted(sites, np.random.default_rng(0)))
    print(f"Our simulator's profits are raised by {shift * _ATO_VARIANCE**0.5:.2f}.\n")
    runs = train.y_test.reshape(-1, 10).T
    return Problem(
        "matern52",
        61,
        lambda rng: np.repeat(
            rng.integers(0, 20, (100, 8)) / 19, _replicates(100, 10, 536, rng), 0
        ),
        lambda X, rng: unshifted(X, rng) + shift,
        lambda _: TestSet(train.X_test[::10], runs, runs),
        levels=20,
        published=load_ato(data, "ato_adaptive"),
        stride=10,
        multiples=(1.5,),
    )
