"""Regression problems for the fitting benchmarks. Most means are standard test functions."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import norm, qmc

from campaign.common import Floats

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
    mean: Function

    def draw(self, seed: int) -> Data:
        rng = np.random.default_rng(seed)
        sites = qmc.LatinHypercube(self.inputs, rng=rng).random(self.sites)
        X = np.repeat(sites, rng.integers(*self.replicates, self.sites, endpoint=True), axis=0)
        X_test = rng.random((4000, self.inputs))
        y, y_test = self.simulate(X, rng), self.simulate(X_test, rng)
        return Data(X, y, X_test, y_test, self.mean(X_test))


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


def _floored(
    problem: tuple[int, int, tuple[int, int]],
    mean: Function,
    sd: Function,
    edge: float,
    floor: float,
) -> Problem:
    """A log growth rate, set to `floor` when it falls below `edge` and the population dies out."""

    def simulate(X: Floats, rng: np.random.Generator) -> Floats:
        y = mean(X) + sd(X) * rng.standard_normal(len(X))
        return np.where(y < edge, floor, y)

    def floored_mean(X: Floats) -> Floats:
        z = (mean(X) - edge) / sd(X)
        return np.asarray(floor + (mean(X) - floor) * norm.cdf(z) + sd(X) * norm.pdf(z))

    return Problem(*problem, simulate, floored_mean)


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
    return np.asarray(np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2)


def _friedman(X: Floats) -> Floats:
    wave = 10 * np.sin(np.pi * X[:, 0] * X[:, 1])
    return np.asarray(wave + 20 * (X[:, 2] - 0.5) ** 2 + 10 * X[:, 3] + 5 * X[:, 4])


def _growth(X: Floats) -> Floats:
    return np.asarray(0.9 - 1.3 * X[:, 0] - 0.7 * X[:, 1] ** 2 + 0.4 * np.sin(3 * X[:, 2:].mean(1)))


def _growth_sd(X: Floats) -> Floats:
    return 0.04 + 0.12 * X[:, 0]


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


def _motorcycle(X: Floats) -> Floats:
    x = X[:, 0]
    return np.asarray(
        50 * np.exp(-(((x - 0.55) / 0.08) ** 2)) - 120 * np.exp(-(((x - 0.35) / 0.08) ** 2))
    )


def _motorcycle_sd(X: Floats) -> Floats:
    return np.asarray(2 + 28 * np.exp(-(((X[:, 0] - 0.5) / 0.22) ** 4)))


def _franke(X: Floats) -> Floats:
    a, b = 9 * X.T
    return np.asarray(
        0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4)
        + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
        + 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4)
        - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)
    )


def _waiting(X: Floats) -> Floats:
    return 1 / (1.15 + 0.5 * X[:, 1] - X[:, 0])


def _queue(X: Floats, rng: np.random.Generator) -> Floats:
    return _waiting(X) * rng.gamma(20, 1 / 20, len(X))


def _borehole(X: Floats) -> Floats:
    low = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
    high = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])
    rw, r, tu, hu, tl, hl, length, kw = (low + X * (high - low)).T
    resistance = np.log(r / rw) * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw)
    return np.asarray(2 * np.pi * tu * (hu - hl) / resistance)


def _arm(X: Floats) -> Floats:
    angles = 2 * np.pi * X[:, :3].cumsum(axis=1)
    return np.asarray(np.abs((X[:, 3:] * np.exp(1j * angles)).sum(axis=1)))


def _decline(X: Floats) -> Floats:
    return 0.4 - 1.6 * X[:, 0] ** 2 - 0.8 * X[:, 1] * (1 + X[:, 0]) - 0.3 * X[:, 2]


def _decline_sd(X: Floats) -> Floats:
    return 0.03 * np.exp(-1.2 * _decline(X))


def _ripples(X: Floats) -> Floats:
    return np.asarray(np.cos(9 * np.linalg.norm(X - 0.3, axis=1)) + X[:, 2])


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
    "cliff-4d": _floored((4, 96, (5, 5)), _growth, _growth_sd, -0.25, -1.5),
    "floor-7d": _floored((7, 192, (5, 5)), _growth, _growth_sd, 0.3, 0.3),
    "heavy-tails": Problem(5, 120, (1, 6), _heavy_tails, _peak),
    "cliff-7d": _floored((7, 192, (5, 5)), _growth, _growth_sd, -0.25, -1.5),
    "friedman-constant": _normal(10, 150, (1, 1), _friedman, 1.0),
}
# These had no part in its development.
HELD_OUT = {
    "motorcycle": _normal(1, 90, (1, 2), _motorcycle, _motorcycle_sd),
    "franke-constant": _normal(2, 80, (1, 1), _franke, 0.05),
    "queue": Problem(2, 40, (8, 8), _queue, _waiting),
    "borehole": _normal(8, 120, (2, 4), _borehole, lambda X: 0.08 * _borehole(X)),
    "arm": _normal(6, 250, (1, 3), _arm, lambda X: 0.02 + 0.2 * X[:, 3]),
    "cliff-500": _floored((5, 500, (1, 3)), _decline, _decline_sd, -1.4, -2.1),
    "ripples-1200": _normal(3, 1200, (1, 2), _ripples, lambda X: 0.05 * np.exp(2.5 * X[:, 0])),
}
PROBLEMS = TUNING | HELD_OUT
