"""Regression problems for the fitting benchmarks. Most means are standard test functions."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from campaign._arrays import Floats

Function = Callable[[Floats], Floats]
Simulator = Callable[[Floats, np.random.Generator], Floats]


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
    inputs: int
    sites: int
    replicates: tuple[int, int]
    """The fewest and most runs at a site."""
    simulate: Simulator
    mean: Function | None = None
    """Without it, RMSE is measured against the held-out runs."""

    def draw(self, seed: int) -> Data:
        rng = np.random.default_rng(seed)
        sites = qmc.LatinHypercube(self.inputs, rng=rng).random(self.sites)
        X = np.repeat(sites, rng.integers(*self.replicates, self.sites, endpoint=True), axis=0)
        X_test = rng.random((4000, self.inputs))
        y, y_test = self.simulate(X, rng), self.simulate(X_test, rng)
        return Data(X, y, X_test, y_test, self.mean(X_test) if self.mean else y_test)


def load_ato(folder: Path, name: str) -> Data:
    """An assemble-to-order training set of the R package hetGP, coded as in its examples."""

    def read(name: str) -> tuple[Floats, Floats]:
        table = np.loadtxt(folder / "ato" / f"{name}.csv", delimiter=",", skiprows=1)
        return (table[:, :8] - 1) / 19, (table[:, 8] - 43.2228) / np.sqrt(1229.504)

    X_test, y_test = read("ato_test")
    return Data(*read(name), X_test, y_test, y_test)


def _normal(
    inputs: int, sites: int, replicates: tuple[int, int], mean: Function, sd: Function | float
) -> Problem:
    def simulate(X: Floats, rng: np.random.Generator) -> Floats:
        return mean(X) + (sd(X) if callable(sd) else sd) * rng.standard_normal(len(X))

    return Problem(inputs, sites, replicates, simulate, mean)


def _forrester(X: Floats) -> Floats:
    return (6 * X[:, 0] - 2) ** 2 * np.sin(12 * X[:, 0] - 4)


def _forrester_sd(X: Floats) -> Floats:
    return 1.1 + np.sin(2 * np.pi * X[:, 0])


def _bumps(X: Floats) -> Floats:
    a, b = 6 * X - 4.1, 6 * X - 1.7
    return np.asarray(20 * (a[:, 0] / np.exp((a**2).sum(1)) + b[:, 0] / np.exp((b**2).sum(1))))


def _bumps_sd(X: Floats) -> Floats:
    return np.asarray(np.sqrt(np.exp(-((X - 0.7) ** 2).sum(1) / 0.04) / (0.04 * np.pi)))


def _branin(X: Floats) -> Floats:
    a, b = 15 * X[:, 0] - 5, 15 * X[:, 1]
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def _ishigami(X: Floats) -> Floats:
    x = np.pi * (2 * X - 1)
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def _friedman(X: Floats) -> Floats:
    wave = 10 * np.sin(np.pi * X[:, 0] * X[:, 1])
    return wave + 20 * (X[:, 2] - 0.5) ** 2 + 10 * X[:, 3] + 5 * X[:, 4]


def _growth(X: Floats) -> Floats:
    return np.asarray(0.9 - 1.3 * X[:, 0] - 0.7 * X[:, 1] ** 2 + 0.4 * np.sin(3 * X[:, 2:].mean(1)))


def _cliff(X: Floats, rng: np.random.Generator) -> Floats:
    """A log growth rate, set to a floor well below the rest when the population dies out."""
    y = _growth(X) + (0.04 + 0.12 * X[:, 0]) * rng.standard_normal(len(X))
    return np.where(y < -0.25, -1.5, y)


def _chirp(X: Floats) -> Floats:
    return np.sin(30 * X[:, 0] ** 2) * (1 - X[:, 0] / 2)


def _counts(X: Floats, rng: np.random.Generator) -> Floats:
    return rng.poisson(_rate(X)).astype(float)


def _rate(X: Floats) -> Floats:
    return np.exp(1 + 2.5 * X[:, 0] * X[:, 1] + np.sin(4 * X[:, 2]))


def _peak(X: Floats) -> Floats:
    widths = np.linspace(2.5, 0.5, X.shape[1])
    return np.asarray(10 / (1 + (widths * (X - 0.4)) ** 2).prod(1))


def _heavy_tails(X: Floats, rng: np.random.Generator) -> Floats:
    return _peak(X) + (0.1 + 0.4 * X[:, 1]) * rng.standard_t(5, len(X))


# The estimator was developed on these, with seeds below 100.
TUNING = {
    "forrester-20": _normal(1, 20, (1, 3), _forrester, _forrester_sd),
    "forrester-100": _normal(1, 100, (2, 8), _forrester, _forrester_sd),
    "chirp-single": _normal(1, 150, (1, 1), _chirp, lambda X: 0.05 + 0.4 * X[:, 0]),
    "bumps-20": _normal(2, 20, (5, 5), _bumps, _bumps_sd),
    "bumps-150": _normal(2, 150, (1, 4), _bumps, _bumps_sd),
    "branin-constant": _normal(2, 60, (3, 3), _branin, 5.0),
    "ishigami-single": _normal(3, 200, (1, 1), _ishigami, lambda X: 0.2 + 1.5 * X[:, 1] ** 2),
    "counts": Problem(3, 100, (4, 4), _counts, _rate),
    "cliff-4d": Problem(4, 96, (5, 5), _cliff),
    "heavy-tails": Problem(5, 120, (1, 6), _heavy_tails, _peak),
    "cliff-7d": Problem(7, 192, (5, 5), _cliff),
    "friedman-constant": _normal(10, 150, (1, 1), _friedman, 1.0),
}
PROBLEMS = TUNING
