"""A random simulator of a series, and field data from one hidden setting of its inputs."""

from itertools import pairwise
from typing import Any

import numpy as np

from benchmarks.trust._inputs import Floats, Rng
from benchmarks.trust._world import pick

ODDS: dict[str, dict[str, float]] = {
    "course": {"growth": 1, "oscillation": 1, "pulse": 1, "seasons": 1},
    "run noise": {"none": 3, "white": 1, "walk": 2, "skewed": 1, "population": 2},
    "error": {"normal": 2, "lognormal": 2, "poisson": 1, "negative-binomial": 1},
    "sd": {"given": 1, "auto": 1},
    "scale": {"known": 3, "auto": 1},
    "model": {"right": 1, "wrong": 1},
    "design": {"filled": 2, "aimed": 1},
}
_LEVEL = 60.0  # of a typical value


class Field:
    """Everything follows from `seed`, but for any of the traits in `ODDS` that are given.

    The inputs lie in the unit cube. Each of four features of the course is a blend of them.
    """

    def __init__(self, seed: int, **traits: str) -> None:
        rng = np.random.default_rng([seed, *b"field"])
        self.traits = {name: pick(odds, rng) for name, odds in ODDS.items()} | traits
        self.inputs, steps = int(rng.choice([1, 2, 2, 3, 3, 4, 6])), int(rng.choice([20, 50, 120]))
        self.times = np.linspace(0, 10, steps)
        blend = np.eye(4, self.inputs) + rng.normal(0, 0.3, (4, self.inputs))
        self._blend = rng.permutation(blend / np.maximum(np.abs(blend).sum(axis=1), 1)[:, None])
        self._noise, self.sd = rng.uniform(0.03, 0.15), 0.02 * 10 ** rng.random()
        self.hidden = rng.random(self.inputs)
        count = int(steps * rng.uniform(0.6, 1.4))
        self.observed_times = np.sort(rng.uniform(0, 10, count)).round(2)
        self.held_out = (rng.random(count) < 0.1) | (self.observed_times > 9)
        # A forecast is made at the simulator's steps, so those that are held out lie on them.
        self.steps = np.abs(self.observed_times[self.held_out, None] - self.times).argmin(axis=1)
        self.observed_times[self.held_out] = self.times[self.steps]
        while not (run := self.run(self.hidden, rng)).all():  # there is a survey, so it survived
            self.hidden = rng.random(self.inputs)
        truth = np.interp(self.observed_times, self.times, run) * np.exp(self._discrepancy(rng))
        factor = 10 ** rng.uniform(-0.5, 1) if self.traits["scale"] == "auto" else 1
        self.observed = self._measured(factor * truth, factor, rng)

    def run(self, x: Floats, rng: Rng) -> Floats:
        mean, kind, n = _LEVEL * self._course(x), self.traits["run noise"], len(self.times)
        if kind == "population":
            counts = [rng.poisson(mean[0])]
            for before, now in pairwise(mean):
                stays = min(now / before, 1) * (1 - 1 / n)
                born = rng.poisson(counts[-1] * (now / before - stays))
                counts.append(rng.binomial(counts[-1], stays) + born)
            return np.array(counts, float)
        logs = {
            "none": np.zeros(n),
            "white": rng.normal(size=n),
            "walk": 2 * rng.normal(size=n).cumsum() / np.sqrt(n),
            "skewed": rng.exponential() - 1 + rng.normal(0, 0.3, n),
        }[kind]
        return np.asarray(mean * np.exp(self._noise * logs))

    def _course(self, x: Floats) -> Floats:
        (a, b, c, d), t = self._blend @ (2 * x - 1), self.times
        match self.traits["course"]:
            case "growth":
                rise = (0.9 + 0.5 * b) * (t - 4 - 2 * c)
                return np.asarray(0.2 + 0.1 * d + np.exp(0.5 + 0.7 * a) / (1 + np.exp(-rise)))
            case "oscillation":
                swing = (0.6 + 0.3 * a) * np.exp(-0.1 * (1 + b) * t) * np.cos((1.5 + 0.5 * c) * t)
                return np.asarray(np.exp(0.4 * d + swing))
            case "pulse":
                bump = np.exp(-(((t - 5 - 2.5 * a) / (1.5 + 0.7 * b)) ** 2) / 2)
                return np.asarray(0.3 + 0.15 * d + np.exp(0.7 + 0.6 * c) * bump)
        return np.asarray(np.exp(0.5 * a + 0.08 * b * t + (0.4 + 0.3 * c) * np.sin(2.5 * t + d)))

    def _discrepancy(self, rng: Rng) -> Floats:
        """In the log: a wave, a bump or a drift, of one to three times the error."""
        t = self.observed_times
        shapes = [
            np.sin(rng.uniform(0.4, 1.5) * t + rng.uniform(0, 7)),
            np.exp(-(((t - rng.uniform(1, 9)) / rng.uniform(1, 2.5)) ** 2)),
            (t / 10) ** rng.uniform(1, 3),
        ]
        shape = shapes[rng.integers(3)]
        counted = self.traits["error"] in ("poisson", "negative-binomial")
        size = rng.uniform(1, 3) * rng.choice([-1, 1]) * (_LEVEL**-0.5 if counted else self.sd)
        return np.asarray(size * shape * (self.traits["model"] == "wrong"))

    def _measured(self, truth: Floats, factor: float, rng: Rng) -> Floats:
        match self.traits["error"]:
            case "normal":
                self.sd *= _LEVEL * factor
                return rng.normal(truth, self.sd)
            case "lognormal":
                return rng.lognormal(np.log(truth), self.sd)
            case "negative-binomial":
                self.sd *= 2
                truth = truth * rng.gamma(self.sd**-2, self.sd**2, len(truth))
        return np.asarray(rng.poisson(truth), float)

    def observation(self) -> dict[str, Any]:
        """The keys of its observation. The user does not know whether the model is right."""
        found: dict[str, Any] = {"time": "t", "value": "seen", "error": self.traits["error"]}
        if self.traits["error"] != "poisson":
            found["sd"] = float(self.sd) if self.traits["sd"] == "given" else "auto"
        return found | ({"scale": "auto"} if self.traits["scale"] == "auto" else {})
