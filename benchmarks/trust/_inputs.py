"""Inputs of every kind. A point has one coordinate from 0 to 1 for each, even on its scale."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.stats import qmc

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rng = np.random.Generator
KINDS = {"real": 0.4, "log": 0.15, "distribution": 0.15, "integer": 0.18, "choice": 0.12}


@dataclass(frozen=True)
class Input:
    """Choices are numbered from `low` to `high`. `law` is the coordinate's distribution."""

    name: str
    low: float
    high: float
    kind: str = "real"
    distribution: dict[str, Any] | None = None
    law: Any = None

    @property
    def levels(self) -> int:
        """How many values there are, or 0 if the input is continuous."""
        return int(self.high - self.low + 1) if self.kind in ("integer", "choice") else 0

    def level(self, unit: Floats) -> NDArray[np.int64]:
        return np.minimum((unit * self.levels).astype(np.int64), self.levels - 1)

    def quantile(self, share: Floats) -> Floats:
        if self.law is None:
            return share
        first, last = self.law.cdf([0, 1])
        return np.asarray(self.law.ppf(first + share * (last - first))).clip(0, 1)

    def natural(self, unit: Floats) -> NDArray[Any]:
        if self.kind == "choice":
            return np.array([f"c{k}" for k in range(self.levels)])[self.level(unit)]
        if self.kind == "integer":
            return int(self.low) + self.level(unit)
        if self.kind == "log":
            return np.clip(self.low * (self.high / self.low) ** unit, self.low, self.high)
        return np.clip(self.low + unit * (self.high - self.low), self.low, self.high)

    def unit(self, value: Any) -> float:
        if self.levels:
            return (float(str(value).removeprefix("c")) - self.low + 0.5) / self.levels
        if self.kind == "log":
            return float(np.log(float(value) / self.low) / np.log(self.high / self.low))
        return (float(value) - self.low) / (self.high - self.low)

    def config(self) -> dict[str, Any]:
        if self.kind == "choice":
            return {"choices": [f"c{k}" for k in range(self.levels)]}
        more: dict[str, dict[str, Any]] = {
            "integer": {"type": "integer"},
            "log": {"scale": "log"},
            "distribution": {"distribution": self.distribution},
        }
        return {"range": [self.low, self.high]} | more.get(self.kind, {})


@dataclass(frozen=True)
class Space:
    inputs: list[Input]
    constraints: dict[str, Callable[[Floats], Flags]] = field(default_factory=dict)

    def allows(self, points: Floats) -> Flags:
        tests = [holds(points) for holds in self.constraints.values()]
        return np.asarray(np.all([np.ones(len(points), bool), *tests], axis=0))

    def quantiles(self, shares: Floats) -> Floats:
        return np.column_stack([x.quantile(u) for x, u in zip(self.inputs, shares.T, strict=True)])

    def sample(self, count: int, rng: Rng) -> Floats:
        """Evenly spread points that follow the distributions and meet the constraints."""
        power = int(np.ceil(np.log2(count))) + 2 * bool(self.constraints)
        points = self.quantiles(qmc.Sobol(len(self.inputs), rng=rng).random_base2(power))
        return points[self.allows(points)][:count]

    def natural(self, points: Floats) -> dict[str, NDArray[Any]]:
        return {x.name: x.natural(u) for x, u in zip(self.inputs, points.T, strict=True)}

    def point(self, values: dict[str, Any]) -> Floats:
        return np.array([x.unit(values[x.name]) for x in self.inputs])

    def features(self, points: Floats) -> Floats:
        """The unit cube that a rival is given: whole numbers rounded, and a column a choice."""
        columns = []
        for x, u in zip(self.inputs, points.T, strict=True):
            if x.kind == "choice":
                columns.append(np.eye(x.levels)[x.level(u)])
            else:
                columns.append(x.level(u) / (x.levels - 1) if x.levels else u)
        return np.column_stack(columns)

    def config(self) -> dict[str, Any]:
        parameters = {"parameters": {x.name: x.config() for x in self.inputs}}
        return parameters | ({"constraints": list(self.constraints)} if self.constraints else {})


def random_space(rng: Rng) -> Space:
    """The first input is continuous, so that distinct points are distinct sites."""
    fewest, most = [(1, 3), (4, 8), (9, 20), (21, 60)][rng.choice(4, p=[0.42, 0.42, 0.11, 0.05])]
    kinds = rng.choice(list(KINDS), rng.integers(fewest, most + 1), p=list(KINDS.values())).tolist()
    kinds[0] = str(rng.choice(["real", "real", "log", "distribution"]))
    if constrained := len(kinds) > 1 and rng.random() < 0.18:
        kinds[:2] = "real", "real"
    inputs = [_random_input(f"x{k}", kind, rng) for k, kind in enumerate(kinds)]
    return Space(inputs, _random_constraint(inputs, rng) if constrained else {})


def _random_input(name: str, kind: str, rng: Rng) -> Input:
    if kind == "choice":
        return Input(name, 0, int(rng.integers(1, 4)), kind)
    if kind == "integer":
        return Input(name, 1, int(rng.choice([2, 3, 4, 6, 10, 40])), kind)
    width = float(10.0 ** rng.integers(-2, 4))
    if kind == "log":
        return Input(name, width, width * 10 ** int(rng.integers(1, 5)), kind)
    low = width * int(rng.integers(-1, 3))
    if kind == "real":
        return Input(name, low, low + width)
    mode, sd, a, b = rng.uniform([0.25, 0.1, 1, 1], [0.75, 0.3, 4, 4]).tolist()
    laws: list[tuple[dict[str, Any], Any]] = [
        ({"normal": {"mean": low + mode * width, "sd": sd * width}}, stats.norm(mode, sd)),
        ({"triangular": {"mode": low + mode * width}}, stats.triang(mode)),
        ({"beta": {"alpha": a, "beta": b}}, stats.beta(a, b)),
    ]
    return Input(name, low, low + width, kind, *laws[rng.integers(3)])


def _random_constraint(inputs: list[Input], rng: Rng) -> dict[str, Callable[[Floats], Flags]]:
    a, b = (f"(({x.name} - ({x.low})) / {x.high - x.low})" for x in inputs[:2])
    room = round(float(rng.uniform(0.05, 0.3)), 2)
    options: list[dict[str, Callable[[Floats], Flags]]] = [
        {f"{a} + {b} <= 1 + {room}": lambda u: u[:, 0] + u[:, 1] <= 1 + room},
        {f"{a} <= {b} + {room}": lambda u: u[:, 0] <= u[:, 1] + room},
        {f"{a} * {b} <= 0.25 + {room}": lambda u: u[:, 0] * u[:, 1] <= 0.25 + room},
    ]
    return options[rng.integers(3)]
