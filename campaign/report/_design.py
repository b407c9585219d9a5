"""Figures of how the design grew: its error, replicates, backtracking and distances."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from campaign.common import Floats, count
from campaign.config import goal_name
from campaign.design import sequential_maximin
from campaign.outputs import Output
from campaign.planning import unit_points
from campaign.report._style import (
    BLUE,
    INK,
    SKY,
    VERMILION,
    CaptionedFigure,
    from_zero,
    panels,
    percent_ticks,
    whole_ticks,
)
from campaign.report._units import amount_ticks
from campaign.state import Campaign, Derived
from campaign.store import BatchRecord

# Distances are drawn for the first so many chosen runs.
_MOST_RUNS = 1500


def growth(campaign: Campaign, fitted: Output) -> Iterator[CaptionedFigure]:
    """Nothing, if no run was chosen by a surrogate."""
    ledger = campaign.ledger
    comparable = {batch.number for batch in campaign.batches_with_valid(Derived.ERROR)}
    comparable = comparable if fitted.name == campaign.settings.response.output else set()
    batches = [b for b in ledger.batches if math.isfinite(b.imspe_before)]
    if not batches:
        return
    yield _progress(campaign, fitted, [b for b in batches if b.number in comparable])
    if backtracked := [b for b in batches if len(b.path) > 1]:
        yield _backtracking(backtracked)
    runs = [run for run in ledger.runs if run.status != "excluded"]
    old = unit_points([run for run in runs if run.batch == 0], fitted.parameters)
    new = unit_points([run for run in runs if run.batch > 0], fitted.parameters)
    if len(old) and len(new) > 1:
        yield _distances(fitted, np.unique(old, axis=0)[:_MOST_RUNS], new[:_MOST_RUNS])


def _progress(campaign: Campaign, fitted: Output, batches: list[BatchRecord]) -> CaptionedFigure:
    figure, (error, replicates) = panels(2, height=2.9)
    runs = campaign.ledger.runs
    last = max(run.batch for run in runs)
    numbers = np.array([b.number for b in batches])
    promised, found = [b.imspe_after for b in batches], [b.imspe_before for b in batches]
    error.plot(numbers, np.sqrt(promised), "x", c=VERMILION, ms=4, label="expected")
    at, goal = list(numbers - 1), goal_name(campaign.settings.design.goal)
    goal = goal if fitted.name == campaign.settings.response.output else "map"
    if goal == "map" and not campaign.settings.design.fix:
        at, found = [*at, last], [*found, fitted.error**2]
    error.plot(at, np.sqrt(found), "o-", c=BLUE, ms=3, label="refitted")
    error.set(title="Error of the answer", xlabel="batch")
    from_zero(error)
    if goal in ("map", "minimize", "maximize"):
        amount_ticks(error.yaxis, fitted.scale)
    else:
        percent_ticks(error.yaxis)
    if not found:
        error.text(
            0.5, 0.5, "No batch was chosen for this goal", ha="center", transform=error.transAxes
        )
    _legend_above(error)

    seen: set[tuple[float, ...]] = set()
    tally: Counter[tuple[int, bool]] = Counter()
    for run in runs:
        site = fitted.parameters.site(run.inputs)
        tally[run.batch, site in seen] += 1
        seen.add(site)
    chosen = range(1, last + 1)
    again, fresh = ([tally[n, repeat] for n in chosen] for repeat in (True, False))
    replicates.bar(chosen, again, color=BLUE, label="replicates")
    replicates.bar(chosen, fresh, bottom=again, color=SKY, alpha=0.45, label="new sites")
    replicates.set(title="Runs in each batch", xlabel="batch")
    _legend_above(replicates)
    for axis in (error.xaxis, replicates.xaxis, replicates.yaxis):
        whole_ticks(axis)
    return CaptionedFigure(
        "batches",
        "Uncertainty and replication by batch",
        "The error is the one that `status` gives. It can rise when "
        "a batch reveals detail or noise that the surrogate had missed. Of the "
        f"{count(sum(again) + sum(fresh), 'run')} after the initial design, {sum(again):,} "
        "repeat a site.",
        figure,
    )


def _backtracking(batches: list[BatchRecord]) -> CaptionedFigure:
    figure, (curve, gains) = panels(2, height=2.9)
    latest = batches[-1]
    path = np.divide(latest.path, latest.path[0] or 1)
    curve.plot(path, "o-", color=BLUE, lw=1, ms=3.5)
    curve.axvline(latest.step, color=VERMILION, lw=1, ls="--", label="chosen change point")
    curve.plot(latest.step, path[latest.step], "D", color=VERMILION)
    curve.set(title=f"Squared error expected of batch {latest.number}", xlabel="merges")
    curve.legend()
    percent_ticks(curve.yaxis)
    kept = [b.gain_kept if math.isfinite(b.gain_kept) else 1.0 for b in batches]
    gains.plot([b.number for b in batches], kept, "o", color=BLUE, ms=3.5)
    gains.set(title="Share of each batch's gain that was kept", xlabel="batch")
    gains.update_datalim([(latest.number, 0.9), (latest.number, 1.0)])
    percent_ticks(gains.yaxis)
    for panel in (curve, gains):
        whole_ticks(panel.xaxis)
    return CaptionedFigure(
        "backtracking",
        "Merging near neighbours into replicates",
        "Each merge joins the closest pair of sites, and the batch is taken where the error "
        "starts to climb. Replicates are cheaper to fit than new sites, and measure the noise.",
        figure,
    )


def _distances(fitted: Output, old: Floats, new: Floats) -> CaptionedFigure:
    filling = sequential_maximin(fitted.parameters, len(new), old, seed=0)
    old, new, filling = map(fitted.parameters.coordinates, (old, new, filling))
    figure, (among, between, nearest) = panels(3, height=2.8)
    _compare(among, "Among chosen runs", pdist(new), pdist(filling))
    _compare(between, "To the initial design", cdist(new, old), cdist(filling, old))
    gaps = (KDTree(np.vstack([old, runs])).query(runs, k=2)[0][:, 1] for runs in (new, filling))
    _compare(nearest, "To the nearest other run", *gaps)
    among.set_ylabel("density")
    nearest.legend()
    return CaptionedFigure(
        "distances",
        "Pairwise distances against a space-filling design",
        f"The {count(len(new), 'run')} that followed the initial design, beside as many from "
        "sequential maximin, with each input scaled from 0 to 1. Replicates are at distance zero.",
        figure,
    )


def _legend_above(panel: Axes) -> None:
    panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)


def _compare(panel: Axes, title: str, chosen: Floats, filling: Floats) -> None:
    bins = int(np.clip(np.sqrt(chosen.size), 8, 60))
    edges = np.linspace(0, max(chosen.max(), filling.max()) or 1.0, bins + 1)
    ours, theirs = (np.histogram(d, edges, density=True)[0] for d in (chosen, filling))
    panel.stairs(ours, edges, fill=True, color=BLUE, alpha=0.45, label="this campaign")
    panel.stairs(theirs, edges, color=INK, lw=1.1, label="sequential maximin")
    panel.set(title=title, xlabel="distance", yticks=[])
    panel.locator_params("x", nbins=5)
