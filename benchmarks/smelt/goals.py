"""The smelt model's own goals, checked with fresh runs."""

import subprocess
import tempfile
from pathlib import Path

import click
import numpy as np
from scipy import stats

from benchmarks.cluster.trial import COMMAND
from benchmarks.common import CONFIGS, print_table
from benchmarks.smelt.truth import fresh_runs
from campaign import Study, load
from campaign.config import load_settings

_POINTS, _REPLICATES = 40, 6


def _study(config: Path, folder: str, *settings: str) -> Study:
    store, options = Path(folder, "study.h5"), [f"--set={setting}" for setting in settings]
    command = [COMMAND, "run", str(config), f"--store={store}", "--workers=2", *options]
    subprocess.run(command, check=True, capture_output=True)
    return load(store)


@click.group(help=__doc__)
def main() -> None: ...


@main.command()
def contour() -> None:
    """Fresh runs on the contour that configs/threshold.yaml finds, where log lambda should be 0."""
    config, rng = CONFIGS / "threshold.yaml", np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        model = _study(config, folder).surrogate
    ends = rng.random((20 * _POINTS, model.sites.shape[1]))
    above = model.predict(ends).mean > 0
    pair = np.array([ends[above][:_POINTS], ends[~above][:_POINTS]])
    for _ in range(30):
        middle = pair.mean(axis=0)
        pair[(model.predict(middle).mean < 0).astype(int), np.arange(len(middle))] = middle
    runs = fresh_runs(config, np.tile(middle, (_REPLICATES, 1)), rng)
    y = np.log([run["lambda"] for run in runs]).reshape(_REPLICATES, -1)
    claimed, own = model.predict(middle).variance, y.var(axis=0, ddof=1) / _REPLICATES
    held = np.abs(y.mean(axis=0)) <= stats.norm.ppf(0.975) * np.sqrt(claimed + own)
    error = np.sqrt(max(np.mean(y.mean(axis=0) ** 2 - own), 0))
    row = [f"{held.sum()} of {len(held)}", float(error), float(np.sqrt(claimed.mean()))]
    print_table(["within the band", "error in log lambda", "claimed"], [row])


@main.command()
@click.option("--seeds", default=5)
def hidden(seeds: int) -> None:
    """Calibrates configs/calibrate.yaml to one run at random inputs, measured with error."""
    config = CONFIGS / "calibrate.yaml"
    settings, held, widths = load_settings(config), [], []
    space = settings.space
    for seed in range(1, seeds + 1):
        rng, outputs = np.random.default_rng(seed), {"lambda": 0.0}
        while outputs["lambda"] < 0.3:  # a population that died out was not measured
            (outputs,) = fresh_runs(config, point := rng.random((1, space.dimensions)), rng)
        seen = [
            f"observations.{name}.value={rng.normal(outputs[name], float(each.sd or 0))}"
            for name, each in settings.observations.items()
        ]
        with tempfile.TemporaryDirectory() as folder:
            found = _study(config, folder, f"seed={seed}", *seen).calibrate()["inputs"].values()
        low, high = space.encode(np.array([[e[key] for e in found] for key in ("low", "high")]))
        held.append((low <= point[0]) & (point[0] <= high))
        widths.append(high - low)
    rows = zip(space.varied, np.sum(held, axis=0), np.median(widths, axis=0), strict=True)
    print_table(["input", f"held, of {seeds}", "interval, as a share of the range"], rows)


if __name__ == "__main__":
    main()
