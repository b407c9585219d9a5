"""What dispatch and storage cost a run, early and late in a campaign of 20,000 instant runs.

python -m benchmarks.overhead

The peer starts the same simulator in the same kind of folder from a plain loop, and stores nothing.
"""

import subprocess
import tempfile
import time
from pathlib import Path

import click

from benchmarks._trial import Trial
from campaign.store import Ledger

_WINDOW = 2000


def _window(ledger: Ledger, first: int) -> tuple[float, float]:
    """Wall milliseconds a run outside fitting and choosing, and those inside the attempts."""
    by_run = {attempt.run: attempt for attempt in ledger.attempts}
    last = first + _WINDOW - 1
    batches = ledger.batches[ledger.runs[first].batch + 1 : ledger.runs[last].batch + 1]
    planning = sum(batch.fit_seconds + batch.choose_seconds for batch in batches)
    wall = by_run[last].end - by_run[first].start - planning
    inside = sum(by_run[i].seconds for i in range(first, last + 1))
    return 1000 * wall / _WINDOW, 1000 * inside / _WINDOW


def _plain_loop(trial: Trial, count: int = 500) -> float:
    began = time.perf_counter()
    for i in range(count):
        (folder := trial.folder / "peer" / str(i)).mkdir(parents=True)
        with (folder / "stdout").open("wb") as log:
            arguments = [f"{trial.folder}/simulator", str(i), "1", "0.5", "0.5", str(trial.folder)]
            subprocess.run(arguments, cwd=folder, stdout=log, check=True)
    return 1000 * (time.perf_counter() - began) / count


@click.command(help=__doc__)
@click.option("--runs", default=20_000)
@click.option("--batch-size", default=24)
def main(runs: int, batch_size: int) -> None:
    settings = {
        # A 10 x 10 grid keeps the sites few, so that the time is the campaign's own.
        "parameters.x1": "{range: [0, 9], type: integer}",
        "parameters.x2": "{range: [0, 9], type: integer}",
        "design": f"{{initial: {{sites: 24, replicates: 2}}, batch_size: {batch_size}, starts: 1}}",
        "budget.runs": runs,
    }
    with tempfile.TemporaryDirectory() as folder:
        trial = Trial(Path(folder), settings)
        began = time.perf_counter()
        trial.output("run", "--workers", 1)
        seconds, ledger, peer = time.perf_counter() - began, trial.ledger(), _plain_loop(trial)
        click.echo(
            f"{len(ledger.with_status('done'))} runs in {len(ledger.batches) - 1} batches took "
            f"{seconds:.0f} s; the store has {trial.layout.store.stat().st_size / 1e6:.1f} MB"
        )
    click.echo(f"A plain loop: {peer:.1f} ms a run")
    for name, first in (("First", 0), ("Last", runs - _WINDOW)):
        wall, inside = _window(ledger, first)
        click.echo(
            f"{name} {_WINDOW} runs: {wall:.1f} ms a run, {wall / peer:.1f} times the plain loop "
            f"and {wall - peer:.1f} ms more; {wall - inside:.1f} ms of it between attempts"
        )


if __name__ == "__main__":
    main()
