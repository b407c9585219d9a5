"""A simulator that is drawn at random, and whose truth is known."""

import numpy as np
from scipy.special import ndtr

from benchmarks.trust._inputs import Flags, Floats, Rng, random_space
from benchmarks.trust._laws import random_law
from benchmarks.trust._shapes import SHAPES, projection

ODDS: dict[str, dict[str, float]] = {
    "mean": {"smooth": 3, "peaks": 1, "ridge": 2, "bottleneck": 2, "cliff": 2},
    "noise": {
        "none": 3,
        "constant": 4,
        "varying": 3,
        "skewed": 2,
        "heavy": 2,
        "counts": 2,
        "shared seeds": 2,
        "wild run": 1,
    },
    "output": {
        "plain": 8,
        "log": 3,
        "log with zeros": 1,
        "decades": 2,
        "zeros": 2,
        "bounds": 2,
        "crashes": 2,
        "gaps": 1,
    },
    "design": {"filled": 3, "replicated": 4, "aimed": 2, "lopsided": 1.5, "too small": 1},
}
_MOST_ACTIVE = 14


class World:
    """Everything follows from `seed`, but for any of the traits in `ODDS` that are given."""

    def __init__(self, seed: int, **traits: str) -> None:
        self.seed, rng = seed, np.random.default_rng(seed)
        self.traits = {name: pick(odds, rng) for name, odds in ODDS.items()} | traits
        self.space = random_space(rng)
        self.active = _active(len(self.space.inputs), rng)
        self._orders = [rng.permutation(x.levels) for x in self.space.inputs]
        weights = rng.permutation(rng.uniform(0.65, 1) ** np.arange(len(self.active)))
        self._shape = SHAPES[self.traits["mean"]](weights, rng)
        self._loudness, self._hazard, self._phase = (projection(weights, rng) for _ in range(3))
        self._size = 0.0 if self.traits["noise"] == "none" else 0.04 * 15 ** rng.random()
        varies = {"varying": 1, "skewed": 0.5, "heavy": 0.3}.get(self.traits["noise"], 0)
        self._swing = rng.uniform(0.6, 1.5) * (rng.random() < varies)
        self._luck = np.sqrt(rng.dirichlet([3, 1.5, 1]))
        sample = self.space.sample(4096, rng)
        z = self._positions(sample)
        self._centre, self._scale = self._shape(z).mean(), self._shape(z).std()
        edge = np.quantile(self._hazard(z), rng.uniform(0.7, 0.9))
        self._edge = edge if self.traits["output"] == "crashes" else np.inf
        self.law = random_law(self.traits["noise"], self.traits["output"], *self.at(sample), rng)
        self.spread = float(self.mean(sample[self.succeeds(sample)]).std())

    def rng(self, purpose: str) -> Rng:
        """A stream of its own, so that no question depends on which others are asked."""
        return np.random.default_rng([self.seed, *purpose.encode()])

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The signal and the size of the noise."""
        z = self._positions(points)
        size = self._size * np.exp(self._swing * np.tanh(self._loudness(z)))
        return (self._shape(z) - self._centre) / self._scale, size

    def mean(self, points: Floats) -> Floats:
        """On the scale of the response, over all seeds, and with no wild run."""
        return self.law.mean(*self.at(points))

    def succeeds(self, points: Floats) -> Flags:
        return np.asarray(self._hazard(self._positions(points)) <= self._edge)

    def sample(self, count: int, rng: Rng) -> Floats:
        """Points at which runs succeed."""
        points = self.space.sample(2 * count, rng)
        return points[self.succeeds(points)][:count]

    def fresh_runs(self, points: Floats, rng: Rng) -> Floats:
        return self.law.run(*self.at(points), rng.random(len(points)))

    def runs(self, points: Floats, seeds: list[int], rng: Rng) -> Floats:
        """The output of each run, or NaN if it fails."""
        luck = rng.normal(size=len(points))
        if self.traits["noise"] == "shared seeds":
            # A part is the seed's alone, and a part turns with the inputs. The sum is N(0, 1).
            a, b, c = np.transpose([np.random.default_rng(s).normal(size=3) for s in seeds])
            phase = self._phase(self._positions(points))
            luck = self._luck @ np.array([a, b * np.cos(phase) + c * np.sin(phase), luck])
        lost = (self.traits["output"] == "gaps") & (rng.random(len(points)) < 0.12)
        y = self.law.run(*self.at(points), ndtr(luck))
        return np.where(self.succeeds(points) & ~lost, y, np.nan)

    def _positions(self, points: Floats) -> Floats:
        """The active inputs. Whole numbers are rounded, and choices come in no order."""
        z = points[:, self.active]
        for column, k in enumerate(self.active):
            if (x := self.space.inputs[k]).levels:
                level = x.level(z[:, column])
                z[:, column] = self._orders[k][level] if x.kind == "choice" else level
                z[:, column] = (z[:, column] + 0.5) / x.levels
        return z


def pick(odds: dict[str, float], rng: Rng) -> str:
    return str(rng.choice(list(odds), p=np.array(list(odds.values())) / sum(odds.values())))


def _active(inputs: int, rng: Rng) -> list[int]:
    """The inputs that have an effect. The first, which is continuous, always has."""
    count = min(inputs, _MOST_ACTIVE)
    if rng.random() < (0.35 if inputs <= 8 else 0.7):
        count = int(rng.integers(1, min(count, 8) + 1))
    return [0, *sorted((1 + rng.permutation(inputs - 1)[: count - 1]).tolist())]
