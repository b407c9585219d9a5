"""The smelt model over the inputs of configs/full.yaml, and its true mean."""

import functools
import tempfile
import threading
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from benchmarks.common import CONFIGS, kept_runs
from benchmarks.problems import Truth
from campaign.common import Floats, Ints
from campaign.config import Meaning, load_settings
from campaign.models import fit_model
from campaign.outputs import Scale
from campaign.simulator import open_simulator

_SITES, _NOISY_SITES, _MORE_RUNS = 2048, 256, 12


def growth(X: Floats, rng: np.random.Generator) -> Floats:
    """Lambda from one run at each point of the unit cube."""
    return np.array([run["lambda"] for run in fresh_runs(CONFIGS / "full.yaml", X, rng)])


def fresh_runs(config: Path, X: Floats, rng: np.random.Generator) -> list[dict[str, float]]:
    """The outputs of one run at each point of the unit cube."""
    settings = load_settings(config)
    space, found = settings.space, []
    with open_simulator(settings) as simulator:
        for natural in space.decode(X).tolist():
            with tempfile.TemporaryDirectory() as folder:
                outcome = simulator.run(
                    space.complete(dict(zip(space.varied, natural, strict=True))),
                    seed=int(rng.integers(1, 2**29)),
                    run_id=0,
                    folder=Path(folder),
                    timeout=None,
                    cancelled=threading.Event(),
                )
            found.append(outcome.outputs)
    return found


def truth(floor: float) -> Truth:
    """Of log lambda, where `floor` stands for log 0."""
    X, pairs, noisy, more = _test_runs()
    found = np.empty((3, _SITES))
    for rows, raw in ((slice(None), pairs), (noisy, more)):
        y = Scale("lambda", log=True, floor=floor).to_model(raw)
        found[:, rows] = y.mean(axis=0), y.var(axis=0, ddof=1), y.var(axis=0, ddof=1) / len(y)
    return Truth(X, *found)


@functools.cache
def _test_runs() -> tuple[Floats, Floats, Ints, Floats]:
    """Two runs at each Sobol site. At the noisiest, on the cliff, more runs take their place."""
    X = qmc.Sobol(7, rng=77).random(_SITES)
    twice = np.tile(X, (2, 1))
    pairs = kept_runs("smelt-pairs", lambda: growth(twice, np.random.default_rng(77)))

    def noisiest() -> Floats:
        model = fit_model(
            twice, Scale.of("lambda", Meaning(transform="log"), pairs).to_model(pairs)
        )
        return np.argsort(-model.noise(X))[:_NOISY_SITES].astype(float)

    noisy = kept_runs("smelt-noisy", noisiest).astype(int)
    again = np.tile(X[noisy], (_MORE_RUNS, 1))
    more = kept_runs("smelt-more", lambda: growth(again, np.random.default_rng(78)))
    return X, pairs.reshape(2, -1), noisy, more.reshape(_MORE_RUNS, -1)
