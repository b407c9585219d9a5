"""The time and memory of a calibration with 20 inputs and 1,500 observed times."""

import logging
import resource
import tempfile
import time
from pathlib import Path

import click
import numpy as np
from threadpoolctl import threadpool_limits

import campaign
from benchmarks.common import print_table, timed
from campaign.common import Floats
from campaign.models import fit_model

_INPUTS, _TIMES = 20, np.linspace(0, 1, 1500)
_NAMES = [f"x{k}" for k in range(_INPUTS)]


def simulate(seed: int, noise: float, **inputs: float) -> dict[str, Floats]:
    """Ten floods, each with a height and a time of its own, and a random walk in the log."""
    heights, delays = np.reshape([inputs[name] for name in _NAMES], (2, -1, 1))
    since = (_TIMES - (np.arange(10)[:, None] + 0.2 + 0.5 * delays) / 10.5) / 0.03
    flow = 1 + np.sum(np.exp(2 * heights - np.logaddexp(-2 * since, 0.7 * since)), axis=0)
    walk = np.random.default_rng(seed).normal(0, noise / np.sqrt(len(flow)), len(flow)).cumsum()
    return {"flow": flow * np.exp(walk)}


@click.command(help=__doc__)
@click.option("--batches", default=5, help="Of 100 runs, after 300.")
@click.option("--noise", default=0.1, help="The sd of the log of a run at its end.")
def main(batches: int, noise: float) -> None:
    rng = np.random.default_rng(0)
    hidden = dict(zip(_NAMES, rng.random(_INPUTS).tolist(), strict=True))
    rows = np.column_stack(
        [np.arange(1500), rng.lognormal(np.log(simulate(0, noise, **hidden)["flow"]), 0.1)]
    )
    logging.getLogger("campaign").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        np.savetxt(path := Path(scratch, "seen.csv"), rows, delimiter=",", header="t,flow")
        config = {
            "store": Path(scratch, "large.h5"),
            "parameters": {name: {"range": [0, 1]} for name in _NAMES},
            "simulator": {
                "function": "benchmarks.calibration.large:simulate",
                "options": {"noise": noise},
                "outputs": {"flow": {"series": True}},
                "keep": "none",
            },
            "observations": {
                "flow": {"file": path, "time": "t", "value": "flow", "error": "lognormal"}
            },
            "design": {
                "goal": "calibrate",
                "initial": {"sites": 300, "replicates": 1},
                "batch_size": 100,
                "batches": batches + 1,  # or the last would be followed by one more fit
            },
        }
        seconds = []
        for number in range(batches + 1):
            began = time.process_time()
            study = campaign.run(config, workers=1, batches=min(number, 1))
            seconds.append(time.process_time() - began)
        assert study
        answer, took = timed(study.calibrate)
        runs = study.runs
        peer = timed(fit_model, study.encode({n: runs[n] for n in _NAMES}), runs["flow_mean"])[1]
    held = sum(e["low"] <= hidden[name] <= e["high"] for name, e in answer["inputs"].items())
    width = np.mean([e["high"] - e["low"] for e in answer["inputs"].values()])
    print(
        f"{held} of the 20 intervals hold the truth. Their mean width is {width:.3f}.",
        *answer["warnings"],
        sep="\n",
    )
    times = {"the slowest batch": max(seconds), "calibrate": took}
    print_table(
        ["step", "CPU seconds", "over a fit of one output"],
        ([k, s, s / peer] for k, s in times.items()),
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"\nThe peak memory was {peak:.2f} GB.")


if __name__ == "__main__":
    main()
