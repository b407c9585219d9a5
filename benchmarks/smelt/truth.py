"""The smelt model over the inputs of configs/full.yaml, and its true mean."""

import functools
import tempfile
import threading
import time
from collections.abc import Sequence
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

_SITES, _SEED = 2048, 2025
# Beyond its first two, a site has runs in proportion to the sd of its noise, if that is so many.
_MORE_RUNS, _FEWEST_MORE = 6500, 4
# Noise would still swamp the error at the sites that have most. They get so many times more again.
_LOUDEST, _AGAIN = 12, 3


def growth(X: Floats, rng: np.random.Generator) -> Floats:
    """Lambda from one run at each point of the unit cube."""
    return np.array([run["lambda"] for run in fresh_runs(CONFIGS / "full.yaml", X, rng)])


def fresh_runs(
    config: Path, X: Floats, rng: np.random.Generator, overrides: Sequence[str] = ()
) -> list[dict[str, float]]:
    """The outputs of one run at each point of the unit cube, and its `seconds`."""
    settings = load_settings(config, overrides=overrides)
    space, found = settings.space, []
    with open_simulator(settings) as simulator:
        for natural in space.decode(X).tolist():
            began = time.monotonic()
            with tempfile.TemporaryDirectory() as folder:
                outcome = simulator.run(
                    space.complete(dict(zip(space.varied, natural, strict=True))),
                    seed=int(rng.integers(1, 2**29)),
                    run_id=0,
                    folder=Path(folder),
                    timeout=None,
                    cancelled=threading.Event(),
                )
            found.append(outcome.outputs | {"seconds": time.monotonic() - began})
    return found


def truth(floor: float) -> Truth:
    """Of log lambda, where `floor` stands for log 0."""
    X, site, raw = _test_runs()
    y, runs = Scale("lambda", log=True, floor=floor).to_model(raw), np.bincount(site)
    means = np.bincount(site, y) / runs
    noise = np.bincount(site, (y - means[site]) ** 2) / (runs - 1)
    return Truth(X, means, noise, noise / runs)


def larger_runs(fish: int, even: int, on_the_cliff: int) -> tuple[Ints, Floats, Floats]:
    """Runs with more model fish: the test site of each, its lambda, and its seconds.

    The first are at so many `even` sites. The others fall as the test runs on the cliff do.
    """
    X, site, _ = _test_runs()
    rng, cliff = np.random.default_rng([_SEED, fish]), site[np.bincount(site)[site] > 2]
    places = (np.arange(on_the_cliff) + rng.random()) / on_the_cliff
    sites = np.append(np.arange(even), cliff[(places * len(cliff)).astype(int)])

    def made() -> Floats:
        size = [f"parameters.model_fish={{value: {fish}}}"]
        runs = fresh_runs(CONFIGS / "full.yaml", X[sites], rng, size)
        return np.array([[run["lambda"], run["seconds"]] for run in runs])

    growths, seconds = kept_runs(f"smelt-{_SEED}-{fish}-{even}-{on_the_cliff}", made).T
    return sites, growths, seconds


@functools.cache
def _test_runs() -> tuple[Floats, Ints, Floats]:
    """Sobol sites, and the site and result of each run.

    Each has two. On the cliff, where those show much noise, many more take their place.
    """
    X, twice = qmc.Sobol(7, rng=_SEED).random(_SITES), np.tile(np.arange(_SITES), 2)

    def made(name: str, site: Ints) -> Floats:
        rng = np.random.default_rng([_SEED, len(site)])
        return kept_runs(f"smelt-{_SEED}-{name}", lambda: growth(X[site], rng))

    def allotted() -> Floats:
        y = Scale.of("lambda", Meaning(transform="log"), pairs).to_model(pairs)
        sds = np.sqrt(fit_model(X[twice], y).noise(X))
        counts = np.round(_MORE_RUNS * sds / sds.sum())
        return np.asarray(counts * (counts >= _FEWEST_MORE))

    pairs = made("pairs", twice)
    counts = kept_runs(f"smelt-{_SEED}-counts", allotted).astype(int)
    more, kept = np.repeat(np.arange(_SITES), counts), counts[twice] == 0
    most = np.repeat(np.arange(_SITES), _AGAIN * counts * (counts >= _LOUDEST))
    runs = pairs[kept], made("more", more), made("most", most)
    return X, np.concatenate([twice[kept], more, most]), np.concatenate(runs)
