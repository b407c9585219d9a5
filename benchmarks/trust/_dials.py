"""A random study in which most runs are cheap. Its truth is that of the full runs."""

from pathlib import Path

import numpy as np

from benchmarks.trust._designs import Design
from benchmarks.trust._inputs import Floats
from benchmarks.trust._product import Product
from benchmarks.trust._world import World, pick

_CHEAP = {"only noisier": 1.0, "converge": 2.0, "mislead": 1.0}
_FULL, _LEVELS = 1000, (10, 10, 32, 100)
_DIAL = {"range": [10, _FULL], "type": "integer", "scale": "log", "fidelity": _FULL}
_AIMED_BATCHES = 2


class DialledDesign(Design):
    """The usual design is run at cheap levels, and a few of its sites in full.

    `points` and `y` are those full runs, which are all that a plain rival could use.
    """

    def __init__(self, seed: int) -> None:
        drawn = World(seed).traits["noise"]
        world = World(
            seed, noise={"shared seeds": "constant", "wild run": "none"}.get(drawn, drawn)
        )
        super().__init__(world)
        self._kind = world.traits["cheap runs"] = pick(_CHEAP, self._rng)
        self._strength, self._order = self._rng.uniform(0.2, 1), self._rng.choice([0.5, 1, 2])
        self._turn = self._rng.normal(size=len(world.space.inputs)) * 3 / len(world.active) ** 0.5
        sites, site = np.unique(self.points, axis=0, return_inverse=True)
        full = self._rng.permutation(sites)[: min(2 * len(world.active) + 6, len(sites))]
        self._cells = np.append(self._rng.choice(_LEVELS, len(sites))[site], [_FULL] * len(full))
        self._first = np.vstack([self.points, full])
        self.points, self.y = full[:0], self.y[:0]

    def imported(self, folder: Path) -> Product:
        world, aimed = self.world, self.world.traits["design"] == "aimed"
        design = self._aim() | {"batch_size": 3, "cost": f"cells / {_FULL}"}
        settings = {"response": world.law.config(), "parameters": {"cells": _DIAL}}
        product = Product(folder, world.space, settings | ({"design": design} if aimed else {}))
        self._add(product, self._first, self._cells)
        for _ in range(_AIMED_BATCHES * aimed):
            rows = product.suggest()
            points = np.array([world.space.point(row) for row in rows])
            self._add(product, points, np.array([float(row["cells"]) for row in rows]))
        return product

    def _add(self, product: Product, points: Floats, cells: Floats) -> None:
        world, rng, full = self.world, self._rng, cells == _FULL
        signal, size = world.at(points)
        wave = np.sin(1 + points[:, world.active] @ self._turn[world.active])
        if self._kind == "converge":
            error = (_LEVELS[0] / cells) ** self._order - (_LEVELS[0] / _FULL) ** self._order
            signal = signal + self._strength * error * (wave - 0.3 * signal)
        elif self._kind == "mislead":
            signal = np.where(full, signal, 0.5 * signal + wave)
        y = world.law.run(signal, size * (_FULL / cells) ** 0.15, rng.random(len(points)))
        y = np.where(world.succeeds(points), y, np.nan)
        product.add(points, rng.choice(2**30, len(y), replace=False).tolist(), y, cells=cells)
        self.points, self.y = np.vstack([self.points, points[full]]), np.append(self.y, y[full])
