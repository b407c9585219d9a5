"""The smelt study, run to its end in four ways, with its true and claimed error along the way.

Stores are kept in results/study, so a second call only measures and draws.
"""

import shutil
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.cliffs.campaigns import Judged
from benchmarks.cluster.trial import COMMAND, mpirun
from benchmarks.common import CONFIGS, ROOT, print_table
from benchmarks.smelt.truth import truth
from campaign.planning import emulator_of
from campaign.report._style import BLUE, GREEN, GREY, VERMILION, house_style, panels, render
from campaign.state import Campaign, open_target

_FOLDER = ROOT / "results" / "study"


class Way(NamedTuple):
    config: str
    settings: tuple[str, ...]
    checks: tuple[int, ...]
    """The numbers of runs at which it is judged."""
    colour: str


_FULL = (960, 1224, 1488, 1752, 2016)
# Sequential maximin takes no notice of results, so a few large batches will do.
_FILLING = ("design.strategy=maximin", "design.batch_size=264", "design.batches=4")
WAYS = {
    "default": Way("full", (), _FULL, BLUE),
    "lean": Way("lean", (), (128, 224, 320, 416, 512), GREEN),
    "hetgp": Way("full", ("surrogate={model: hetgp, kernel: gaussian}",), _FULL, VERMILION),
    "filling": Way("full", _FILLING, _FULL, GREY),
}
_LABELS = {
    "default": "the default",
    "lean": "lean.yaml",
    "hetgp": "the paper's model",
    "filling": "space filling",
}


def finished(name: str, seed: int) -> Campaign:
    """Ways with one configuration and seed share the runs of their initial design."""
    way, store = WAYS[name], _FOLDER / f"{name}-{seed}.h5"
    initial = _FOLDER / f"{way.config}-initial-{seed}.h5"

    def run(store: Path, *options: str) -> None:
        config = CONFIGS / f"{way.config}.yaml"
        command = [COMMAND, "run", str(config), f"--store={store}", f"--set=seed={seed}", *options]
        with store.with_suffix(".log").open("a") as log:
            subprocess.run([*mpirun("mpich", 25), *command], check=True, stdout=log, stderr=log)

    if not store.exists():
        _FOLDER.mkdir(parents=True, exist_ok=True)
        run(initial, "--batches=0")
        shutil.copy(initial, store)
    if len(open_target(store).ledger.with_status("done")) < way.checks[-1]:
        run(store, *(f"--set={setting}" for setting in way.settings))
    return open_target(store)


def judged(campaign: Campaign, checks: tuple[int, ...]) -> Iterator[Judged]:
    """From the last check to the first. Later runs are forgotten, in memory only."""
    for runs in reversed(checks):
        for run in campaign.ledger.runs[runs:]:
            run.status, campaign.ledger.warm_start = "pending", {}
        response = emulator_of(campaign).output()
        yield Judged.of(response.model, truth(response.scale.floor))


def _row(name: str, seed: int, campaign: Campaign, curve: list[Judged]) -> list[object]:
    ledger, first, last = campaign.ledger, curve[-1], curve[0]
    planning = [batch.fit_seconds + batch.choose_seconds for batch in ledger.batches[1:]]
    sites = len({tuple(run.inputs.values()) for run in ledger.runs})
    figures = first.error, first.claimed, last.error, last.claimed, last.doubt, last.noise_ratio
    return [name, seed, *figures, sites, float(np.mean(planning)), max(planning)]


def draw(curves: Mapping[str, list[list[Judged]]], path: Path) -> None:
    with house_style():
        figure, (panel,) = panels(1, height=3.8)
        figure.set_figwidth(8)
        for name, seeds in curves.items():
            colour, runs = WAYS[name].colour, [point.runs for point in seeds[0]]
            true, claimed = np.median([[(p.error, p.claimed) for p in c] for c in seeds], axis=0).T
            panel.plot(runs, true, "o-", color=colour, ms=4)
            panel.plot(runs, claimed, "--", color=colour, lw=1.1)
            end = {"xytext": (7, 0), "textcoords": "offset points", "va": "center"}
            panel.annotate(_LABELS[name], (runs[0], true[0]), color=colour, **end)  # type: ignore[arg-type]
        panel.plot([], [], "o-", color="black", ms=4, label="true, against fresh runs")
        panel.plot([], [], "--", color="black", lw=1.1, label="claimed")
        panel.set(xlabel="runs", ylabel="error of mean log lambda", xlim=(0, 2450), ylim=(0, None))
        panel.set_xticks(range(0, 2001, 500))
        panel.legend(loc="center")
        path.write_bytes(render(figure, "png"))


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(WAYS)))
@click.option("--seeds", default=3, help="For the default and lean studies. The others have one.")
@click.option("--figure", type=click.Path(path_type=Path), help="Where to draw the medians.")
def main(names: tuple[str, ...], seeds: int, figure: Path | None) -> None:
    curves: dict[str, list[list[Judged]]] = {name: [] for name in names or WAYS}

    def rows() -> Iterator[list[object]]:
        for name, found in curves.items():
            for seed in range(1, 2 if WAYS[name].settings else seeds + 1):
                campaign = finished(name, seed)
                found.append(list(judged(campaign, WAYS[name].checks)))
                yield _row(name, seed, campaign, found[-1])

    errors = ["initial error", "claimed", "final error", "claimed", "± in error²", "noise / true"]
    with threadpool_limits(1):
        print_table(["way", "seed", *errors, "sites", "seconds a batch", "most"], rows())
    if figure:
        draw(curves, figure)


if __name__ == "__main__":
    main()
