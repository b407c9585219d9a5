import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from smeltsim._cache import SOURCES, executable
from smeltsim._drivers import DAYS, REGIONS, YEARS, Drivers, driver_text

COMPILER = os.environ.get("FC") or "gfortran"


@dataclass
class Run:
    status: int
    message: str
    folder: Path

    @property
    def summary(self):
        assert self.status == 0, self.message
        return (self.folder / "summary.out").read_text()

    @property
    def growth(self):
        (found,) = re.findall(r"lambda\s*=\s*(\S+)", self.summary)
        return float(found)

    @property
    def years(self):
        return np.genfromtxt(self.summary.splitlines()[1:-2], names=True)


@pytest.fixture(scope="session")
def smeltsim():
    """Runs the installed command, as a user would."""

    def run(*args, cwd=None, **env):
        return subprocess.run(
            [Path(sys.executable).with_name("smeltsim"), *map(str, args)],
            cwd=cwd,
            env={**os.environ, **{name: str(value) for name, value in env.items()}},
            capture_output=True,
            text=True,
            check=False,
        )

    return run


def runner(program, tmp_path_factory):
    def run(namelist):
        folder = tmp_path_factory.mktemp("run")
        data = namelist if isinstance(namelist, bytes) else f"&smelt\n{namelist}\n/\n".encode()
        (folder / "input.nml").write_bytes(data)
        done = subprocess.run(
            [program, "input.nml"], cwd=folder, capture_output=True, errors="replace", check=False
        )
        return Run(done.returncode, done.stderr, folder)

    return run


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    """Runs the model on the body of a namelist, or on the bytes of a whole file."""
    return runner(executable(), tmp_path_factory)


@pytest.fixture(scope="session")
def checked_programs(tmp_path_factory):
    """The model and probe.f90, built to trap bad subscripts, overflow and invalid arithmetic."""
    folder = tmp_path_factory.mktemp("checked")
    flags = [COMPILER, "-Og", "-fcheck=all,no-array-temps", "-ftrapv", "-ffpe-trap=invalid,zero"]
    subprocess.run([*flags, "-c", *SOURCES[:-1]], cwd=folder, check=True)
    for name, source in {
        "model": SOURCES[-1],
        "probe": Path(__file__).with_name("probe.f90"),
    }.items():
        subprocess.run([*flags, source, *folder.glob("*.o"), "-o", name], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="session")
def checked_model(checked_programs, tmp_path_factory):
    return runner(checked_programs / "model", tmp_path_factory)


@pytest.fixture(scope="session")
def probe(checked_programs):
    """Calls one process of the model, and gives the numbers that it printed."""

    def call(name, *numbers):
        request = "\n".join([name, " ".join(map(str, numbers))])
        printed = subprocess.check_output([checked_programs / "probe"], input=request, text=True)
        return np.array(printed.split(), dtype=float)

    return call


@pytest.fixture(scope="session")
def still_water(tmp_path_factory):
    """Writes the drivers of an estuary that is the same everywhere and always."""

    def write(temperature=15, prey=(1, 1, 1, 1, 1, 1), flow=1000):
        days = len(YEARS) * DAYS
        drivers = Drivers(
            np.broadcast_to([temperature, 1.0, *prey], (days, len(REGIONS), 8)),
            np.full(days, flow),
            np.full(len(REGIONS), 1 / len(REGIONS)),
        )
        path = tmp_path_factory.mktemp("drivers") / "still water.txt"
        path.write_text(driver_text(drivers))
        return path

    return write
