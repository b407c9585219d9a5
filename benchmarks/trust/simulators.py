"""The runs of other people's simulators. They are made once, and kept in $TRUST_RUNS."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.trust._cache import Record, updated
from benchmarks.trust._inputs import Floats
from benchmarks.trust._models import SEEN
from benchmarks.trust._unseen_models import UNSEEN

SIMULATORS = SEEN | UNSEEN
DESIGNS = 3


class Arrays(NamedTuple):
    """Inputs span the unit cube. Outputs are logs if the simulator declares one."""

    X: Floats
    y: Floats
    test: Floats
    truth: Floats
    truth_variance: float
    """The average variance of `truth`, which is a mean of few runs."""

    def error(self, predicted: Floats) -> float:
        """The root mean squared error of a mean predicted at `test`."""
        return float(np.sqrt(max(np.mean((predicted - self.truth) ** 2) - self.truth_variance, 0)))


def arrays(name: str, design: int = 0) -> Arrays:
    """The training runs of one of the `DESIGNS`, and the truth at the test sites."""
    simulator = SIMULATORS[name]
    (sites, y), (test, runs) = runs_of(name, design), runs_of(name, None)
    if simulator.log:
        y, runs = np.log(y), np.log(runs)
    variance = runs.var(axis=1, ddof=1).mean() / runs.shape[1] if runs.shape[1] > 1 else 0
    X, test = (simulator.space.features(u) for u in (sites.repeat(y.shape[1], axis=0), test))
    return Arrays(X, y.ravel(), test, runs.mean(axis=1), float(variance))


def runs_of(name: str, design: int | None) -> tuple[Floats, Floats]:
    """The sites of a design, or of the test for None, and a row of outputs for each."""
    path = runs_folder() / f"{name}-{'test' if design is None else design}.json"
    record = updated(path, lambda old: old or _made(name, design))
    return np.array(record["sites"]), np.array(record["outputs"])


def runs_folder() -> Path:
    return Path(os.environ.get("TRUST_RUNS", Path(__file__).parents[2] / "results" / "trust"))


def _made(name: str, design: int | None) -> Record:
    simulator, rng = SIMULATORS[name], np.random.default_rng(0 if design is None else design + 1)
    count, replicates = simulator.test if design is None else simulator.design
    sites = simulator.space.sample(count, rng)
    columns, outputs = simulator.space.natural(sites), []
    for row, seeds in enumerate(rng.integers(2**31, size=(count, replicates)).tolist()):
        values = {key: column[row].item() for key, column in columns.items()}
        outputs.append([simulator.run(values, seed) for seed in seeds])
    return {"sites": sites.tolist(), "outputs": outputs}
