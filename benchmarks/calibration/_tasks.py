"""Five tasks of Lueckmann, Boelts, Greenberg, Gonçalves and Macke (2021), from their paper.

Each simulator includes its noise, as there. The observations and the reference posteriors are read
from their package, sbibm, which need not be importable.
"""

import importlib.metadata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import odeint

from campaign.common import Floats

Rng = np.random.Generator
_TAILS = 5  # standard deviations, at which a lognormal prior is cut off


def _lotka_volterra(x: Floats, rng: Rng) -> list[Floats]:
    a, b, c, d = x

    def rates(logs: Floats, _: float) -> tuple[float, float]:
        return a - b * np.exp(logs[1]), d * np.exp(logs[0]) - c

    logs = odeint(rates, np.log([30, 1.0]), 2.1 * np.arange(10), rtol=1e-8, atol=1e-9, mxstep=9999)
    return list(rng.lognormal(logs.T.clip(np.log(1e-10), np.log(1e4)), 0.1))


def _sir(x: Floats, rng: Rng) -> list[Floats]:
    def rates(u: Floats, _: float) -> tuple[float, float]:
        return -x[0] * u[0] * u[1], (x[0] * u[0] - x[1]) * u[1]

    shares = odeint(rates, (1 - 1e-6, 1e-6), 17.0 * np.arange(10), rtol=1e-8, atol=1e-13)
    return [1.0 * rng.binomial(1000, shares[:, 1].clip(0, 1))]


def _two_moons(x: Floats, rng: Rng) -> list[Floats]:
    angle, radius = rng.uniform(-np.pi / 2, np.pi / 2), rng.normal(0.1, 0.01)
    moon = np.array([radius * np.cos(angle) + 0.25, radius * np.sin(angle)])
    return [moon + np.array([-abs(x[0] + x[1]), x[1] - x[0]]) / np.sqrt(2)]


def _linear(x: Floats, rng: Rng) -> list[Floats]:
    return [rng.normal(x, np.sqrt(0.1))]


def _mixture(x: Floats, rng: Rng) -> list[Floats]:
    return [rng.normal(x, rng.choice([1.0, 0.1]))]


@dataclass(frozen=True)
class Task:
    name: str
    simulate: Callable[[Floats, Rng], list[Floats]]
    priors: list[tuple[float, float]]
    """The ends of each input; or, if `lognormal`, the mean and sd of its log."""
    lognormal: bool = False
    series: int = 1
    logs: bool = False
    """Whether a user would say that the outputs span decades."""

    @property
    def inputs(self) -> list[str]:
        return [f"x{k}" for k in range(len(self.priors))]

    def file(self, number: int, name: str) -> Floats:
        folder = f"sbibm/tasks/{self.name}/files/num_observation_{number}"
        path = importlib.metadata.distribution("sbibm").locate_file(f"{folder}/{name}")
        return np.loadtxt(str(path), delimiter=",", skiprows=1)

    def config(self, folder: Path, observed: Floats) -> dict[str, Any]:
        names, seen = [f"y{k}" for k in range(self.series)], {}
        for name, values in zip(names, np.split(observed, self.series), strict=True):
            rows = "".join(f"{t},{value!r}\n" for t, value in enumerate(values.tolist()))
            (path := folder / f"{name}.csv").write_text(f"step,value\n{rows}")
            seen[name] = {"file": path, "time": "step", "value": "value"}
        return {
            "store": folder / "study.h5",
            "parameters": dict(zip(self.inputs, map(self._prior, self.priors), strict=True)),
            "simulator": {
                "function": f"{__name__}:simulate",
                "options": {"task": self.name},
                "outputs": {name: {"series": True} for name in names},
                "keep": "none",
            },
            "outputs": {name: {"transform": "log"} for name in names if self.logs},
            "observations": {
                n: s | {"error": "none", "discrepancy": "none"} for n, s in seen.items()
            },
        }

    def _prior(self, numbers: tuple[float, float]) -> dict[str, Any]:
        if not self.lognormal:
            return {"range": numbers}
        mean, sd = numbers
        ends = np.exp([mean - _TAILS * sd, mean + _TAILS * sd])
        shape = {"lognormal": {"mu": mean, "sigma": sd}}
        return {"range": ends, "scale": "log", "distribution": shape}


TASKS = {
    task.name: task
    for task in (
        Task("lotka_volterra", _lotka_volterra, [(-0.125, 0.5), (-3, 0.5)] * 2, True, 2, True),
        Task("sir", _sir, [(np.log(0.4), 0.5), (np.log(0.125), 0.2)], lognormal=True),
        Task("two_moons", _two_moons, [(-1, 1)] * 2),
        Task("gaussian_linear_uniform", _linear, [(-1, 1)] * 10),
        Task("gaussian_mixture", _mixture, [(-10, 10)] * 2),
    )
}


def simulate(task: str, seed: int, **inputs: float) -> dict[str, Floats]:
    x = np.array([inputs[name] for name in TASKS[task].inputs])
    return {f"y{k}": y for k, y in enumerate(TASKS[task].simulate(x, np.random.default_rng(seed)))}
