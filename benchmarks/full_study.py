"""What a finished campaign cost, and how well it predicts fresh runs before and after its batches.

mpirun -n 25 smeltcampaign run configs/full.yaml
python -m benchmarks.full_study configs/full.yaml
"""

import subprocess
import tempfile
from pathlib import Path

import click
import numpy as np

from benchmarks._trial import COMMAND
from campaign import HetGP
from campaign.config import to_response
from campaign.planning import unit_points
from campaign.state import Campaign, open_target


def _cost(campaign: Campaign) -> None:
    ledger = campaign.ledger
    wall = max(a.end for a in ledger.attempts) - ledger.batches[0].created
    planning = np.array([b.fit_seconds + b.choose_seconds for b in ledger.batches[1:]])
    sites = [tuple(run.inputs.values()) for run in ledger.runs]
    initial = sum(run.batch == 0 for run in ledger.runs)
    chosen, new = len(sites) - initial, len(set(sites)) - len(set(sites[:initial]))
    click.echo(
        f"{len(ledger.with_status('done'))} runs done in {wall:.0f} s; {chosen - new} of the "
        f"{chosen} chosen ones are replicates; {len(set(sites))} sites\n"
        f"Fitting and choosing: {planning.sum():.0f} s, {planning.sum() / wall:.0%} of the time; "
        f"{planning.mean():.1f} s a batch on average, {planning.max():.1f} s at most"
    )


def _fresh_runs(config: Path, sites: int) -> Campaign:
    with tempfile.TemporaryDirectory() as folder:
        store, design = Path(folder, "test.h5"), f"design.initial={{sites: {sites}, replicates: 2}}"
        options = ["--store", str(store), "--set", "seed=77", "--set", design, "--batches", "0"]
        subprocess.run([COMMAND, "run", str(config), *options], check=True, capture_output=True)
        return open_target(store)


@click.command(help=__doc__)
@click.argument("config", type=click.Path(path_type=Path))
@click.option("--sites", default=250, help="Of the fresh design, with two runs at each.")
def main(config: Path, sites: int) -> None:
    campaign = open_target(config)
    _cost(campaign)
    settings, made = campaign.settings, campaign.training_runs()
    runs = made + _fresh_runs(config, sites).training_runs()
    raw = np.array([run.outputs[settings.response.output] for run in runs])
    X, y = unit_points(runs, settings.space), to_response(raw, settings.response)
    X_fresh, y_fresh = X[len(made) :], y[len(made) :]
    noise = np.mean((y_fresh[:sites] - y_fresh[sites:]) ** 2) / 2
    click.echo(f"{len(y_fresh)} fresh runs have a mean noise variance of {noise:.3f}")
    for count in (sum(run.batch == 0 for run in made), len(made)):
        model = HetGP.fit(X[:count], y[:count], settings.surrogate.kernel)
        mean, variance, fitted_noise = model.predict(X_fresh)
        squares, total = (y_fresh - mean) ** 2, variance + fitted_noise
        click.echo(
            f"From {count} runs: RMSE {np.sqrt(squares.mean()):.3f} (noise alone gives "
            f"{np.sqrt(noise):.3f}), score {np.mean(-squares / total - np.log(total)):.2f}, "
            f"95% intervals hold {np.mean(squares < 1.96**2 * total):.1%}, mean noise variance "
            f"{fitted_noise.mean():.3f}, root IMSPE {np.sqrt(model.imspe()):.3f}"
        )


if __name__ == "__main__":
    main()
