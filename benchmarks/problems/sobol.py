"""Noisy test functions on the unit cube whose Sobol indices are known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from campaign.common import Floats

Function = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Problem:
    inputs: int
    mean: Function
    noise: Function
    """The variance of one run."""

    def with_noise(self, factor: float) -> "Problem":
        """With its standard deviation multiplied."""
        return Problem(self.inputs, self.mean, lambda X: factor**2 * self.noise(X))

    def sample(self, sites: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A Latin hypercube in which four sites in five have one run, and the rest have four."""
        X = stats.qmc.LatinHypercube(self.inputs, rng=rng).random(sites)
        X = np.vstack([X, np.repeat(X[: sites // 5], 3, axis=0)])
        return X, rng.normal(self.mean(X), np.sqrt(self.noise(X)))


def ishigami(X: Floats) -> Floats:
    a, b, c = np.pi * (2 * X[:, :3].T - 1)
    return np.asarray(np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2)


def sobol_g(X: Floats) -> Floats:
    a = np.array([0.0, 1.0, 4.5, 9.0])
    return np.asarray(((np.abs(4 * X - 2) + a) / (1 + a)).prod(axis=1))


def _friedman(X: Floats) -> Floats:
    a, b, c, d, e = X[:, :5].T
    return np.asarray(10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e)


def _stress(X: Floats) -> Floats:
    return np.asarray((X - 0.5) @ np.array([9.0, 4.0, 2.0, 1.0, 0.5]))


PROBLEMS = {
    "ishigami": Problem(3, ishigami, lambda X: np.exp(3 * X[:, 0] + 1.5 * X[:, 1] - 3)),
    "sobol-g": Problem(4, sobol_g, lambda X: (0.03 + 0.2 * X[:, 2] + 0.1 * X[:, 3]) ** 2),
    # Like a population that dies out: a drop to a floor, with the most noise on the way down.
    "cliff": Problem(
        5,
        lambda X: -3 / (1 + np.exp(1 - _stress(X))),
        lambda X: 0.01 + 0.2 * np.exp(-((_stress(X) - 1) ** 2) / 8),
    ),
    "friedman": Problem(6, _friedman, lambda X: (0.3 + X[:, 3] + 1.5 * X[:, 5]) ** 2),
}
