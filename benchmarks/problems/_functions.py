"""Functions of (m, d) points in the unit cube: standard test functions first, and then our own."""

import numpy as np
from scipy.special import expit, ndtr

from campaign.common import Floats

_HEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
# The rates and the centres, times 10,000, of Hartmann's four bumps.
_RATES_3 = [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]
_CENTRES_3 = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
_RATES_6 = [
    [10, 3, 17, 3.5, 1.7, 8],
    [0.05, 10, 17, 0.1, 8, 14],
    [3, 3.5, 1.7, 10, 17, 8],
    [17, 8, 0.05, 10, 0.1, 14],
]
_CENTRES_6 = [
    [1312, 1696, 5569, 124, 8283, 5886],
    [2329, 4135, 8307, 3736, 1004, 9991],
    [2348, 1451, 3522, 2883, 3047, 6650],
    [4047, 8828, 8732, 5743, 1091, 381],
]


def hartmann(X: Floats) -> Floats:
    table = (_RATES_3, _CENTRES_3) if X.shape[1] == 3 else (_RATES_6, _CENTRES_6)
    rates, centres = np.array(table)[:, :, : X.shape[1]]
    return np.asarray(np.exp(-(rates * (X[:, None] - centres / 1e4) ** 2).sum(axis=2)) @ _HEIGHTS)


def ishigami(X: Floats) -> Floats:
    a, b, c = np.pi * (2 * X[:, :3].T - 1)
    return np.asarray(np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2)


def sobol_g(X: Floats) -> Floats:
    a = np.array([0.0, 1.0, 4.5, 9.0])
    return np.asarray(((np.abs(4 * X - 2) + a) / (1 + a)).prod(axis=1))


def friedman(X: Floats) -> Floats:
    a, b, c, d, e = X[:, :5].T
    return np.asarray(10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e)


def currin(X: Floats) -> Floats:
    a, b = X.T
    ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
    return np.asarray(-np.expm1(-0.5 / np.maximum(b, 1e-9)) * ratio)


def styblinski_tang(X: Floats) -> Floats:
    return np.asarray(-np.polyval([1, 0, -16, 5, 0], 10 * X - 5).sum(axis=1))


def branin(X: Floats) -> Floats:
    a, b = 15 * X[:, 0] - 5, 15 * X[:, 1]
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def borehole(X: Floats) -> Floats:
    low = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
    high = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])
    rw, r, tu, hu, tl, hl, length, kw = (low + X * (high - low)).T
    resistance = np.log(r / rw) * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw)
    return np.asarray(2 * np.pi * tu * (hu - hl) / resistance)


def ackley(X: Floats) -> Floats:
    """From -5 to 10, so that its top of 0 is off centre."""
    x = 15 * X - 5
    funnel, ripples = np.sqrt(np.mean(x**2, axis=1)), np.cos(2 * np.pi * x).mean(axis=1)
    return np.asarray(20 * np.expm1(-funnel / 5) + np.exp(ripples) - np.e)


def levy(X: Floats) -> Floats:
    u = (20 * X - 11) / 4
    waves = 1 + 10 * np.sin(np.pi * (u + 1) + 1) ** 2
    waves[:, -1] = 1 + np.sin(2 * np.pi * u[:, -1]) ** 2
    return np.asarray(-(np.sin(np.pi * u[:, 0]) ** 2) - (u**2 * waves).sum(axis=1))


def griewank(X: Floats) -> Floats:
    x = 60 * X - 20
    waves = np.cos(x / np.sqrt(np.arange(1, X.shape[1] + 1))).prod(axis=1)
    return np.asarray(waves - 1 - (x**2).sum(axis=1) / 4000)


def dixon_price(X: Floats) -> Floats:
    x = 6 * X - 3
    return np.asarray(
        -((x[:, 0] - 1) ** 2) - (2 * x[:, 1:] ** 2 - x[:, :-1]) ** 2 @ np.arange(2, X.shape[1] + 1)
    )


def two_joints(X: Floats) -> Floats:
    angles = np.cumsum(np.pi * X[:, :2], axis=1)
    return np.asarray(np.abs((X[:, 2:4] * np.exp(1j * angles)).sum(axis=1) + 1.5))


def growth(X: Floats) -> tuple[Floats, Floats]:
    """The mean and sd of a log growth rate, as is `decline`."""
    mean = 0.9 - 1.3 * X[:, 0] - 0.7 * X[:, 1] ** 2 + 0.4 * np.sin(3 * X[:, 2:].mean(1))
    return mean, 0.04 + 0.12 * X[:, 0]


def switch(X: Floats) -> tuple[Floats, Floats]:
    """The mean and variance."""
    a, b, c, d = X.T
    on = expit(40 * (a * (1 + 0.5 * b) - 0.45 - 0.2 * c))
    return (1 + 0.4 * d) * on + 0.1 * b, (0.02 + 0.3 * on * (1 - on)) ** 2


def extinction(X: Floats) -> tuple[Floats | float, ...]:
    a, b, c, d, _ = X.T
    growth = 1 - 2 * a - 0.6 * b - 0.5 * c**2 + 0.3 * np.sin(3 * d)
    alive = ndtr((growth + 0.45 + 0.2 * b * c) / 0.07)
    return alive, growth, 0.02 + 0.04 * a, -2.5, 0


def bistable(X: Floats) -> tuple[Floats | float, ...]:
    a, b, c = X.T
    high = ndtr((a + 0.6 * b - 0.3 * c**2 - 0.7) / 0.04)
    return high, 4 + b + np.sin(4 * c), 0.15, a * c, 0.05


def binary(X: Floats) -> tuple[Floats | float, ...]:
    a, b, c = X.T
    chance = ndtr(9 * (a - 0.4 - 0.25 * np.sin(4 * b)) + c)
    return chance, 1, 0, 0, 0


def ramp(X: Floats) -> Floats:
    a, b, c = X.T
    return np.asarray(12 * np.logaddexp(0, 14 * (a + 0.5 * b * c - 0.6)) * (0.5 + b))


def burnt(X: Floats) -> Floats:
    a, b, c, d = X.T
    return np.asarray(expit(35 * (a - 0.35 - 0.3 * b * c - 0.1 * d)))


def jump(X: Floats) -> Floats:
    a, b, c = X.T
    return np.asarray(np.sin(3 * a) + 0.5 * c + (b > 0.3 + 0.5 * a**2 - 0.15 * c) * (2 + a))


def steps(X: Floats) -> Floats:
    a, b, c, d = X.T
    return np.asarray(1.5 * (a + 0.4 * c > 0.6) - (b - 0.3 * a * d > 0.5) + np.cos(2 * d) * c)


def disc(X: Floats) -> Floats:
    a, b = X.T
    inside = (a - 0.55) ** 2 + (b - 0.45) ** 2 + 0.8 * (a - 0.55) * (b - 0.45) < 0.08
    return np.asarray(a + np.sin(3 * b) - 2 * inside)


def bottleneck(X: Floats) -> Floats:
    a, b, c, d = X.T
    return np.asarray(np.minimum(3 * a + 0.5 * d, np.minimum(1 + b, 0.6 + 2 * c)))
