"""A problem, the runs that benchmarks draw from it, and the truths that they are judged by."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.stats import qmc

from campaign.common import Flags, Floats

Function = Callable[[Floats], Floats]
Moments = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Truth:
    """The mean and noise variance at test points, and the variance of that mean if estimated."""

    X: Floats
    mean: Floats
    noise: Floats
    uncertainty: Floats | float = 0.0

    def first(self, count: int) -> "Truth":
        uncertainty = np.broadcast_to(self.uncertainty, self.mean.shape)
        return Truth(self.X[:count], self.mean[:count], self.noise[:count], uncertainty[:count])

    def error(self, predicted: Floats) -> float:
        """The root mean squared error against the true mean, less the estimate's own."""
        return float(np.sqrt(np.mean((predicted - self.mean) ** 2 - self.uncertainty).clip(0)))

    def doubt(self, predicted: Floats) -> float:
        """The standard error of the square of that."""
        return float(np.std((predicted - self.mean) ** 2 - self.uncertainty) / np.sqrt(len(self.X)))


@dataclass(frozen=True)
class Data:
    """Training runs, and held-out runs `y_test` whose true means are `truth`."""

    X: Floats
    y: Floats
    X_test: Floats
    y_test: Floats
    truth: Floats

    def assess(self, mean: Floats, variance: Floats) -> dict[str, float]:
        """RMSE, the proper score and 95% coverage, given the predictive moments of a run."""
        z2 = (self.y_test - mean) ** 2 / variance
        return {
            "rmse": float(np.sqrt(np.mean((self.truth - mean) ** 2))),
            "score": float(np.mean(-z2 - np.log(variance))),
            "coverage": float(np.mean(z2 < 1.96**2)),
        }


@dataclass(frozen=True)
class Problem:
    """`simulate` makes one run at each of (m, inputs) points of the unit cube."""

    inputs: int
    simulate: Callable[[Floats, Generator], Floats]
    moments: Moments | None = None
    """The mean and variance of one run. They are not known for those made from public data."""
    name: str = ""
    tags: frozenset[str] = frozenset()
    sites: int = 100
    replicates: tuple[int, int] = (1, 1)
    """The fewest and most runs that `draw` makes at each of its `sites`."""
    margin: Function | None = None
    """If given, runs give NaN where it is below zero."""
    top: float | None = None
    """The greatest mean, where a search might miss it."""

    @property
    def label(self) -> str:
        return self.name + " (held out)" * ("held-out" in self.tags)

    def mean(self, X: Floats) -> Floats:
        return self._known(X)[0]

    def noise(self, X: Floats) -> Floats:
        """The variance of one run."""
        return self._known(X)[1]

    def crashes(self, X: Floats) -> Flags:
        return self.margin(X) < 0 if self.margin else np.zeros(len(X), dtype=bool)

    def crashing(self, nearness: Function, by_chance: float = 0.0) -> "Problem":
        """It crashes in the fifth of the space where `nearness` is greatest, and by chance."""
        edge = np.quantile(nearness(self.points), 0.8)

        def simulate(X: Floats, rng: Generator) -> Floats:
            lost = (nearness(X) > edge) | (rng.random(len(X)) < by_chance)
            return np.where(lost, np.nan, self.simulate(X, rng))

        return replace(self, simulate=simulate, margin=lambda X: edge - nearness(X))

    def sized(self, sites: int, fewest: int, most: int) -> "Problem":
        return replace(self, sites=sites, replicates=(fewest, most))

    def with_noise(self, factor: float) -> "Problem":
        """With normal noise, of `factor` times its own standard deviation."""
        new = normal(self.inputs, lambda X: (self.mean(X), factor**2 * self.noise(X)))
        return replace(self, simulate=new.simulate, moments=new.moments)

    def runs(self, sites: int, replicates: int, seed: int) -> tuple[Floats, Floats]:
        """At a Latin hypercube."""
        rng = np.random.default_rng(seed)
        X = np.tile(self.hypercube(sites, rng), (replicates, 1))
        return X, self.simulate(X, rng)

    def sample(self, sites: int, rng: Generator) -> tuple[Floats, Floats]:
        """At a Latin hypercube in which four sites in five have one run, and the rest have four."""
        X = self.hypercube(sites, rng)
        X = np.vstack([X, np.repeat(X[: sites // 5], 3, axis=0)])
        return X, self.simulate(X, rng)

    def draw(self, seed: int) -> Data:
        """At a Latin hypercube of the problem's own size, with 4,000 more runs held out."""
        rng = np.random.default_rng(seed)
        sites = self.hypercube(self.sites, rng)
        X = np.repeat(sites, rng.integers(*self.replicates, self.sites, endpoint=True), axis=0)
        X_test = rng.random((4000, self.inputs))
        return Data(X, self.simulate(X, rng), X_test, self.simulate(X_test, rng), self.mean(X_test))

    def hypercube(self, sites: int, rng: Generator) -> Floats:
        return np.asarray(qmc.LatinHypercube(self.inputs, rng=rng).random(sites))

    @cached_property
    def truth(self) -> Truth:
        X = qmc.Sobol(self.inputs, rng=77).random(2**13)
        return Truth(X, *self._known(X))

    @cached_property
    def points(self) -> Floats:
        return np.asarray(qmc.Sobol(self.inputs, rng=5).random(2**15))

    @cached_property
    def values(self) -> Floats:
        return self.mean(self.points)

    @cached_property
    def level(self) -> float:
        """A threshold that a quarter of the space is above."""
        return float(np.quantile(self.values, 0.75))

    @cached_property
    def greatest(self) -> float:
        """Of the mean, where runs do not crash."""
        if self.top is not None:
            return self.top
        order = np.argsort(-np.where(self.crashes(self.points), -np.inf, self.values))
        margin, bounds = self.margin, [(0, 1)] * self.inputs
        limits = [{"type": "ineq", "fun": lambda x: margin(x[None])}] if margin else []
        climbs = (
            minimize(lambda x: -self.mean(x[None])[0], x, bounds=bounds, constraints=limits)
            for x in self.points[order[:20]]
        )
        return -min(float(climb.fun) for climb in climbs if climb.success or not margin)

    def _known(self, X: Floats) -> tuple[Floats, Floats]:
        if self.moments is None:
            raise ValueError(f"the mean and noise of {self.name or 'this problem'} are not known")
        return self.moments(X)


def normal(inputs: int, moments: Moments) -> Problem:
    def simulate(X: Floats, rng: Generator) -> Floats:
        mean, variance = moments(X)
        return rng.normal(mean, np.sqrt(variance))

    return Problem(inputs, simulate, moments)
