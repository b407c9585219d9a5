"""What dispatch and storage cost a run, in a small store and in a large one.

python -m benchmarks.cluster.overhead runs
python -m benchmarks.cluster.overhead series

The simulator is instant, and its inputs are a grid of 100 sites. The cost is the coordinator's:
the wall time that it spends on anything but waiting for a report or a plan, and its CPU time.
Fitting and choosing read every run, in other threads, and count only in the whole time.

A stretch of runs may see no rewrite of the store's file, so each is charged the largest share of
its time that rewrites can take, on top of any that it did see.
"""

import dataclasses
import functools
import logging
import os
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import wait
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import click

from benchmarks.cluster.trial import Trial
from benchmarks.common import T
from campaign.common import Signals
from campaign.config import Settings, load_settings
from campaign.execution import Request, run_campaign
from campaign.state import edit_campaign
from campaign.store import BatchRecord
from campaign.store._writer import _PAUSE_RATIO
from campaign.workers import Free, Report
from campaign.workers._local_pool import LocalPool

_BATCH = 24
_GRID = {
    "parameters.x1": "{range: [0, 9], type: integer}",
    "parameters.x2": "{range: [0, 9], type: integer}",
    "surrogate.model": "hetgp",
    "design": f"{{initial: {{sites: 100, replicates: 1}}, batch_size: {_BATCH}, starts: 1}}",
}


class _Cost(NamedTuple):
    """Seconds so far, or milliseconds a run."""

    busy: float
    cpu: float
    whole: float


class _TimedPool(LocalPool):
    def __init__(self, size: int) -> None:
        super().__init__(size, Signals())
        self._waited = 0.0
        self._readings: list[_Cost] = []
        """One as each run is reported."""

    def waiting(self, wait: Callable[..., T], *arguments: Any, **keywords: Any) -> T:
        began = time.perf_counter()
        result = wait(*arguments, **keywords)
        self._waited += time.perf_counter() - began
        return result

    def receive(self, timeout: float) -> list[Report]:
        reports, now = self.waiting(super().receive, timeout), time.perf_counter()
        reading = _Cost(now - self._waited, time.thread_time(), now)
        self._readings += [reading for r in reports if isinstance(r, Free) and r.record]
        return reports

    def cost(self, runs: slice) -> _Cost:
        first, *_, last = readings = self._readings[runs]
        busy, cpu, whole = (
            1000 * (end - start) / (len(readings) - 1)
            for start, end in zip(first, last, strict=True)
        )
        return _Cost(busy + whole / _PAUSE_RATIO, cpu + whole / _PAUSE_RATIO, whole)


def _settings(trial: Trial) -> Settings:
    return load_settings(trial.config, overrides=[f"{k}={v}" for k, v in trial.settings.items()])


def _run(trial: Trial, workers: int) -> _TimedPool:
    logging.getLogger("campaign").setLevel(logging.WARNING)
    pool = _TimedPool(workers)
    try:
        with mock.patch("campaign.execution._planners.wait", functools.partial(pool.waiting, wait)):
            if status := run_campaign(_settings(trial), Request(), pool, Signals()):
                raise click.ClickException(f"the campaign ended with {status}")
    finally:
        pool.close()
    return pool


def _seed(trial: Trial, runs: int) -> None:
    """Makes the initial design, and repeats it as finished batches, each run with its folder."""
    trial.output("run", "--batches", 0)
    with edit_campaign(_settings(trial)) as campaign:
        ledger, made = campaign.ledger, len(campaign.ledger.runs)
        for i in range(made, runs):
            like, batch = ledger.runs[i % made], 1 + (i - made) // _BATCH
            outputs = {"y": like.outputs["y"] + (i % 97 - 48) / 97}
            ledger.runs.append(
                dataclasses.replace(like, id=i, batch=batch, seed=i, outputs=outputs)
            )
            ledger.attempts.append(dataclasses.replace(ledger.attempts[i % made], run=i))
            ledger.batches[batch:] = [BatchRecord(batch, time.time())]
            trial.layout.run(i).mkdir()


def _compare(names: tuple[str, str], early: _Cost, late: _Cost) -> None:
    click.echo(f"{'ms a run':24}{'coordinator':>12}{'its CPU':>12}{'whole':>12}")
    ratios = [after / before for before, after in zip(early, late, strict=True)]
    for name, row in zip((*names, "ratio"), (early, late, ratios), strict=True):
        click.echo(f"{name:24}" + "".join(f"{value:12.2f}" for value in row))


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command("runs")
@click.option("--stored", type=(int, int), default=(2000, 100_000), help="Runs in each store.")
@click.option("--runs", default=2000, help="Runs to add to each, in each mode.")
@click.option("--workers", default=_BATCH)
def runs_command(stored: tuple[int, int], runs: int, workers: int) -> None:
    """The next runs of two campaigns that differ in size, in batch mode and then in async."""
    with tempfile.TemporaryDirectory() as folder:
        trials = {size: Trial(Path(folder, str(size)), _GRID) for size in stored}
        for size, trial in trials.items():
            trial.settings["budget.runs"] = size
            _seed(trial, size)
        for turn, mode in enumerate(("batch", "async"), 1):
            costs = []
            for size, trial in trials.items():
                trial.settings |= {"design.mode": mode, "budget.runs": size + turn * runs}
                began = time.perf_counter()
                costs.append(_run(trial, workers).cost(slice(None)))
                rest = time.perf_counter() - began - costs[-1].whole * runs / 1000
                click.echo(
                    f"With {size:,} runs: {rest:.1f} s to open the store, fit once and close it; "
                    f"it has {trial.layout.store.stat().st_size / 1e6:.1f} MB"
                )
            _compare((f"{stored[0]:,} runs, {mode}", f"{stored[1]:,} runs, {mode}"), *costs)


@main.command("series")
@click.option("--runs", default=2000)
@click.option("--steps", default=3650)
def series_command(runs: int, steps: int) -> None:
    """The first and last quarters of a campaign with a series; then its export and import."""
    series = {"simulator.outputs.n": r"{pattern: 'n = (\S+)', series: true}", "budget.runs": runs}
    with tempfile.TemporaryDirectory() as folder:
        trial, other = (Trial(Path(folder, name), _GRID | series) for name in ("made", "imported"))
        trial.hook(
            f'awk "BEGIN {{ srand($seed); while (i++ < {steps}) '
            'printf \\"n = %.17g\\\\n\\", rand() }"'
        )
        pool, quarter = _run(trial, workers=1), runs // 4
        early, late = pool.cost(slice(quarter)), pool.cost(slice(-quarter, None))
        _compare((f"First {quarter} runs", f"Last {quarter} runs"), early, late)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        size = trial.layout.store.stat().st_size
        click.echo(f"run: at most {peak / 1024:.0f} MiB; the store has {size / 1e6:.0f} MB")
        table = Path(folder, "runs.csv")
        for arguments in (trial.arguments("export", "-o", table), other.arguments("import", table)):
            began = time.perf_counter()
            with subprocess.Popen(arguments, stdout=subprocess.DEVNULL) as process:
                peak = os.wait4(process.pid, 0)[2].ru_maxrss
            seconds = time.perf_counter() - began
            click.echo(f"{arguments[1]}: at most {peak / 1024:.0f} MiB, in {seconds:.0f} s")
        same = other.output("export") == table.read_text()
        click.echo(f"The imported store's export {'is the same' if same else 'DIFFERS'}.")


if __name__ == "__main__":
    main()
