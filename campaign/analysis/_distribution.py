"""The distribution of the inputs over which sensitivity is measured, in the unit cube."""

from dataclasses import dataclass

import numpy as np

from campaign._arrays import Floats
from campaign.surrogate._kernels import Kernel


@dataclass(frozen=True)
class Uniform:
    """An input that is uniform on [0, 1]."""

    def quantile(self, u: Floats) -> Floats:
        return u

    def grid(self, count: int) -> Floats:
        return np.linspace(0.0, 1.0, count)

    def mean(self, kernel: Kernel, a: Floats, theta: float) -> Floats:
        """(a,) expectation of c(x, a)."""
        return kernel.mean_1d(a, theta)

    def product(self, kernel: Kernel, a: Floats, b: Floats, theta: float) -> Floats:
        """(a, b) expectation of c(x, a) c(x, b)."""
        return kernel.product_1d(a, b, theta)


@dataclass(frozen=True)
class Discrete:
    """An input that takes a few values, in rising order: an integer, or one that is held."""

    levels: Floats
    probabilities: Floats

    def quantile(self, u: Floats) -> Floats:
        return self.levels[np.searchsorted(np.cumsum(self.probabilities)[:-1], u, side="right")]

    def grid(self, count: int) -> Floats:
        places = np.linspace(0, len(self.levels) - 1, count).round().astype(int)
        return np.asarray(self.levels[np.unique(places)])

    def mean(self, kernel: Kernel, a: Floats, theta: float) -> Floats:
        return kernel.factor(a, self.levels, theta) @ self.probabilities

    def product(self, kernel: Kernel, a: Floats, b: Floats, theta: float) -> Floats:
        weighted = kernel.factor(a, self.levels, theta) * self.probabilities
        return weighted @ kernel.factor(self.levels, b, theta)


Marginal = Uniform | Discrete


def held_at(level: float) -> Discrete:
    return Discrete(np.array([level]), np.ones(1))


@dataclass(frozen=True)
class Distribution:
    """Independent inputs, a marginal for each of the d columns."""

    marginals: tuple[Marginal, ...]

    @property
    def free(self) -> list[int]:
        """The columns that are not held."""
        return [
            k for k, m in enumerate(self.marginals) if isinstance(m, Uniform) or len(m.levels) > 1
        ]

    def points(self, uniform: Floats) -> Floats:
        """(N, d) inputs from (N, free) uniform numbers."""
        u = np.zeros((len(uniform), len(self.marginals)))
        u[:, self.free] = uniform
        return np.column_stack([m.quantile(u[:, k]) for k, m in enumerate(self.marginals)])
