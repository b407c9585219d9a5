"""The kinds of noise. Each makes a problem out of functions on the unit cube."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.random import Generator
from scipy.stats import norm

from benchmarks.problems._problem import Function, Moments, Problem, normal
from campaign.common import Floats


def noisy(inputs: int, mean: Function, sd: Function | float) -> Problem:
    """Normal noise, given by its standard deviation."""
    return normal(
        inputs, lambda X: (mean(X), (sd(X) if callable(sd) else np.full(len(X), sd)) ** 2)
    )


def rising(inputs: int, mean: Function) -> Problem:
    """Normal noise whose sd rises along the first input, from 5% to 25% of the mean's spread."""
    spread = cache(lambda: noisy(inputs, mean, 0).values.std())
    return noisy(inputs, mean, lambda X: (0.05 + 0.2 * X[:, 0]) * spread())


def either(inputs: int, parts: Callable[[Floats], tuple[Floats | float, ...]]) -> Problem:
    """`parts` gives the chance of the first of two normals, then each one's mean and sd."""

    def simulate(X: Floats, rng: Generator) -> Floats:
        p, a, a_sd, b, b_sd = np.broadcast_arrays(*parts(X))
        return np.where(rng.random(len(X)) < p, rng.normal(a, a_sd), rng.normal(b, b_sd))

    def moments(X: Floats) -> tuple[Floats, Floats]:
        p, a, a_sd, b, b_sd = np.broadcast_arrays(*parts(X))
        return p * a + (1 - p) * b, p * a_sd**2 + (1 - p) * b_sd**2 + p * (1 - p) * (a - b) ** 2

    return Problem(inputs, simulate, moments)


def floored(inputs: int, parts: Moments, edge: float, floor: float) -> Problem:
    """A normal, of the mean and sd in `parts`, that is set to `floor` if it falls below `edge`."""

    def simulate(X: Floats, rng: Generator) -> Floats:
        y = rng.normal(*parts(X))
        return np.where(y < edge, floor, y)

    def moments(X: Floats) -> tuple[Floats, Floats]:
        mean, sd = parts(X)
        height, z = mean - floor, (mean - edge) / sd
        above, tail = norm.cdf(z), sd * norm.pdf(z)
        square = (height**2 + sd**2) * above + (height + edge - floor) * tail
        return floor + height * above + tail, square - (height * above + tail) ** 2

    return Problem(inputs, simulate, moments)


def poisson(inputs: int, rate: Function) -> Problem:
    return Problem(inputs, lambda X, g: g.poisson(rate(X)).astype(float), lambda X: (rate(X),) * 2)


def share(inputs: int, p: Function, n: int) -> Problem:
    """The share of `n` tries that succeed, each with the chance `p`."""
    return Problem(
        inputs, lambda X, g: g.binomial(n, p(X)) / n, lambda X: (p(X), p(X) * (1 - p(X)) / n)
    )
