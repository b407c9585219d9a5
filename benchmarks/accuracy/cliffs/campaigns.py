"""Campaigns on arrays: the product's own fit and search, with no store and no workers."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.problems import Problem, Truth
from campaign.common import Floats
from campaign.design import initial_design
from campaign.models import ModelName, Surrogate
from campaign.outputs import Emulator, Recipe
from campaign.planning import Planner
from campaign.space import Space

BATCH = 24


@dataclass(frozen=True)
class Judged:
    """A fit beside the truth."""

    runs: int
    error: float
    claimed: float
    noise_ratio: float
    doubt: float
    """In the square of the error."""

    @classmethod
    def of(cls, model: Surrogate, truth: Truth) -> "Judged":
        noise_ratio = float(model.noise(truth.X).mean() / truth.noise.mean())
        runs, mean = int(model.replicates.sum()), model.mean(truth.X)
        return cls(runs, truth.error(mean), model.error, noise_ratio, truth.doubt(mean))


def designed(
    problem: Problem, sites: int, batches: int, seed: int, model: ModelName = "auto"
) -> Iterator[tuple[Surrogate, float]]:
    """The fit to `sites` x 3 initial runs and after each batch, and the CPU seconds of planning."""
    rng, space = np.random.default_rng(seed), Space.unit_cube(problem.inputs)
    planner, nowhere = Planner(Emulator(Recipe(space, model=model))), np.empty((0, problem.inputs))
    X = np.tile(initial_design(space, sites, nowhere, seed=seed), (3, 1))
    for number in range(batches + 1):
        planner.tell(X, {"y": problem.simulate(X, rng)})
        began, fit = time.process_time(), planner.question.model
        if number < batches:
            X = planner.ask(BATCH, seed + number, nowhere).points
        yield fit, time.process_time() - began


def space_filling(problem: Problem, sites: int, runs: int, seed: int) -> tuple[Floats, Floats]:
    """The same initial design, and then single runs by sequential maximin, up to `runs`."""
    rng, space = np.random.default_rng(seed), Space.unit_cube(problem.inputs)
    X = np.tile(initial_design(space, sites, np.empty((0, problem.inputs)), seed=seed), (3, 1))
    X = np.vstack([X, initial_design(space, runs - len(X), X, seed=seed)])
    return X, problem.simulate(X, rng)
