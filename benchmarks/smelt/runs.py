"""Runs smeltsim for the scripts that calibrate and measure it."""

import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from smeltsim._cache import executable
from smeltsim._drivers import Floats

Settings = Mapping[str, float | Path]


@dataclass(frozen=True)
class Run:
    growth: float
    yearly_growth: Floats
    february_length: Floats
    young: Floats
    """Abundance by (year, month, region), as is `adults`."""
    adults: Floats


def simulate(settings: Settings) -> Run:
    lines = [
        f"{name} = '{value}'" if isinstance(value, Path) else f"{name} = {value}"
        for name, value in settings.items()
    ]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "input.nml").write_text("\n".join(["&smelt", *lines, "/"]))
        subprocess.run(
            [executable(), "input.nml"], cwd=folder, stdout=subprocess.DEVNULL, check=True
        )
        *table, _, growth = (folder / "summary.out").read_text().splitlines()
        monthly = np.loadtxt(folder / "monthly.out", skiprows=2, usecols=range(4, 16))
    years = np.loadtxt(table, skiprows=2)
    young, adults = np.moveaxis(monthly.reshape(len(years), 12, 2, -1), 2, 0)
    return Run(
        growth=float(growth.split("=")[1]),
        yearly_growth=years[:, 1],
        february_length=years[:, 5],
        young=young,
        adults=adults,
    )


def replicates(settings: Settings, seeds: Iterable[int]) -> list[Run]:
    return [simulate({**settings, "seed": seed}) for seed in seeds]
