"""Two test functions with known means and noise, from Zhang et al. (2022)."""

import numpy as np

from campaign.common import Floats


def toy1d(x: float, *, seed: int) -> float:
    """One run at x in [0, 1]: Forrester's function, with noise that is greatest at x = 0.25."""
    return float(np.random.default_rng(seed).normal(*moments_1d(np.array([[x]])))[0])


def toy2d(x1: float, x2: float, *, seed: int) -> float:
    """One run in the unit square: two like features, of which that at (0.7, 0.7) is noisy."""
    return float(np.random.default_rng(seed).normal(*moments_2d(np.array([[x1, x2]])))[0])


def moments_1d(X: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation at each row of X (m, 1)."""
    x = X[:, 0]
    return (6 * x - 2) ** 2 * np.sin(12 * x - 4), 1.1 + np.sin(2 * np.pi * x)


def moments_2d(X: Floats) -> tuple[Floats, Floats]:
    """The same for X (m, 2). The variance is the density of N((0.7, 0.7), 0.02 I)."""
    features = [a[:, 0] * np.exp(-(a**2).sum(axis=1)) for a in (6 * X - 4.1, 6 * X - 1.7)]
    variance = np.exp(-((X - 0.7) ** 2).sum(axis=1) / 0.04) / (0.04 * np.pi)
    return 20 * (features[0] + features[1]), np.sqrt(variance)
