"""The problems. No choice in the method was made on those that are `held_out`."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.special import expit, ndtr
from scipy.stats import qmc

from benchmarks.problems import _simulators as simulators
from benchmarks.problems.sobol import PROBLEMS as SOBOL_PROBLEMS
from campaign.common import Floats
from campaign.problems._toys import moments_2d

Moments = Callable[[Floats], tuple[Floats, Floats]]
Simulate = Callable[[Floats, Generator], Floats]

CACHE = Path(__file__).parents[2] / "results" / "cliffs"


@dataclass(frozen=True)
class Truth:
    """The mean and noise variance at test points, and the variance of that mean if estimated."""

    X: Floats
    mean: Floats
    noise: Floats
    uncertainty: Floats | float = 0.0

    def first(self, count: int) -> "Truth":
        uncertainty = np.broadcast_to(self.uncertainty, self.mean.shape)
        return Truth(self.X[:count], self.mean[:count], self.noise[:count], uncertainty[:count])

    def error(self, predicted: Floats) -> float:
        """The root mean squared error against the true mean, less the estimate's own."""
        return float(np.sqrt(np.mean((predicted - self.mean) ** 2 - self.uncertainty).clip(0)))


@dataclass(frozen=True)
class Problem:
    name: str
    inputs: int
    simulate: Simulate
    moments: Moments | None = None
    cliff: bool = True
    held_out: bool = False
    test_sites: int = 2**13
    test_runs: int = 0
    """At each test site of a real simulator, to estimate its true mean."""

    def runs(self, sites: int, replicates: int, seed: int) -> tuple[Floats, Floats]:
        """At a Latin hypercube. Those of a real simulator are kept on disk."""
        rng = np.random.default_rng(seed)
        X = np.tile(qmc.LatinHypercube(self.inputs, rng=rng).random(sites), (replicates, 1))
        return X, self._kept(f"{sites}x{replicates}-{seed}", X, rng)

    @functools.cached_property
    def truth(self) -> Truth:
        X = qmc.Sobol(self.inputs, rng=77).random(self.test_sites)
        if self.moments:
            return Truth(X, *self.moments(X))
        count, rng = self.test_runs, np.random.default_rng(77)
        runs = self._kept(f"test-{len(X)}x{count}", np.tile(X, (count, 1)), rng).reshape(count, -1)
        noise = runs.var(axis=0, ddof=1)
        return Truth(X, runs.mean(axis=0), noise, noise / count)

    def _kept(self, label: str, X: Floats, rng: Generator) -> Floats:
        if self.moments:
            return self.simulate(X, rng)
        return kept(f"{self.name}-{label}", lambda: self.simulate(X, rng))


def kept(name: str, make: Callable[[], Floats]) -> Floats:
    """Runs that take minutes are made once, and kept on disk."""
    if not (path := CACHE / f"{name}.npy").exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, make())
    return np.asarray(np.load(path))


def _normal(name: str, inputs: int, parts: Moments, **flags: bool) -> Problem:
    """`parts` gives the mean and the standard deviation."""

    def moments(X: Floats) -> tuple[Floats, Floats]:
        mean, sd = parts(X)
        return mean, sd**2 + 0 * mean

    return Problem(name, inputs, lambda X, rng: rng.normal(*parts(X)), moments, **flags)


def _either(
    name: str, inputs: int, parts: Callable[[Floats], tuple[Floats, ...]], **flags: bool
) -> Problem:
    """`parts` gives the chance of the first of two normals, then each one's mean and sd."""

    def simulate(X: Floats, rng: Generator) -> Floats:
        p, a, a_sd, b, b_sd = np.broadcast_arrays(*parts(X))
        return np.where(rng.random(len(X)) < p, rng.normal(a, a_sd), rng.normal(b, b_sd))

    def moments(X: Floats) -> tuple[Floats, Floats]:
        p, a, a_sd, b, b_sd = parts(X)
        return p * a + (1 - p) * b, p * a_sd**2 + (1 - p) * b_sd**2 + p * (1 - p) * (a - b) ** 2

    return Problem(name, inputs, simulate, moments, **flags)


def _real(
    name: str,
    inputs: int,
    run: Callable[[Floats, int], float],
    test: tuple[int, int],
    **flags: bool,
) -> Problem:
    def simulate(X: Floats, rng: Generator) -> Floats:
        return np.array([run(x, int(rng.integers(1, 2**29))) for x in X])

    return Problem(name, inputs, simulate, None, test_sites=test[0], test_runs=test[1], **flags)


def _smooth(name: str) -> Problem:
    known = SOBOL_PROBLEMS[name]
    return _normal(
        name, known.inputs, lambda X: (known.mean(X), known.noise(X) ** 0.5), cliff=False
    )


