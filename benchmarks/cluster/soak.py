"""Kills campaigns with SIGKILL at random moments, and checks that nothing is lost or repeated.

python -m benchmarks.cluster.soak --kills 1000

The kills are shared among the modes and goals, of which `mixed` is a map with a fidelity.
After each, the campaign resumes under a launcher and with a number of workers, both drawn afresh.
"""

import compileall
import itertools
import random
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click

import campaign
from benchmarks.cluster.killing import RUN, START_UP, STORE_WRITE, Killer
from benchmarks.cluster.trial import MIXED, Trial, mpirun, wait_until
from campaign.store import Run, unreported

_MODES = ("batch", "async")
_LAUNCHERS = ("local", "mpich", "openmpi")
_GOALS = {
    "map": {},
    "threshold": {"design.goal": "{threshold: 0.5}"},
    "maximize": {"design.goal": "maximize"},
    "calibrate": {"design.goal": "calibrate", "observations": "{y: {value: 0.5, sd: 0.2}}"},
    "mixed": MIXED | {"design.cost": "0.1 + cells / 1000", "design.batch_size": "2"},
}
_FIT, _OTHER = "fit", "other"
_MOMENTS = (START_UP, RUN, _FIT, STORE_WRITE, _OTHER)
# Each simulator has a child, which would outlive the checks if it were left behind.
_HOOK = "sleep 600 & child=$!; sleep $((${cells:-200} + 20))e-3; kill $child"
_WINDOW_SECONDS = 1.0
"""Within which a kill comes, after start-up. It grows while kills let nothing be finished."""


class BrokenPromiseError(Exception):
    pass


def _expect(condition: object, promise: str) -> None:
    if not condition:
        raise BrokenPromiseError(promise)


class _Watched:
    """A campaign, and all that it has been seen to decide and finish."""

    def __init__(self, trial: Trial, size: int | None) -> None:
        """With no `size`, the campaign chooses how many runs it has."""
        self.trial, self._size = trial, size
        self._decided: list[Run] = []
        self._finished: dict[int, tuple[int, dict[str, float]]] = {}
        """For each run with a result on disk: its starts so far, and that result."""

    @property
    def progress(self) -> int:
        return len(self._decided) + len(self._finished)

    def idle_moment(self) -> str:
        """What it was doing, if it was killed with no run going."""
        unfinished = self._size is None or len(self._decided) < self._size
        return _FIT if 0 < len(self._finished) == len(self._decided) and unfinished else _OTHER

    def check(self) -> None:
        wait_until(lambda: not self.trial.processes(), "every process to end", 60, pause=0.2)
        starts, layout = Counter(self.trial.started()), self.trial.layout
        if not (self._decided or starts or layout.store.exists()):
            return
        ledger = self.trial.ledger()
        runs = ledger.runs
        _expect(all(run_id < len(runs) for run_id in starts), "a run started before it was stored")
        _expect(len(runs) >= len(self._decided), "the store lost runs")
        for old, new in zip(self._decided, runs, strict=False):
            _expect((old.seed, old.inputs) == (new.seed, new.inputs), f"run {old.id} changed")
            _expect(old.status != "done" or new.status == "done", f"run {old.id} was undone")
        self._decided = runs
        for run in runs:
            for record in unreported(layout, ledger.identity, run, known=[]):
                if not record.attempt.cause:
                    self._finished.setdefault(run.id, (starts[run.id], record.outputs))
        for run_id, (count, _) in self._finished.items():
            _expect(starts[run_id] == count, f"run {run_id} was repeated after it had finished")

    def check_whole(self) -> None:
        stored = {run.id: run.outputs for run in self._decided if run.status == "done"}
        size = self._size or len(self._decided)
        _expect(len(stored) == size, f"{len(stored)} runs are done, not {size}")
        _expect(stored == {i: out for i, (_, out) in self._finished.items()}, "a result was lost")


