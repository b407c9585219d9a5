"""Finds smeltsim's two calibration constants, with the paper's 13 parameters at their defaults.

The targets are the middles of the observed ranges: adults of 62-72 mm in February, and lambda of
0.7-1.0. Both are ten-year means, so no single year is tuned.
"""

from pathlib import Path

import click
import numpy as np

from benchmarks.common import print_table
from benchmarks.smelt.runs import replicates
from smeltsim._cache import FORTRAN
from smeltsim._curves import fortran_module
from smeltsim._drivers import Floats
from smeltsim._estuary import read_drivers

CONSTANTS = ("prey_scale", "first_feeding_survival")
START = np.log([0.3, 0.5])
TARGET = np.log([67.0, 0.85])


def measure(log_constants: Floats, seeds: int) -> Floats:
    """The logarithms of February length and of lambda."""
    runs = replicates(dict(zip(CONSTANTS, np.exp(log_constants), strict=True)), range(seeds))
    found = np.log([(run.february_length.mean(), run.growth) for run in runs])
    return np.asarray(found.mean(axis=0))


@click.command(help=__doc__)
@click.option("--seeds", default=24, show_default=True, help="Runs for each trial.")
@click.option(
    "--refit",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="First fit the built-in drivers to the estuary files in this folder.",
)
def main(seeds: int, refit: Path | None) -> None:
    if refit:
        Path(FORTRAN, "fitted.f90").write_text(fortran_module(read_drivers(refit)))

    # Newton's method with a fixed Jacobian, from steps wide enough to stand above the noise.
    trial, found = START, measure(START, seeds)
    jacobian = np.column_stack([(measure(START + h, seeds) - found) / 0.3 for h in 0.3 * np.eye(2)])
    rows = [np.exp([*trial, *found])]
    for _ in range(3):
        trial = trial + np.linalg.solve(jacobian, TARGET - found)
        found = measure(trial, seeds)
        rows.append(np.exp([*trial, *found]))
    print_table([*CONSTANTS, "February length", "lambda"], rows)
    print("\nThe last row's constants belong in smeltsim/fortran/inputs.f90.")


if __name__ == "__main__":
    main()
