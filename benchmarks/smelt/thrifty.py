"""The thrifty study beside full-size runs alone: true error against core hours.

Stores are kept in results/study. Run it on an idle machine, since it measures times.
"""

import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cluster.trial import COMMAND
from benchmarks.common import CONFIGS, ROOT, kept_runs, print_table
from benchmarks.smelt.truth import fresh_runs, larger_runs, truth
from campaign.common import Floats
from campaign.config import Meaning
from campaign.design import initial_design
from campaign.outputs import Emulator, Output, Recipe
from campaign.planning import Planner, emulator_of
from campaign.report._style import (
    BLUE,
    GREY,
    VERMILION,
    house_style,
    panels,
    plain_log_ticks,
    render,
)
from campaign.space import Space
from campaign.state import Campaign, open_target

_FULL, _STAND_IN, _PAPER_RUNS = 450_000, 15_000, 2016
_FRESH = {_FULL: (32, 32), _STAND_IN: (256, 384)}  # runs at even sites, and on the cliff
_ALONE = (20, 40, 80, 160, 320, 640)  # runs, at which the campaign with no fidelity is judged
_QUIET = 0.06  # a site whose runs have a smaller standard deviation is off the cliff


def finished(seed: int) -> Campaign:
    store = ROOT / "results" / "study" / f"thrifty-{seed}.h5"
    store.parent.mkdir(parents=True, exist_ok=True)
    options = [f"--store={store}", f"--set=seed={seed}", "--workers=1"]
    subprocess.run(
        [COMMAND, "run", str(CONFIGS / "thrifty.yaml"), *options], check=True, capture_output=True
    )
    return open_target(store)


def full_run_hours() -> float:
    """On average over the inputs. The many smaller runs correct for where the full ones fell."""
    full, many = (larger_runs(fish, *counts)[2][: counts[0]] for fish, counts in _FRESH.items())
    return float(full.mean() * many.mean() / many[: len(full)].mean() / 3600)


def _in_full(response: Output, X: Floats) -> Floats:
    space = response.recipe.space
    return space.at(space.stated, np.column_stack([X, X[:, 0]])) if space.stated else X


def _errors(response: Output) -> list[float]:
    known = truth(response.scale.floor)
    return [known.error(response.model.mean(_in_full(response, known.X))), response.error]


def curve(campaign: Campaign) -> Iterator[list[float]]:
    """Hours, true error and claimed error, from the end back. It forgets later runs, in memory."""
    ledger = campaign.ledger
    for batch in range(len(ledger.batches) - 1, -1, -1):
        for run in (run for run in ledger.runs if run.batch > batch):
            run.status, ledger.warm_start = "pending", {}
        seconds = sum(a.seconds for a in ledger.attempts if ledger.runs[a.run].batch <= batch)
        yield [seconds / 3600, *_errors(emulator_of(campaign).output())]


def alone() -> Floats:
    """The same for a campaign with no fidelity. Runs of 15,000 fish stand in for full ones."""
    space, rng = Space.unit_cube(7), np.random.default_rng(1)
    planner = Planner(Emulator(Recipe(space, meanings={"y": Meaning(transform="log")})))
    size, rows, none = (
        [f"parameters.model_fish={{value: {_STAND_IN}}}"],
        list[list[float]](),
        np.empty((0, 7)),
    )
    for runs, more in zip(_ALONE, np.diff(_ALONE, prepend=0).tolist(), strict=True):
        for part in range(2 if rows else 1):
            X = (
                planner.ask(more // 2, runs + part, none).points
                if rows
                else initial_design(space, more, none, seed=1)
            )
            made = fresh_runs(CONFIGS / "full.yaml", X, rng, size)
            planner.tell(X, {"y": np.array([run["lambda"] for run in made])})
        rows.append([runs, *_errors(planner.emulator.output())])
    return np.array(rows)


def _fresh_rows(response: Output) -> Iterator[list[object]]:
    """Larger runs beside the test runs of 1,500 fish, and beside the study's predictions."""
    known = truth(response.scale.floor)
    for fish, counts in _FRESH.items():
        sites, growths, _ = larger_runs(fish, *counts)
        y, quiet = response.scale.to_model(growths), known.noise[sites] < _QUIET**2
        mean, variance, noise = response.model.predict(_in_full(response, known.X[sites]))
        for where, rows in (("off the cliff", quiet), ("on it", ~quiet)):
            gaps = (y - known.mean[sites])[rows]
            gap = f"{gaps.mean():.3f} ± {gaps.std(ddof=1) / np.sqrt(len(gaps)):.3f}"
            missed, expected = (
                float(np.sqrt(x[rows].mean())) for x in ((y - mean) ** 2, variance + noise)
            )
            yield [f"{fish:,}", where, int(rows.sum()), gap, missed, expected]


def draw(curves: list[Floats], plain: Floats, hours: float, path: Path) -> None:
    with house_style():
        figure, (panel,) = panels(1, height=3.8)
        figure.set_figwidth(8)
        for each in curves:
            panel.plot(each[:, 0], each[:, 1], "o-", color=BLUE, ms=3.5)
            panel.plot(each[:, 0], each[:, 2], "--", color=BLUE, lw=1)
        panel.plot(plain[:, 0] * hours, plain[:, 1], "o-", color=VERMILION, ms=3.5)
        panel.plot(plain[:, 0] * hours, plain[:, 2], "--", color=VERMILION, lw=1)
        for runs, label in (
            (_PAPER_RUNS / 100, "a hundredth"),
            (_PAPER_RUNS, "2,016 full-size runs"),
        ):
            panel.axvline(runs * hours, color=GREY, lw=1)
            panel.annotate(
                f"{label} ",
                (runs * hours, 0.02),
                xycoords=("data", "axes fraction"),
                ha="right",
                color=GREY,
            )
        panel.plot([], [], "o-", color=BLUE, ms=3.5, label="thrifty.yaml")
        panel.plot([], [], "o-", color=VERMILION, ms=3.5, label="full-size runs alone")
        panel.plot([], [], "--", color="black", lw=1, label="as claimed")
        panel.set(
            xscale="log", yscale="log", xlabel="core hours", ylabel="error of mean log lambda"
        )
        panel.set_ylim(bottom=0.012)
        plain_log_ticks(panel.xaxis, 1000)
        plain_log_ticks(panel.yaxis, 30)
        panel.legend(loc=(0.66, 0.72))
        path.write_bytes(render(figure, "png"))


@click.command(help=__doc__)
@click.option("--seeds", default=2)
@click.option("--figure", type=click.Path(path_type=Path), help="Where to draw the curves.")
def main(seeds: int, figure: Path | None) -> None:
    with threadpool_limits(1):
        hours, studies = full_run_hours(), [finished(seed) for seed in range(1, seeds + 1)]
        header = ["fish", "sites", "runs", "less the mean at 1,500", "missed by", "expected"]
        print_table(header, _fresh_rows(emulator_of(studies[0]).output()))
        curves = [np.array(list(curve(study))) for study in studies]
        plain = kept_runs("smelt-alone", alone)
    rows: list[list[Any]] = [[f"thrifty, seed {k}", *each[0]] for k, each in enumerate(curves, 1)]
    rows += [[f"{runs:.0f} full runs", runs * hours, *errors] for runs, *errors in plain.tolist()]
    header = [
        "study",
        "core hours",
        "true error",
        "claimed",
        "2,016 full runs cost this many times more",
    ]
    print_table(header, ([*row, round(_PAPER_RUNS * hours / row[1])] for row in rows))
    if figure:
        draw(curves, plain, hours, figure)


if __name__ == "__main__":
    main()
