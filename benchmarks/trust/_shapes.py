"""Families of means. Each draws a function of (m, k) points, given the weight of each input."""

from collections.abc import Callable

import numpy as np

from benchmarks.trust._inputs import Floats, Rng

Shape = Callable[[Floats], Floats]


def projection(weights: Floats, rng: Rng) -> Shape:
    """Along a random direction, with a standard deviation of 1 over the cube."""
    direction = weights * rng.choice([-1, 1], len(weights)) * rng.uniform(0.5, 1.5, len(weights))
    direction *= np.sqrt(12) / np.linalg.norm(direction)
    return lambda z: (z - 0.5) @ direction


def _smooth(weights: Floats, rng: Rng) -> Shape:
    """A trend and waves, each of which takes a few of the inputs."""
    k, count = len(weights), 12
    taken = rng.random((k, count)) < rng.uniform(1, 3) * (weights / weights.sum())[:, None]
    taken[rng.choice(k, count, p=weights / weights.sum()), np.arange(count)] = True
    rates = taken * rng.normal(size=(k, count)) * rng.uniform(1.5, 3 + 5 / k)
    phases, heights = rng.uniform(0, 2 * np.pi, count), rng.normal(size=count) / 2
    trend, slope = projection(weights, rng), rng.random()
    return lambda z: np.cos(z @ rates + phases) @ heights + slope * trend(z)


def _peaks(weights: Floats, rng: Rng) -> Shape:
    count = rng.integers(1, 4)
    centres, heights = rng.uniform(0.1, 0.9, (count, len(weights))), rng.uniform(0.5, 1, count)
    sharpness = rng.uniform(8, 40) * weights**2 / (weights**2).sum()
    return lambda z: heights @ np.exp([-((z - centre) ** 2) @ sharpness for centre in centres])


def _ridge(weights: Floats, rng: Rng) -> Shape:
    along, (rate, phase, bend) = projection(weights, rng), rng.uniform([0.7, 0, -0.4], [2, 6, 0.4])
    return lambda z: np.sin(rate * (t := along(z)) + phase) + bend * t**2


def _bottleneck(weights: Floats, rng: Rng) -> Shape:
    """Delays in series. Each is slight until its own load passes its capacity."""
    count, trend = rng.integers(1, 5), projection(weights, rng)
    loads = [projection(weights * rng.random(len(weights)) ** 3, rng) for _ in range(count)]
    limits, sharpness = rng.uniform(0.2, 1.2, count), rng.uniform(3, 12)

    def shape(z: Floats) -> Floats:
        excess = np.column_stack([load(z) for load in loads]) - limits
        delay = np.logaddexp(0, sharpness * excess).sum(axis=1) / sharpness
        return np.asarray(np.log1p(2 * delay) + 0.1 * trend(z))

    return shape


def _cliff(weights: Floats, rng: Rng) -> Shape:
    """A step, steep or sheer, with a curved edge."""
    across, along, ground = (
        projection(weights, rng),
        projection(weights, rng),
        _smooth(weights, rng),
    )
    edge, bend, relief = rng.uniform([-0.7, -0.25, 0.05], [0.7, 0.25, 0.4])
    steepness = rng.choice([4, 10, 30, 1000])
    return lambda z: (
        np.tanh(steepness * (across(z) - edge + bend * along(z) ** 2)) + relief * ground(z)
    )


SHAPES = {
    "smooth": _smooth,
    "peaks": _peaks,
    "ridge": _ridge,
    "bottleneck": _bottleneck,
    "cliff": _cliff,
}
