"""Pictures of an experiment."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from benchmarks.accuracy.experiment.setups import Setup
from benchmarks.accuracy.experiment.summary import Results, measured
from benchmarks.accuracy.experiment.trial import DESIGNS
from benchmarks.problems import Problem

_COLOURS = dict(
    zip(DESIGNS, ("#0072B2", "#E69F00", "#009E73", "#66727f", "#000000", "#CC79A7"), strict=True)
)
_MARKERS = dict(zip(DESIGNS, "os^v*D", strict=True))
_PANELS = {
    "rmspe": "RMSPE",
    "score": "score (higher is better)",
    "sites": "unique sites",
    "seconds": "CPU seconds to fit and choose",
}


def draw_progress(name: str, setup: Setup, results: Results, path: Path) -> None:
    figure = Figure(figsize=(9, 6.4), layout="constrained")
    for axes, (key, label) in zip(figure.subplots(2, 2).flat, _PANELS.items(), strict=True):
        batches = range(int(key == "seconds"), setup.batches + 1)
        for design, trials in results.items():
            x = measured(trials, "batch", batches)[0]
            if key == "seconds" and len(x) < len(batches):
                continue
            low, middle, high = np.quantile(measured(trials, key, batches), [0.25, 0.5, 0.75], 0)
            axes.fill_between(x, low, high, color=_COLOURS[design], alpha=0.15, linewidth=0)
            axes.plot(
                x,
                middle,
                color=_COLOURS[design],
                marker=_MARKERS[design],
                markersize=3 if len(x) > 1 else 7,
                label=f"{DESIGNS[design]} ({len(trials)})",
            )
        axes.set(xlabel="batch", ylabel=label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.spines[["top", "right"]].set_visible(False)
        if key in ("rmspe", "seconds"):
            axes.set_yscale("log")
            ticks = (1, 1.5, 2, 3, 5, 7) if key == "rmspe" else (1, 3)
            axes.yaxis.set_major_locator(LogLocator(subs=ticks))
            axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
            axes.yaxis.set_minor_formatter(NullFormatter())
    figure.suptitle(f"{name}: medians and quartiles (repetitions in brackets)")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=90)


def draw_designs(problem: Problem, results: Results, path: Path) -> None:
    """The runs that each design chose in the first repetition of a 2-d problem."""
    figure = Figure(figsize=(2.8 * len(results), 3.7), layout="constrained")
    axis = np.linspace(0, 1, 80)
    sd = problem.noise(np.dstack(np.meshgrid(axis, axis)).reshape(-1, 2)).reshape(80, 80) ** 0.5
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    for axes, (design, trials) in zip(panels, results.items(), strict=True):
        sites, runs = np.unique(np.array(trials[0].chosen), axis=0, return_counts=True)
        axes.contourf(axis, axis, sd, levels=6, cmap="Oranges", vmax=2 * sd.max())
        axes.scatter(sites[:, 0], sites[:, 1], 7 * runs, "#0072B2", linewidths=0, clip_on=False)
        axes.set_title(f"{DESIGNS[design]}\n{len(sites)} sites", fontsize=10)
        axes.set(aspect="equal", xlabel="x1")
    panels[0].set_ylabel("x2")
    figure.supxlabel("A dot's area is its number of runs. Darker ground is noisier.", fontsize=10)
    figure.savefig(path, dpi=90)
