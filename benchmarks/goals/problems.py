"""Test functions on the unit cube, each with noise that changes along its first input."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from benchmarks.coverage_problems import Function
from benchmarks.fit_problems import _branin, _franke, _friedman, _peak
from campaign.common import Floats

_HARTMANN = (
    np.array([1.0, 1.2, 3.0, 3.2]),
    np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
    np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]) / 1e4,
)


@dataclass(frozen=True)
class Problem:
    inputs: int
    mean: Function
    held_out: bool = False

    @cached_property
    def points(self) -> Floats:
        return np.asarray(qmc.Sobol(self.inputs, rng=5).random(2**15))

    @cached_property
    def values(self) -> Floats:
        return self.mean(self.points)

    @property
    def level(self) -> float:
        """A threshold that a quarter of the space is above."""
        return float(np.quantile(self.values, 0.75))

    @cached_property
    def greatest(self) -> float:
        start, bounds = self.points[self.values.argmax()], [(0, 1)] * self.inputs
        return -float(minimize(lambda x: -self.mean(x[None])[0], start, bounds=bounds).fun)

    def moments(self, X: Floats) -> tuple[Floats, Floats]:
        """(m, 2) the means and standard deviations of two outputs. Only calibration uses z."""
        means = np.column_stack([self.mean(X), self.mean(1 - X[:, ::-1])])
        return means, np.outer(0.05 + 0.2 * X[:, 0], [self.values.std()] * 2)


def _hartmann(X: Floats) -> Floats:
    heights, rates, centres = _HARTMANN
    return np.asarray(np.exp(-(rates * (X[:, None] - centres) ** 2).sum(axis=2)) @ heights)


def _camel(X: Floats) -> Floats:
    a, b = 3.6 * X[:, 0] - 1.8, 2 * X[:, 1] - 1
    return -((4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2)


PROBLEMS = {
    "branin": Problem(2, lambda X: -_branin(X)),
    "hartmann": Problem(3, _hartmann),
    "peak": Problem(4, _peak),
    "camel": Problem(2, _camel, held_out=True),
    "franke": Problem(2, _franke, held_out=True),
    "friedman": Problem(5, lambda X: -_friedman(X), held_out=True),
}