def soak(
    folder: Path,
    *,
    kills: int,
    mode: str,
    seed: int,
    launchers: Sequence[str],
    goal: str = "map",
    batches: int = 4,
) -> Counter[str]:
    """Counts what was done, or raises at the first broken promise."""
    rng, tally = random.Random(f"{seed} {mode} {goal}"), Counter[str]()
    settings = {"design.mode": mode, "design.batches": batches, "simulator.retries": 50}
    settings |= _GOALS[goal]
    unbroken = ""
    if mode == "batch":
        reference = Trial(folder / "unbroken", settings)
        reference.output("run", "--workers", 1)
        unbroken = reference.output("export")
    while tally["kills"] < kills:
        tally["campaigns"] += 1
        trial = Trial(folder / str(tally["campaigns"]), settings)
        trial.hook(_HOOK)
        watched, killer = (
            _Watched(trial, None if goal == "mixed" else 12 + 4 * batches),
            Killer(trial, rng),
        )
        window, killed = _WINDOW_SECONDS, True
        while killed:
            kind, before = rng.choice(launchers), watched.progress
            workers = rng.randint(1, 3 if kind == "local" else 2)  # a rank is dear to start
            options = ["--workers", workers] if kind == "local" else []
            process = trial.start(*options, launcher=mpirun(kind, workers + 1))
            try:
                strikes = killer.kills(process, within=window)
                made = list(itertools.islice(strikes, kills - tally["kills"]))
                status = process.wait(timeout=600)
                watched.check()
            finally:
                trial.kill(trial.processes())
            for kill in made:
                tally.update(["kills", kind, kill.during or watched.idle_moment()])
            killed = any(kill.fatal for kill in made)
            _expect(killed or status == 0, f"resuming failed; see {trial.log}")
            window = _WINDOW_SECONDS if watched.progress > before else 1.5 * window
        watched.check_whole()
        _expect(not unbroken or trial.output("export") == unbroken, "the export differs")
    return tally


def _row(mode: str, goal: str, cells: Sequence[object], columns: Sequence[str]) -> str:
    padded = (f"{cell:>{len(name) + 2}}" for cell, name in zip(cells, columns, strict=True))
    return f"{mode:6}{goal:9}{''.join(padded)}"


@click.command(help=__doc__)
@click.option("--kills", type=click.IntRange(1), default=200, help="In all.")
@click.option("--mode", "modes", type=click.Choice(_MODES), multiple=True, default=_MODES)
@click.option("--goal", "goals", type=click.Choice(list(_GOALS)), multiple=True, default=[*_GOALS])
@click.option(
    "--launcher", "launchers", type=click.Choice(_LAUNCHERS), multiple=True, default=_LAUNCHERS
)
@click.option("--side-by-side", type=click.IntRange(1), default=4, help="Soaks at a time.")
@click.option("--seed", default=1)
def main(
    kills: int,
    modes: tuple[str, ...],
    goals: tuple[str, ...],
    launchers: tuple[str, ...],
    side_by_side: int,
    seed: int,
) -> None:
    began, folder = time.monotonic(), Path(tempfile.mkdtemp(prefix="soak-")).resolve()
    click.echo(f"Working in {folder}", err=True)
    compileall.compile_dir(Path(campaign.__file__).parent, quiet=2)  # or every start may do it
    pairs = list(dict.fromkeys(itertools.product(modes, goals)))[:kills]
    columns = ["campaigns", "kills", *dict.fromkeys(launchers), *_MOMENTS]
    total, broken = Counter[str](), False
    click.echo(_row("mode", "goal", columns, columns))
    with ProcessPoolExecutor(side_by_side) as pool:
        soaks = {
            (mode, goal): pool.submit(
                soak,
                folder / f"{mode}-{goal}",
                kills=len(range(index, kills, len(pairs))),
                mode=mode,
                goal=goal,
                seed=seed,
                launchers=launchers,
            )
            for index, (mode, goal) in enumerate(pairs)
        }
        for (mode, goal), future in soaks.items():
            if error := future.exception():
                broken = True
                click.echo(f"{mode:6}{goal:9}  {type(error).__name__}: {error}")
            else:
                total += (tally := future.result())
                click.echo(_row(mode, goal, [tally[name] for name in columns], columns))
    click.echo(_row("all", "", [total[name] for name in columns], columns))
    if broken:
        raise click.ClickException(f"a soak failed; its campaigns and logs are in {folder}")
    shutil.rmtree(folder)
    click.echo("No store unreadable, no process left, no finished run lost or repeated.")
    if "batch" in modes:
        click.echo("In batch mode, every export equals that of an unbroken campaign.")
    click.echo(f"It took {time.monotonic() - began:.0f} s.")


if __name__ == "__main__":
    main()
