"""Kills campaigns with SIGKILL at random moments, and checks that nothing is lost or repeated.

python -m benchmarks.soak --kills 200 --mode batch
"""

import contextlib
import json
import os
import random
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import click
import psutil

from benchmarks._trial import Trial, mpirun, wait_until
from campaign.store import RECORD_NAME, Run, live_holder

# Each simulator has a child, which would outlive the checks if it were left behind.
_HOOK = "sleep 600 & child=$!; sleep 0.1; kill $child"
_VICTIMS = ("everything", "coordinator", "all but simulators", "one process", "store write")


class BrokenPromiseError(Exception):
    pass


def _expect(condition: object, promise: str) -> None:
    if not condition:
        raise BrokenPromiseError(promise)


class _Watched:
    """A campaign, and all that it has been seen to decide and finish."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        self._decided: list[Run] = []
        self._finished: dict[int, tuple[int, dict[str, float]]] = {}
        """For each run with a result on disk: its starts so far, and that result."""

    def check(self) -> None:
        wait_until(lambda: not self.trial.processes(), "every process to end", seconds=30)
        starts = Counter(self.trial.started())
        runs = self.trial.ledger().runs if self._decided or self.trial.layout.store.exists() else []
        _expect(all(run_id < len(runs) for run_id in starts), "a run started before it was stored")
        _expect(len(runs) >= len(self._decided), "the store lost runs")
        for old, new in zip(self._decided, runs, strict=False):
            _expect((old.seed, old.inputs) == (new.seed, new.inputs), f"run {old.id} changed")
        self._decided = runs
        for path in self.trial.layout.runs.glob(f"*/*/{RECORD_NAME}"):
            record = json.loads(path.read_text())
            if not record["attempt"]["cause"]:
                run_id = record["attempt"]["run"]
                self._finished.setdefault(run_id, (starts[run_id], record["outputs"]))
        for run_id, (count, _) in self._finished.items():
            _expect(starts[run_id] == count, f"run {run_id} was repeated after it had finished")

    def check_whole(self, runs: int) -> None:
        self.check()
        stored = {run.id: run.outputs for run in self._decided if run.status == "done"}
        _expect(len(stored) == runs, f"{len(stored)} runs are done, not {runs}")
        _expect(stored == {i: out for i, (_, out) in self._finished.items()}, "a result was lost")


def soak(
    folder: Path, *, kills: int, mode: str, seed: int, launchers: Sequence[str], batches: int = 6
) -> Counter[str]:
    """Counts what was done, or raises at the first broken promise."""
    rng, tally = random.Random(seed), Counter[str]()
    settings = {"design.mode": mode, "design.batches": batches, "simulator.retries": 50}
    unbroken = ""
    if mode == "batch":
        reference = Trial(folder / "unbroken", settings)
        reference.output("run")
        unbroken = reference.output("export")
    while tally["kills"] < kills:
        tally["campaigns"] += 1
        watched = _Watched(trial := Trial(folder / str(tally["campaigns"]), settings))
        trial.hook(_HOOK)
        status = None
        while status != 0:
            kind, workers = rng.choice(launchers), rng.randint(1, 3)
            options = ["--workers", workers] if kind == "local" else []
            process = trial.start(*options, launcher=mpirun(kind, workers + 1))
            try:
                struck = tally["kills"] < kills and _strike(trial, process, rng)
                if struck:
                    tally.update(["kills", f"kills: {struck}", f"kills under {kind}"])
                status = process.wait(timeout=240)
                _expect(struck or status == 0, f"resuming failed; see {trial.log}")
                watched.check()
            finally:
                trial.kill(trial.processes())
            if status == 0 and any(run.status == "pending" for run in trial.ledger().runs):
                status = None  # a launcher may not notice a rank that dies as it starts
        watched.check_whole(12 + 4 * batches)
        _expect(not unbroken or trial.output("export") == unbroken, "the export differs")
    return tally


def _strike(trial: Trial, process: subprocess.Popen[bytes], rng: random.Random) -> str:
    """Says what it killed, or nothing if the campaign finished first."""
    victim = rng.choice(_VICTIMS)
    if victim == "everything" and rng.random() < 0.3:
        time.sleep(rng.uniform(0, 2))  # while it starts up
    else:
        wait_until(lambda: live_holder(trial.layout) or process.poll() is not None, "the lock")
        time.sleep(rng.uniform(0, 0 if victim == "store write" else 1))
    holder, processes = live_holder(trial.layout), trial.processes()
    coordinator = [p for p in processes if holder and p.pid == holder.pid]
    if victim == "store write":
        if not _await_write(trial, process, skip=rng.randrange(4)):
            return ""
        trial.kill(coordinator)
        return victim if _writing(trial) else "just after a store write"
    if victim == "all but simulators":
        processes = [p for p in processes if not _is_simulator(p, trial)]
    elif victim == "one process":
        processes = rng.sample(processes, min(len(processes), 1))
    elif victim == "coordinator":
        processes = coordinator
    rng.shuffle(processes)
    trial.kill(processes)
    return victim if processes else ""


def _await_write(trial: Trial, process: subprocess.Popen[bytes], *, skip: int) -> bool:
    was = _writing(trial)  # as it is after a kill that left the file behind
    while process.poll() is None:
        now = _writing(trial)
        if now and not was and (skip := skip - 1) < 0:
            return True
        was = now
        time.sleep(0.0001)
    return False


def _writing(trial: Trial) -> bool:
    files = (trial.layout.store, trial.layout.backup, *trial.layout.journals)
    return any(os.path.exists(path.with_name(f".{path.name}.new")) for path in files)


def _is_simulator(process: psutil.Process, trial: Trial) -> bool:
    with contextlib.suppress(psutil.Error):
        return Path(process.cwd()).is_relative_to(trial.layout.runs)
    return False


@click.command(help=__doc__)
@click.option("--kills", default=200)
@click.option("--mode", type=click.Choice(["batch", "async"]), default="batch")
@click.option("--seed", default=1)
@click.option("--launcher", "launchers", multiple=True, default=["local", "mpich"])
def main(kills: int, mode: str, seed: int, launchers: tuple[str, ...]) -> None:
    folder = Path(tempfile.mkdtemp(prefix="soak-"))
    click.echo(f"Working in {folder}", err=True)
    tally = soak(folder, kills=kills, mode=mode, seed=seed, launchers=launchers)
    for what, count in sorted(tally.items()):
        click.echo(f"{count:5} {what}")
    click.echo("No store unreadable, no process left, no finished run lost or repeated.")
    if mode == "batch":
        click.echo("Every export equals that of an unbroken campaign.")


if __name__ == "__main__":
    main()
