"""Batch against async mode on the 2-d toy: how busy 24 workers are, and the error at equal runs.

python -m benchmarks.cluster.occupancy busy
python -m benchmarks.cluster.occupancy mixed
python -m benchmarks.cluster.occupancy error --repetitions 30
"""

import heapq
import math
import tempfile
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
from scipy import stats

from benchmarks.cluster.replay import finish, rmspe, toy_campaign
from benchmarks.cluster.trial import MIXED, Trial, mpirun
from campaign.planning import choose, enter_plan, next_plan, refit
from campaign.state import Campaign, runs_to_choose
from campaign.store import Ledger, Run

_WORKERS = 24
_REDRAWS = 8
_HOURS: dict[str, Callable[[np.random.Generator], float]] = {
    "4-6 hours": lambda rng: rng.uniform(4, 6),
    "long tail": lambda rng: min(rng.lognormal(math.log(4), 0.7), 24.0),
}


def _hours(times: str, seed: int, count: int) -> list[float]:
    rng = np.random.default_rng(seed)
    return [_HOURS[times](rng) for _ in range(count)]


@click.group(help=__doc__)
def main() -> None: ...


@main.command()
@click.option("--hour", default=2.0, help="The seconds that stand for an hour.")
@click.option("--batches", default=10)
def busy(hour: float, batches: int) -> None:
    """Real campaigns under mpirun -n 25, with simulators that sleep."""
    for times in _HOURS:
        for mode in ("batch", "async"):
            design = f"{{initial: {{sites: 24, replicates: 2}}, batches: {batches}, mode: {mode}}}"
            with tempfile.TemporaryDirectory() as folder:
                trial = Trial(Path(folder), {"design": design})
                naps = _hours(times, 1, 48 + batches * 24)
                cases = " ".join(f"{i}) sleep {hour * nap:.3f};;" for i, nap in enumerate(naps))
                trial.hook(f"case $id in {cases} esac")
                trial.output("run", launcher=mpirun("mpich", _WORKERS + 1))
                ledger = trial.ledger()
            click.echo(f"{times}, {mode}: {_occupancy(ledger)}")


@main.command()
@click.option("--full", default=60.0, help="The seconds of a full run, give or take a fifth.")
@click.option("--batches", default=3)
@click.option("--worth", default=24, help="Of a batch, in full runs.")
@click.argument("modes", nargs=-1)
def mixed(full: float, batches: int, worth: int, modes: tuple[str, ...]) -> None:
    """The same with learned costs and a fidelity, whose cheapest runs take a thousandth as long."""
    for mode in modes or ("batch", "async"):
        design = {"design.mode": mode, "design.batches": batches, "design.batch_size": worth}
        with tempfile.TemporaryDirectory() as folder:
            trial = Trial(Path(folder), MIXED | design | {"design.cost": "null"})
            trial.settings["design.initial"] = "{sites: 24, replicates: 2}"
            trial.hook(f"sleep $(({round(full)} * cells * (80 + seed % 41)))e-5")
            trial.output("run", launcher=mpirun("mpich", _WORKERS + 1))
            ledger = trial.ledger()
        seconds = [attempt.seconds for attempt in ledger.attempts]
        click.echo(
            f"{mode}: {_occupancy(ledger)}; runs of {min(seconds):.3f} to {max(seconds):.0f} s"
        )


def _occupancy(ledger: Ledger) -> str:
    first, last = (pick(a.start for a in ledger.attempts) for pick in (min, max))
    worked = sum(min(a.end, last) - a.start for a in ledger.attempts)
    sites = len({tuple(run.inputs.values()) for run in ledger.runs})
    return (
        f"busy {worked / (_WORKERS * (last - first)):.1%} until the last of {len(ledger.runs)} "
        f"runs starts; {sites} sites; {max(a.end for a in ledger.attempts) - first:.0f} s in all"
    )


@main.command()
@click.option("--repetitions", default=30)
def error(repetitions: int) -> None:
    """The same planner in simulated time, so that repetitions need no sleeping."""
    errors: dict[str, list[tuple[float, float]]] = {name: [] for name in ("batch", *_HOURS)}
    for seed in range(1, repetitions + 1):
        errors["batch"].append(_errors(_in_batches(toy_campaign(seed))))
        for times in _HOURS:
            errors[times].append(
                _errors(_on_demand(toy_campaign(seed, "design.mode=async"), times))
            )
        click.echo(
            f"{seed}: {np.round([found[-1] for found in errors.values()], 3).tolist()}", err=True
        )
    for column, measure in enumerate(("RMSPE", f"RMSPE over {_REDRAWS} sets of outputs")):
        batch = np.array(errors["batch"])[:, column]
        click.echo(f"{measure}: batch median {np.median(batch):.3f}")
        for times in _HOURS:
            own = np.array(errors[times])[:, column]
            logs = np.log(own / batch)
            low, high = np.exp(stats.ttest_1samp(logs, 0).confidence_interval())
            click.echo(
                f"  async, {times}: median {np.median(own):.3f}; geometric mean ratio to batch "
                f"{np.exp(logs.mean()):.3f} (95% interval {low:.3f} to {high:.3f})"
            )


def _errors(campaign: Campaign) -> tuple[float, float]:
    """RMSPE, and that of the same design with outputs drawn afresh, which takes out their luck."""
    own, squares = rmspe(campaign), []
    for _ in range(_REDRAWS):
        for run in campaign.ledger.runs:
            run.seed += 1
        finish(campaign.ledger.runs)
        squares.append(rmspe(campaign) ** 2)
    return own, math.sqrt(sum(squares) / _REDRAWS)


def _in_batches(campaign: Campaign) -> Campaign:
    while runs_to_choose(campaign):
        enter_plan(campaign.ledger, plan := next_plan(campaign))
        finish(plan.runs)
    return campaign


def _on_demand(campaign: Campaign, times: str) -> Campaign:
    """One run is held ready, as it is when runs take hours. Refits come after every eighth."""
    enter_plan(campaign.ledger, plan := next_plan(campaign))
    waiting, now, fit = list(plan.runs), 0.0, None
    hours = _hours(times, campaign.settings.seed, len(waiting) + int(runs_to_choose(campaign)))
    running: list[tuple[float, int, Run]] = []
    while waiting or running:
        while waiting and len(running) < _WORKERS:
            run = waiting.pop(0)
            heapq.heappush(running, (now + hours[run.id], run.id, run))
        if not waiting and runs_to_choose(campaign):
            if fit is None or len(campaign.ledger.runs) % 8 == 0:
                fit = refit(campaign)
            enter_plan(campaign.ledger, plan := choose(campaign, fit, 1))
            waiting += plan.runs
        now, _, run = heapq.heappop(running)
        finish([run])
    return campaign


if __name__ == "__main__":
    main()
