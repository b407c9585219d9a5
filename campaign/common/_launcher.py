"""How this process was started, and which MPI launcher a job should use. Imports no MPI."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from campaign.common._procfs import process_status

MAX_WORKERS = 4096  # on one machine

_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("the launcher", "PMI_RANK", "PMI_SIZE"),
    ("the launcher", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    # A batch script has SLURM_PROCID and SLURM_NTASKS too, but it is not a step.
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("the launcher", "PALS_RANKID", ""),
    ("the launcher", "PMIX_RANK", ""),
)


@dataclass(frozen=True, slots=True)
class Launch:
    launcher: str = ""
    rank: int = 0
    size: int | None = 1
    """None if the launcher does not say."""

    @property
    def parallel(self) -> bool:
        return self.size != 1

    @property
    def open_mpi(self) -> bool:
        return self.launcher == _LAUNCHERS[0][0]


@dataclass(frozen=True, slots=True)
class Mpirun:
    path: str
    version: str

    @property
    def open_mpi(self) -> bool:
        return bool(re.search("Open ?MPI|OpenRTE", self.version))

    @property
    def intel(self) -> bool:
        return "Intel" in self.version

    @property
    def flags(self) -> tuple[str, ...]:
        """What puts a rank on every core, and the coordinator besides."""
        return (*(["--oversubscribe"] if self.open_mpi else []), "--bind-to", "none")

    @property
    def round_robin(self) -> tuple[str, ...]:
        """What deals the ranks to the nodes in turn, where it would fill one node first."""
        return ("--map-by", "node") if self.open_mpi else ("-ppn", "1")

    @property
    def program(self) -> str:
        """Intel's mpirun is a shell script without `exec`, which USR1 would kill."""
        hydra = Path(self.path).with_name("mpiexec.hydra")
        return str(hydra) if self.intel and hydra.exists() else self.path


def detect_launch(environ: Mapping[str, str] = os.environ) -> Launch:
    for launcher, rank, size in _LAUNCHERS:
        if launcher == "srun" and "SLURM_PTY_PORT" in environ and not _in_plain_step():
            break  # a shell from `srun --pty`: one process, however many tasks it holds
        if environ.get(rank, "").isdecimal() and (not size or environ.get(size, "").isdecimal()):
            return Launch(launcher, int(environ[rank]), int(environ[size]) if size else None)
    return Launch()


def _in_plain_step() -> bool:
    """Whether Slurm started this process, or one above it, as a task with no terminal.

    A step that is started from a shell under `srun --pty` inherits that shell's variables.
    """
    process = process_status(os.getpid())
    while process and (parent := process_status(process.parent)):
        if parent.name == "slurmstepd":
            return not process.terminal
        process = parent
    return False


def usable_cores() -> int:
    """Those to which this process is bound."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def open_mpi_variables() -> dict[str, str]:
    """What makes mpi4py use Open MPI although it would find the `mpich` wheel first."""
    shadowed = any(Path(sys.prefix, "lib").glob("libmpi.so.12*"))
    chosen = {"MPI4PY_MPIABI", "MPI4PY_LIBMPI"} & os.environ.keys()
    return {"MPI4PY_MPIABI": "openmpi"} if shadowed and not chosen else {}


def find_mpirun(setup: Sequence[str] = ()) -> Mpirun | None:
    """The mpirun that a job would find after its `setup` lines.

    One beside the interpreter comes first, unless `setup` or MPI4PY_MPIABI points elsewhere.
    """
    beside = shutil.which("mpirun", path=Path(sys.executable).parent)
    if beside and not setup and os.environ.get("MPI4PY_MPIABI") != "openmpi":
        script = ['set -- "$1"']
    else:
        script = [*setup, 'set -- "$(command -v mpirun || echo "$1")"']
    script += ['echo "mpirun=$1"', '"$1" --version']
    try:
        answer = subprocess.run(
            ["bash", *(["-l"] if setup else []), "-c", "\n".join(script), "-", beside or ""],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=60,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    found = re.search(r"^mpirun=(.+)\n(.*)", answer.stdout, re.MULTILINE)
    return Mpirun(found[1], found[2].strip()) if found else None


def describe_mpi() -> str:
    """For `check`: the launcher at hand, and whether mpi4py finds a library for it."""
    mpirun = find_mpirun()
    environ = os.environ | (open_mpi_variables() if mpirun and mpirun.open_mpi else {})
    probe = (
        "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; "
        "print(*MPI.get_vendor()[0:1], '.'.join(map(str, MPI.get_vendor()[1])))"
    )
    answer = subprocess.run(
        [sys.executable, "-c", probe], env=environ, capture_output=True, text=True, check=False
    )
    if answer.returncode:
        return (
            "none found, so `run` uses this machine alone\n"
            "for mpirun, load your cluster's MPI module, or pip install 'smeltcampaign[mpich]'"
        )
    launcher = f"{mpirun.path} {' '.join(mpirun.flags)}" if mpirun else "srun (no mpirun found)"
    return f"{answer.stdout.strip()}, launched by {launcher}"