def _constant(value: float) -> Floats:
    return np.array(value)


def _extinction(X: Floats) -> tuple[Floats, ...]:
    a, b, c, d, _ = X.T
    growth = 1 - 2 * a - 0.6 * b - 0.5 * c**2 + 0.3 * np.sin(3 * d)
    alive = ndtr((growth + 0.45 + 0.2 * b * c) / 0.07)
    return alive, growth, 0.02 + 0.04 * a, _constant(-2.5), _constant(0)


def _jump(X: Floats) -> tuple[Floats, Floats]:
    a, b, c = X.T
    beyond = b > 0.3 + 0.5 * a**2 - 0.15 * c
    return np.sin(3 * a) + 0.5 * c + beyond * (2 + a), 0.05 + 0.1 * c


def _switch(X: Floats) -> tuple[Floats, Floats]:
    a, b, c, d = X.T
    on = expit(40 * (a * (1 + 0.5 * b) - 0.45 - 0.2 * c))
    return (1 + 0.4 * d) * on + 0.1 * b, 0.02 + 0.3 * on * (1 - on)


def _bistable(X: Floats) -> tuple[Floats, ...]:
    a, b, c = X.T
    high = ndtr((a + 0.6 * b - 0.3 * c**2 - 0.7) / 0.04)
    return high, 4 + b + np.sin(4 * c), _constant(0.15), a * c, _constant(0.05)


def _binary(X: Floats) -> tuple[Floats, ...]:
    a, b, c = X.T
    chance = ndtr(9 * (a - 0.4 - 0.25 * np.sin(4 * b)) + c)
    return chance, _constant(1), _constant(0), _constant(0), _constant(0)


def _rate(X: Floats) -> Floats:
    a, b, c = X.T
    return np.asarray(12 * np.logaddexp(0, 14 * (a + 0.5 * b * c - 0.6)) * (0.5 + b))


def _steps(X: Floats) -> tuple[Floats, Floats]:
    a, b, c, d = X.T
    return 1.5 * (a + 0.4 * c > 0.6) - (b - 0.3 * a * d > 0.5) + np.cos(2 * d) * c, _constant(0.08)


def _disc(X: Floats) -> tuple[Floats, Floats]:
    a, b = X.T
    inside = (a - 0.55) ** 2 + (b - 0.45) ** 2 + 0.8 * (a - 0.55) * (b - 0.45) < 0.08
    return a + np.sin(3 * b) - 2 * inside, 0.05 + 0.1 * a


def _bottleneck(X: Floats) -> tuple[Floats, Floats]:
    a, b, c, d = X.T
    flow = np.minimum(3 * a + 0.5 * d, np.minimum(1 + b, 0.6 + 2 * c))
    return flow, 0.01 + 0.03 * flow


def _burnt(X: Floats) -> Floats:
    a, b, c, d = X.T
    return np.asarray(expit(35 * (a - 0.35 - 0.3 * b * c - 0.1 * d)))


def _arm(X: Floats) -> tuple[Floats, Floats]:
    angles = np.cumsum(np.pi * X[:, :2], axis=1)
    reach = np.abs((X[:, 2:4] * np.exp(1j * angles)).sum(axis=1) + 1.5)
    return reach, 0.03 + 0.1 * X[:, 4]


PROBLEMS = {
    problem.name: problem
    for problem in (
        _smooth("friedman"),
        _smooth("ishigami"),
        _normal("toy2d", 2, moments_2d, cliff=False),
        _either("extinction", 5, _extinction),
        _normal("jump", 3, _jump),
        _normal("switch", 4, _switch),
        _either("bistable", 3, _bistable),
        _either("binary", 3, _binary, cliff=False),
        Problem(
            "counts",
            3,
            lambda X, rng: rng.poisson(_rate(X)).astype(float),
            lambda X: (_rate(X), _rate(X)),
            cliff=False,
        ),
        _real("mesa-wolves", 4, simulators.wolves, (2048, 3), cliff=False),
        _real("lammps-melting", 3, simulators.melting, (512, 8)),
        _normal("arm", 5, _arm, cliff=False, held_out=True),
        _normal("bottleneck", 4, _bottleneck, cliff=False, held_out=True),
        _normal("steps", 4, _steps, held_out=True),
        _normal("disc", 2, _disc, held_out=True),
        Problem(
            "burnt",
            4,
            lambda X, rng: rng.binomial(50, _burnt(X)) / 50,
            lambda X: (_burnt(X), _burnt(X) * (1 - _burnt(X)) / 50),
            held_out=True,
        ),
        _real("covasim", 3, simulators.epidemic, (128, 8), cliff=False, held_out=True),
    )
}
