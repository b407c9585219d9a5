"""CPU seconds of `sensitivity` and `report`, from start to exit, beside another source tree's.

git archive COMMIT | tar -x -C FOLDER
python -m benchmarks.speed.answers --against FOLDER [--study campaign.yaml runs.csv]
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import click
import numpy as np
import yaml
from scipy.stats import qmc

from benchmarks.common import ROOT, print_table

_INPUTS, _SITES, _REPLICATES = 13, 180, 2
_COMMANDS = "sensitivity", "report"


def make_study(folder: Path) -> tuple[Path, Path]:
    """A waiting time that soars near a bottleneck, with several idle inputs."""
    X = qmc.LatinHypercube(_INPUTS, rng=0).random(_SITES).repeat(_REPLICATES, axis=0)
    load = 0.3 + 0.65 * X[:, 0] * (1 - X[:, 1] / 2)
    wait = 20 / (1 - load) + 30 * X[:, 2:7] @ [1, 0.6, 0.4, 0.2, 0.1]
    wait *= np.exp(np.random.default_rng(0).normal(0, 0.2 * load))
    names = [f"x{k + 1}" for k in range(_INPUTS)]
    settings = {
        "parameters": {name: {"range": [0, 1]} for name in names},
        "response": {"output": "wait", "transform": "log"},
    }
    (config := folder / "campaign.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
    runs, header = folder / "runs.csv", ",".join([*names, "wait"])
    np.savetxt(runs, np.column_stack([X, wait]), delimiter=",", header=header, comments="")
    return config, runs


def cpu_seconds(tree: Path, folder: Path, *arguments: str | Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(
        [sys.executable, "-m", "campaign", *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(tree.resolve()), "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise click.ClickException(f"{arguments[0]} failed in {tree}: {done.stderr}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


@click.command(help=__doc__)
@click.option(
    "--against",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    required=True,
    help="The root of the other source tree.",
)
@click.option(
    "--study",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    nargs=2,
    help="A configuration that names no other file, and a table of its runs.",
)
def main(against: Path, study: tuple[Path, Path] | None) -> None:
    if not (against / "campaign" / "__main__.py").is_file():
        raise click.BadParameter(f"{against} has no campaign package", param_hint="--against")
    with tempfile.TemporaryDirectory() as scratch:
        config, runs = study or make_study(Path(scratch))
        trees = {Path(scratch, "ours"): ROOT, Path(scratch, "theirs"): against}
        for folder, tree in trees.items():
            folder.mkdir()
            shutil.copy(config, folder)
            cpu_seconds(tree, folder, "import", config.name, runs.resolve())
        rows = []
        for command in _COMMANDS:
            ours, theirs = (cpu_seconds(t, f, command, config.name) for f, t in trees.items())
            rows.append([command, ours, theirs, ours / theirs])
    print_table(["command", "CPU seconds", "the other tree's", "ratio"], rows)


if __name__ == "__main__":
    main()
