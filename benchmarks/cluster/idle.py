"""The CPU that 24 idle worker ranks use, beside ranks that wait in a blocking receive.

python -m benchmarks.cluster.idle
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import click
import psutil

from benchmarks.cluster.trial import Trial, mpirun, wait_until
from campaign.common import open_mpi_variables
from campaign.store import live_holder

_WORKERS = 24
_BLOCKING = """
import sys, time
from mpi4py import MPI
world = MPI.COMM_WORLD
if world.rank == 0:
    print("ready", flush=True)
    sys.stdin.readline()
world.bcast(None) if world.rank else world.bcast(1)
"""


def _share_of_a_core(processes: Sequence[psutil.Process], seconds: float) -> float:
    def used() -> float:
        """From the scheduler's nanoseconds: clock ticks are too coarse for this."""
        files = (f for p in processes for f in Path(f"/proc/{p.pid}/task").glob("*/schedstat"))
        return sum(int(file.read_text().split()[0]) for file in files) / 1e9

    before = used()
    time.sleep(seconds)
    return (used() - before) / seconds


def _ranks(trial: Trial) -> list[psutil.Process]:
    return [p for p in trial.processes() if p.name().startswith(("smeltcampaign", "python"))]


def _campaign(folder: Path, kind: str, seconds: float) -> tuple[float, float]:
    """One more worker holds the only unfinished run; it is counted too."""
    trial = Trial(folder, {"design.batches": 0})
    trial.hook('[ "$id" = 0 ] && read -r _ < "$home/gate"')
    subprocess.run(["mkfifo", folder / "gate"], check=True)
    process = trial.start(launcher=mpirun(kind, _WORKERS + 2))
    try:
        wait_until(lambda: len(trial.started()) == 12, "the runs", 300)
        time.sleep(10)
        holder = live_holder(trial.layout)
        assert holder is not None
        workers = _share_of_a_core([p for p in _ranks(trial) if p.pid != holder.pid], seconds)
        coordinator = _share_of_a_core([psutil.Process(holder.pid)], seconds / 4)
        (folder / "gate").write_text("\n")
        process.wait()
    finally:
        trial.kill(trial.processes())
    return workers, coordinator


def _blocking(folder: Path, kind: str) -> float:
    trial = Trial(folder)
    if kind == "openmpi":
        trial.environ.update(open_mpi_variables())
    with subprocess.Popen(
        [*mpirun(kind, _WORKERS + 1), sys.executable, "-c", _BLOCKING],
        env=trial.environ,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as process:
        assert process.stdout is not None
        if not process.stdout.readline():
            raise RuntimeError("the blocking ranks did not start")
        share = _share_of_a_core(_ranks(trial), 2)
        process.communicate(b"\n")
    return share


@click.command(help=__doc__)
@click.option("--seconds", default=40.0)
@click.option("--launcher", "launchers", multiple=True, default=["mpich", "openmpi"])
def main(seconds: float, launchers: tuple[str, ...]) -> None:
    for kind in launchers:
        with tempfile.TemporaryDirectory() as folder:
            workers, coordinator = _campaign(Path(folder, "ours"), kind, seconds)
            peer = _blocking(Path(folder, "peer"), kind)
        click.echo(
            f"{kind}: {_WORKERS} idle workers and one that waits for its simulator use "
            f"{workers:.1%} of a core, and the coordinator {coordinator:.1%}; "
            f"{_WORKERS} in a blocking call use {peer:.0%}, {peer / workers:.0f} times as much"
        )


if __name__ == "__main__":
    main()
