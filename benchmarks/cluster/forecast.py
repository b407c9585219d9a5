"""What `status` forecasts on the 2-d toy, against what then happens.

python -m benchmarks.cluster.forecast runs --repetitions 20
python -m benchmarks.cluster.forecast time
"""

import tempfile
import time
from pathlib import Path

import click
import numpy as np

from benchmarks.cluster.replay import finish, toy_campaign
from benchmarks.cluster.trial import Trial
from campaign.planning import enter_plan, next_plan
from campaign.state import runs_left, why_finished


@click.group(help=__doc__)
def main() -> None: ...


@main.command()
@click.option("--repetitions", default=20)
@click.option("--target", default=0.2)
def runs(repetitions: int, target: float) -> None:
    """The runs in all that an error target will take, as forecast a share of the way there."""
    ratios: dict[float, list[float]] = {0.25: [], 0.5: [], 0.75: []}
    totals = []
    for seed in range(1, repetitions + 1):
        campaign = toy_campaign(seed, "design.batches=null", f"budget.error={target}")
        forecasts = []
        while not why_finished(campaign):
            enter_plan(campaign.ledger, plan := next_plan(campaign))
            finish(plan.runs)
            if (left := runs_left(campaign)) is not None:
                forecasts.append((len(campaign.ledger.runs), len(campaign.ledger.runs) + left))
        totals.append(total := len(campaign.ledger.runs))
        for share, found in ratios.items():
            found.append(next(said for made, said in forecasts if made >= share * total) / total)
    click.echo(f"An error of {target} took {min(totals)} to {max(totals)} runs.")
    for share, found in ratios.items():
        low, median, high = np.quantile(found, [0.1, 0.5, 0.9])
        click.echo(
            f"At {share:.0%}: forecast over actual, median {median:.2f}; "
            f"10th to 90th percentile {low:.2f} to {high:.2f}"
        )


@main.command("time")
@click.option("--nap", default=3.0, help="The mean seconds that a run sleeps.")
def time_left(nap: float) -> None:
    """The time left in a live campaign of the toy's sizes, with 12 workers."""
    for mode in ("batch", "async"):
        design = f"{{initial: {{sites: 20, replicates: 5}}, batches: 10, mode: {mode}}}"
        with tempfile.TemporaryDirectory() as folder:
            trial = Trial(Path(folder), {"design": design})
            trial.hook(f"sleep $(awk -v s=$seed 'BEGIN {{ print {nap} * (0.8 + s % 41 / 100) }}')")
            process, said = trial.start("--workers", 12), []
            for started in (85, 170, 255):
                while len(trial.started()) < started and process.poll() is None:
                    time.sleep(0.2)
                said.append((started, trial.status()["forecast"]["seconds"], time.time()))
            process.wait()
            end = max(attempt.end for attempt in trial.ledger().attempts)
        for started, seconds, when in said:
            click.echo(
                f"{mode}, {started} of 340 runs: said {seconds:.0f} s, took {end - when:.0f} s"
            )


if __name__ == "__main__":
    main()
