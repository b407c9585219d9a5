"""Figures of the surrogate along one or two inputs, with the others at their defaults."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from campaign.common import Flags, Floats, Ints, within
from campaign.config import ParameterSpace
from campaign.gp import site_numbers
from campaign.outputs import LEVEL, Extreme, OneRun, Output
from campaign.questions import input_grid, slice_points
from campaign.report._style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    VERMILION,
    CaptionedFigure,
    draw_band,
    draw_curve,
    from_zero,
    input_axis,
    panels,
    response_ticks,
    whole_ticks,
    wrapped,
)

GRID = 81  # points a side: smooth at the size that a panel is drawn
_MOST_COUNTS = 60  # more labels than this hide the map
RULED_OUT = " The constraints rule out the blank part."
_CROSSES = " Red crosses are runs that failed."
_NO_VALUE = " Nothing is drawn where runs are expected to fail, or to lack this output."
_CUTS = (BLUE, "-", -0.2), (GREEN, "--", 0.0), (VERMILION, "-.", 0.2)
_Z = ndtri(0.5 + LEVEL / 2)


def slices(
    fitted: Output, order: Sequence[int], extremes: Sequence[Extreme]
) -> Iterator[CaptionedFigure]:
    """Pairs the leading input with each of the next two. `order` ranks the columns."""
    if len(fitted.parameters.studied) == 1:
        yield _line(fitted, order[0], extremes)
    for place, other in enumerate(order[1:3], start=1):
        yield _plane(fitted, order[0], other, f"slice-{place}", extremes[:1])


def _plane(
    fitted: Output, across: int, up: int, name: str, extremes: Sequence[Extreme]
) -> CaptionedFigure:
    space = fitted.parameters
    figure, (*maps, bands) = panels(3 + len(extremes), columns=2 if extremes else 3, height=3.7)
    x, y, points, allowed = plane_columns(space, across, up)
    surfaces = [
        (
            fitted.scale.clip(fitted.model.mean(points)),
            f"Mean {fitted.scale.label}",
            "viridis",
            (None, None),
        ),
        (np.sqrt(fitted.model.noise(points)), "Standard deviation of one run", "magma", (0, None)),
        *((e.chance(points), f"Chance of {e.label}", "cividis", (0, 1)) for e in extremes),
    ]
    failed, works = _failed(fitted), fitted.domain.holds(points)
    for panel, (values, title, colours, limits) in zip(maps, surfaces, strict=True):
        values = masked(values, allowed & works).reshape(len(y), len(x))
        mesh = panel.pcolormesh(x, y, values, cmap=colours, rasterized=True)
        mesh.set_clim(*limits)
        scale = figure.colorbar(mesh, ax=panel, pad=0.02, aspect=28)
        scale.outline.set_visible(False)
        if panel is maps[0]:
            response_ticks(scale.ax.yaxis, fitted.scale)
        panel.set_title(wrapped(title))
        input_axis(panel, "x", space, space.varied[across])
        input_axis(panel, "y", space, space.varied[up])
        panel.autoscale_view()
        panel.autoscale(enable=False)
        _draw_failures(panel, failed[:, across], failed[:, up])
    mean, noise = maps[:2]
    noise.set_ylabel("")
    places = space.decode(fitted.model.sites)[:, [across, up]]
    draw_sites(mean, places, fitted.model.replicates)
    numbered, which = _numbered(fitted)
    _draw_counts(noise, places[numbered], fitted.model.replicates[numbered])

    levels = y[np.unique(np.round(np.array([0.1, 0.5, 0.9]) * (len(y) - 1)).astype(int))]
    for level, (colour, dashes, shift) in zip(levels, _CUTS, strict=False):
        label = within(level, min(np.ptp(y), abs(level) or np.inf))
        label = space.text(space.varied[up], level) if space.inputs[up].unordered else label
        at = {across: x, up: np.full(len(x), level)}
        _draw_runs(fitted, bands, at, colour, ls=dashes, label=label, shift=shift)
    bands.legend(title=wrapped(space.varied[up], 20))
    _finish_bands(fitted, bands, across)

    others = " The other inputs are at their defaults, and the sites are projected onto the plane."
    marks = f" Numbers count the runs at {which}." if len(numbered) else ""
    marks += _CROSSES * bool(len(failed)) + RULED_OUT * (not allowed.all())
    marks += _NO_VALUE * (not works.all())
    return CaptionedFigure(
        name,
        f"Across {space.label(space.varied[across])} and {space.label(space.varied[up])}",
        f"Dots are sites, with area by their runs.{marks} The last panel has cuts across the map, "
        f"with bands that should hold 95% of runs.{others if len(space.studied) > 2 else ''}",
        figure,
    )


def _line(fitted: Output, k: int, extremes: Sequence[Extreme]) -> CaptionedFigure:
    space, model = fitted.parameters, fitted.model
    figure, axes = panels(3 + bool(extremes), columns=2 if extremes else 3, height=3.4)
    bands, noise, replicates = axes[:3]
    x, apart = input_grid(space, k, 301), space.inputs[k].unordered
    points, allowed = slice_points(space, {k: x})
    works = fitted.domain.holds(points)
    p, allowed = model.predict(points), allowed & works
    low, high = fitted.scale.clip(p.mean + np.outer([-_Z, _Z], np.sqrt(p.variance)))
    draw_band(bands, x, masked(low, allowed), high, BLUE, 0.3, apart=apart)
    full, at = space.is_at(space.stated, fitted.X), space.inputs[k].decode(fitted.X[:, k])
    bands.plot(at[full], fitted.y[full], ".", c=INK, ms=2.5, rasterized=True)
    _draw_runs(fitted, bands, {k: x}, BLUE)
    _finish_bands(fitted, bands, k)
    draw_curve(noise, x, masked(np.sqrt(p.noise), allowed), VERMILION, apart=apart, lw=1.8)
    noise.set_title("Standard deviation of one run")
    replicates.vlines(
        space.inputs[k].decode(model.sites[:, k]), 0, model.replicates, color=INK, lw=1
    )
    replicates.set_title("Runs at each site")
    whole_ticks(replicates.yaxis)
    failed = _failed(fitted)[:, k]
    _draw_failures(replicates, failed, np.zeros(len(failed)))
    for extreme in extremes[:1]:
        draw_curve(axes[3], x, masked(extreme.chance(points), allowed), GREEN, apart=apart, lw=1.8)
        axes[3].set_title(wrapped(f"Chance of {extreme.label}"))
    for panel in axes[1:]:
        from_zero(panel)
        input_axis(panel, "x", space, space.varied[k])
    return CaptionedFigure(
        "slice-1",
        f"The surrogate along {space.label(space.varied[k])}",
        f"Dots are {'full ' * bool(space.stated)}runs. The dark band is the 95% interval of the "
        f"mean, and the light one should hold 95% of runs."
        f"{_CROSSES * bool(len(failed))}{_NO_VALUE * (not works.all())}",
        figure,
    )


def masked(values: Floats, allowed: Flags) -> Floats:
    """With NaN, which is not drawn, where the constraints rule a point out."""
    return np.where(allowed, values, np.nan)


def plane_columns(
    space: ParameterSpace, across: int, up: int
) -> tuple[Floats, Floats, Floats, Flags]:
    """The natural values along two inputs, then the points of their grid and which are allowed."""
    x, y = input_grid(space, across, GRID), input_grid(space, up, GRID)
    at = dict(zip((across, up), map(np.ravel, np.meshgrid(x, y)), strict=True))
    return x, y, *slice_points(space, at)


def _draw_runs(
    fitted: Output, panel: Axes, at: Mapping[int, Floats], colour: str, **style: Any
) -> None:
    """The mean along the first input of `at`, with the band that should hold 95% of runs."""
    (column, x), (points, allowed) = next(iter(at.items())), slice_points(fitted.parameters, at)
    allowed = allowed & fitted.domain.holds(points)
    limits = OneRun(fitted).quantiles(points, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    apart = fitted.parameters.inputs[column].unordered
    x = x + apart * style.pop("shift", 0.0)
    draw_band(panel, x, masked(limits[0], allowed), limits[1], colour, 0.16, apart=apart)
    draw_curve(
        panel, x, masked(fitted.model.mean(points), allowed), colour, apart=apart, lw=1.6, **style
    )


def _failed(fitted: Output) -> Floats:
    """(f, d) the natural inputs of the runs that failed for good."""
    return fitted.parameters.decode(fitted.results.X[fitted.results.failed])


def _draw_failures(panel: Axes, x: Floats, y: Floats) -> None:
    panel.scatter(
        x, y, 30, "#e8173c", marker="X", edgecolors="white", lw=0.5, zorder=4, clip_on=False
    )


def _finish_bands(fitted: Output, panel: Axes, column: int) -> None:
    panel.set(title="Predicted runs", ylabel=wrapped(fitted.scale.label))
    input_axis(panel, "x", fitted.parameters, fitted.parameters.varied[column])
    response_ticks(panel.yaxis, fitted.scale)
    if fitted.floored.any():
        floor = fitted.y[fitted.floored][0]
        panel.axhline(floor, color=GREY, lw=0.7, ls=":")
        place = panel.get_yaxis_transform()
        panel.text(0.02, floor, "stands for log 0", c=GREY, size=8, va="bottom", transform=place)


def _numbered(fitted: Output) -> tuple[Ints, str]:
    """As many replicated sites as can be read, the most replicated last; and which they are."""
    runs = fitted.model.replicates
    sites, which = np.flatnonzero(runs > 1), "replicated sites"
    again = np.intersect1d(sites, site_numbers(fitted.X)[fitted.batches > 0])
    if len(sites) > _MOST_COUNTS and len(again):
        sites, which = again, "sites that batches replicated"
    if len(sites) > _MOST_COUNTS:
        which = f"{_MOST_COUNTS} of the {len(sites):,} {which}, highest first"
    return sites[np.argsort(runs[sites], kind="stable")][-_MOST_COUNTS:], which


def draw_sites(panel: Axes, places: Floats, runs: Ints) -> None:
    areas = runs * min(5.0, 3000 / runs.sum())
    x, y = places.T
    panel.scatter(x, y, areas, "white", edgecolors=INK, lw=0.2, alpha=0.7, rasterized=True)


def _draw_counts(panel: Axes, places: Floats, runs: Ints) -> None:
    disc = {"boxstyle": "circle,pad=0.12", "facecolor": "white", "edgecolor": GREY, "lw": 0.3}
    for (x, y), count in zip(places, runs, strict=True):
        text = panel.text(x, y, str(count), size=6, ha="center", va="center", bbox=disc)
        text.set_in_layout(False)
