"""The runs that a study is given."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.trust._inputs import Floats, Rng
from benchmarks.trust._product import Product
from benchmarks.trust._world import World

_AIMED_BATCHES = 2
_MOST_RUNS = 300  # replicates are cut down to keep near this


class Design:
    """`points`, `seeds` and `y` are the runs so far. `value` and `maximize` will be asked."""

    def __init__(self, world: World) -> None:
        self.world, self._rng = world, world.rng("design")
        self.value, self.maximize = _threshold(world), bool(self._rng.random() < 0.5)
        sites, replicates = _sites(world, self._rng)
        self.sites, self.points = len(sites), sites.repeat(replicates, axis=0)
        self.seeds = _seeds(world, replicates, self._rng)
        self.y = world.runs(self.points, self.seeds, self._rng)
        if world.traits["noise"] == "wild run":
            self._spoil(self._rng.choice(np.flatnonzero(~np.isnan(self.y))))

    def imported(self, folder: Path) -> Product:
        """The product with these runs, and with its own batches too if the design is aimed."""
        world, aimed = self.world, self.world.traits["design"] == "aimed"
        settings = {"response": world.law.config()} | ({"design": self._aim()} if aimed else {})
        product = Product(folder, world.space, settings)
        product.add(self.points, self.seeds, self.y)
        for _ in range(_AIMED_BATCHES * aimed):
            points = np.array([world.space.point(row) for row in product.suggest()])
            seeds = self._rng.integers(2**30, size=len(points)).tolist()
            y = world.runs(points, seeds, self._rng)
            product.add(points, seeds, y)
            self.seeds = [*self.seeds, *seeds]
            self.points, self.y = np.vstack([self.points, points]), np.append(self.y, y)
        return product

    def _aim(self) -> dict[str, Any]:
        best = "maximize" if self.maximize else "minimize"
        goals = ["map", {"threshold": self.world.law.natural(self.value)}, best, best]
        return {
            "goal": goals[self._rng.integers(len(goals))],
            "initial": {"sites": self.sites, "replicates": 1},
            "batch_size": min(max(self.sites // 3, 8), 16),
            "batches": _AIMED_BATCHES,
        }

    def _spoil(self, row: int) -> None:
        signal, size = self.world.at(self.points[[row]])
        shift = self._rng.choice([-1, 1]) * self._rng.uniform(5, 12)
        self.y[row] = self.world.law.run(signal + shift, size, np.array([0.5]))[0]


def _threshold(world: World) -> float:
    """On the scale of the response, and off any floor or ceiling."""
    rng = world.rng("threshold")
    mean, margin = world.mean(world.sample(1024, rng)), 0.02 * world.spread
    clear = mean[(mean > mean.min() + margin) & (mean < mean.max() - margin)]
    return float(np.quantile(clear, rng.uniform(0.15, 0.85)))


def _sites(world: World, rng: Rng) -> tuple[Floats, Any]:
    """The sites, and the number of runs at each."""
    kind, inputs = world.traits["design"], len(world.space.inputs)
    count = min(int((inputs + 1) * rng.uniform(10, 18)), 100 + 3 * inputs)
    if kind == "too small":
        count = min(max(int(inputs * rng.uniform(2, 4)), 6), count // 3)
    elif kind == "aimed":
        count = 3 * count // 4
    sites = world.space.sample(count, rng)
    if kind == "lopsided":
        return _lopsided(world, sites, rng), rng.choice([1, 1, 1, 1, 2, 3, 8], count)
    choices = {"filled": [1], "replicated": [2, 3, 5]}.get(kind, [1, 2, 3])
    return sites, np.full(count, min(rng.choice(choices), max(_MOST_RUNS // count, 2)))


def _lopsided(world: World, sites: Floats, rng: Rng) -> Floats:
    """Most sites are drawn in towards one, or vary only an input or two from it."""
    base = world.sample(1, rng)
    pull: Any = rng.uniform(0.2, 0.5)
    if rng.random() < 0.4:
        pull = rng.random(sites.shape) < 1 / sites.shape[1]
        pull[:, 0] = True
    moved = base + pull * (sites - base)
    chosen = (rng.random(len(sites)) < 0.8) & world.space.allows(moved)
    return np.where(chosen[:, None], moved, sites)


def _seeds(world: World, replicates: Any, rng: Rng) -> list[int]:
    """Shared seeds are the same at every site, or dealt from a few if no site has replicates."""
    seeds = rng.choice(2**30, replicates.sum(), replace=False)
    if world.traits["noise"] != "shared seeds":
        return list(seeds.tolist())
    if replicates.max() == 1:
        return list(rng.choice(seeds[: rng.integers(3, 7)], len(seeds)).tolist())
    return [int(seed) for count in replicates for seed in seeds[:count]]
