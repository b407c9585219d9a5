"""Test functions on the unit cube, each with noise that changes along its first input."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize, rosen
from scipy.stats import qmc

from benchmarks.problems.fits import _branin, _franke, _friedman, _peak
from benchmarks.problems.sobol import Function
from campaign.common import Floats

_HEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
# The rates and the centres, times 10,000, of Hartmann's four bumps.
_HARTMANN_3 = np.array(
    [
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    ]
)
_HARTMANN_6 = np.array(
    [
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ]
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

    @cached_property
    def level(self) -> float:
        """A threshold that a quarter of the space is above."""
        return float(np.quantile(self.values, 0.75))

    @cached_property
    def greatest(self) -> float:
        starts, bounds = self.points[np.argsort(-self.values)[:20]], [(0, 1)] * self.inputs
        climbs = (minimize(lambda x: -self.mean(x[None])[0], x, bounds=bounds) for x in starts)
        return -min(float(climb.fun) for climb in climbs)

    def wrong_side(self, predicted: Floats) -> float:
        """The share of `points` that predictions there put on the wrong side of the level."""
        return float(np.mean((predicted > self.level) != (self.values > self.level)))

    def shortfall(self, point: Floats) -> float:
        """From the greatest mean, over the spread of the mean."""
        return float((self.greatest - self.mean(point[None])[0]) / self.values.std())

    def moments(self, X: Floats) -> tuple[Floats, Floats]:
        """(m, 2) the means and standard deviations of two outputs. Only calibration uses z."""
        means = np.column_stack([self.mean(X), self.mean(1 - X[:, ::-1])])
        return means, np.outer(0.05 + 0.2 * X[:, 0], [self.values.std()] * 2)


def _hartmann(X: Floats) -> Floats:
    rates, centres = (_HARTMANN_3 if X.shape[1] == 3 else _HARTMANN_6)[:, :, : X.shape[1]]
    return np.asarray(np.exp(-(rates * (X[:, None] - centres / 1e4) ** 2).sum(axis=2)) @ _HEIGHTS)


def _currin(X: Floats) -> Floats:
    a, b = X.T
    ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
    return np.asarray(-np.expm1(-0.5 / np.maximum(b, 1e-9)) * ratio)


def _goldstein_price(X: Floats) -> Floats:
    a, b = 4 * X.T - 2
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return np.asarray(-np.log(first * (30 + (2 * a - 3 * b) ** 2 * second)))


def _styblinski_tang(X: Floats) -> Floats:
    return np.asarray(-np.polyval([1, 0, -16, 5, 0], 10 * X - 5).sum(axis=1))


def _camel(X: Floats) -> Floats:
    a, b = 3.6 * X[:, 0] - 1.8, 2 * X[:, 1] - 1
    return -((4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2)


PROBLEMS = {
    "currin": Problem(2, _currin, held_out=True),
    "alpine": Problem(2, lambda X: (np.sqrt(10 * X) * np.sin(10 * X)).prod(axis=1), held_out=True),
    "styblinski-tang": Problem(3, _styblinski_tang, held_out=True),
    "hartmann-4": Problem(4, _hartmann, held_out=True),
    "rosenbrock": Problem(5, lambda X: -rosen(4 * X.T - 2), held_out=True),
    "goldstein-price": Problem(2, _goldstein_price),
    "branin": Problem(2, lambda X: -_branin(X)),
    "camel": Problem(2, _camel),
    "franke": Problem(2, _franke),
    "hartmann-3": Problem(3, _hartmann),
    "peak": Problem(4, _peak),
    "friedman": Problem(5, lambda X: -_friedman(X)),
    "hartmann-6": Problem(6, _hartmann),
}
