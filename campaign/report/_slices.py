"""Figures of the surrogate along one or two inputs, with the others at their defaults."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from scipy.special import ndtri

from campaign.common import Flags, Floats, Ints, within
from campaign.config import ParameterSpace
from campaign.outputs import LEVEL, OneRun, Output, extremes
from campaign.questions import Map, input_grid, slice_points
from campaign.report._style import (
    BLUE,
    GREEN,
    INK,
    VERMILION,
    CaptionedFigure,
    draw_band,
    draw_curve,
    from_zero,
    input_axis,
    panels,
    percent_ticks,
    whole_ticks,
    wrapped,
)
from campaign.report._units import amount_ticks, value_ticks

GRID = 81  # points a side: smooth at the size that a panel is drawn
RULED_OUT = " The constraints rule out the blank part."
_CROSSES = " Red crosses are runs that failed."
_NO_VALUE = " Nothing is drawn where runs are expected to fail, or to lack this output."
_CUTS = (BLUE, "-", -0.2), (GREEN, "--", 0.0), (VERMILION, "-.", 0.2)
_COLOURS = "viridis", "magma", "cividis"
_Ticks = Callable[[Axis], None]
_Z = ndtri(0.5 + LEVEL / 2)


def slices(question: Map, order: Sequence[int], *, noise: bool) -> Iterator[CaptionedFigure]:
    """Pairs the leading input with each of the next two. `order` ranks the columns.

    The `noise` is drawn too, if it is uneven.
    """
    if question.space.free.sum() == 1:
        yield _line(question, order[0], noise)
    for place, other in enumerate(order[1:3], start=1):
        yield _plane(question, order[0], other, f"slice-{place}", noise)


def _extras(fitted: Output, points: Floats, noise: bool) -> Iterator[tuple[Floats, str, _Ticks]]:
    """What is drawn beside the mean, with its title and its ticks."""
    if noise:
        sds = np.sqrt(fitted.model.noise(points))
        yield sds, "Noise in one run", partial(amount_ticks, scale=fitted.scale)
    for extreme in extremes(fitted)[:1]:
        yield extreme.chance(points), f"Chance of {extreme.label}", percent_ticks


def _plane(question: Map, across: int, up: int, name: str, noise: bool) -> CaptionedFigure:
    fitted, space = question.output, question.parameters
    x, y, points, allowed = plane_columns(space, across, up)
    mean, ticks = fitted.model.mean(points), partial(value_ticks, scale=fitted.scale)
    title = f"The {fitted.scale.mean_label}"
    surfaces: list[tuple[Floats, str, _Ticks]] = [
        (fitted.scale.clip(mean), title, ticks),
        *_extras(fitted, points, noise),
    ]
    figure, (*maps, bands) = panels(count := len(surfaces) + 1, columns=2 + count % 2, height=3.3)
    failed, works = _failed(fitted), fitted.domain.holds(points)
    for panel, (values, title, put_ticks), colours in zip(maps, surfaces, _COLOURS, strict=False):
        values = masked(values, allowed & works).reshape(len(y), len(x))
        least = None if panel is maps[0] else 0
        mesh = panel.pcolormesh(x, y, values, cmap=colours, vmin=least, rasterized=True)
        scale = figure.colorbar(mesh, cax=panel.inset_axes((1.03, 0, 0.04, 1)))
        scale.outline.set_visible(False)
        put_ticks(scale.ax.yaxis)
        panel.set_title(wrapped(title))
        input_axis(panel, "x", space, space.varied[across])
        input_axis(panel, "y", space, space.varied[up])
        panel.autoscale_view()
        panel.autoscale(enable=False)
        _draw_failures(panel, failed[:, across], failed[:, up])
    places = space.decode(fitted.model.sites)[:, [across, up]]
    draw_sites(maps[0], places, fitted.model.replicates)

    levels = y[np.unique(np.round(np.array([0.1, 0.5, 0.9]) * (len(y) - 1)).astype(int))]
    for level, (colour, dashes, shift) in zip(levels, _CUTS, strict=False):
        label = within(level, min(np.ptp(y), abs(level) or np.inf))
        label = space.text(space.varied[up], level) if space.inputs[up].unordered else label
        at = {across: x, up: np.full(len(x), level)}
        _draw_runs(question, bands, at, colour, ls=dashes, label=label, shift=shift)
    bands.legend(title=wrapped(space.varied[up], 20))
    _finish_bands(fitted, bands, across)

    others = " The other inputs are at their defaults, and the sites are projected onto the plane."
    marks = _CROSSES * bool(len(failed)) + RULED_OUT * (not allowed.all())
    marks += _NO_VALUE * (not works.all())
    return CaptionedFigure(
        name,
        f"Across {space.label(space.varied[across])} and {space.label(space.varied[up])}",
        f"Dots are sites, with area by their runs.{marks} The last panel has cuts across the map, "
        f"with bands that should hold 95% of runs.{others if len(space.studied) > 2 else ''}",
        figure,
    )


def _line(question: Map, k: int, noisy: bool) -> CaptionedFigure:
    fitted, space, model = question.output, question.parameters, question.model
    x, apart = input_grid(space, k, 301), space.inputs[k].unordered
    points, allowed = slice_points(space, {k: x})
    works, extras = fitted.domain.holds(points), list(_extras(fitted, points, noisy))
    figure, (bands, *axes) = panels(count := len(extras) + 2, columns=2 + count % 2)
    p, allowed = model.predict(points), allowed & works
    low, high = fitted.scale.clip(p.mean + np.outer([-_Z, _Z], np.sqrt(p.variance)))
    draw_band(bands, x, masked(low, allowed), high, BLUE, 0.3, apart=apart)
    full, at = space.is_at(space.held, fitted.X), space.inputs[k].decode(fitted.X[:, k])
    bands.plot(at[full], fitted.y[full], ".", c=INK, ms=2.5, rasterized=True)
    _draw_runs(question, bands, {k: x}, BLUE)
    _finish_bands(fitted, bands, k)
    for panel, (values, title, put_ticks) in zip(axes, extras, strict=False):
        draw_curve(panel, x, masked(values, allowed), VERMILION, apart=apart, lw=1.8)
        panel.set_title(wrapped(title))
        put_ticks(panel.yaxis)
    replicates = axes[-1]
    replicates.vlines(
        space.inputs[k].decode(model.sites[:, k]), 0, model.replicates, color=INK, lw=1
    )
    replicates.set_title("Runs at each site")
    whole_ticks(replicates.yaxis)
    failed = _failed(fitted)[:, k]
    _draw_failures(replicates, failed, np.zeros(len(failed)))
    for panel in axes:
        from_zero(panel)
        input_axis(panel, "x", space, space.varied[k])
    return CaptionedFigure(
        "slice-1",
        f"{fitted.name} along {space.label(space.varied[k])}",
        f"Dots are runs{' at the held values' * bool(space.held)}. The dark band is the 95% "
        "interval of the mean, and the light one should hold 95% of runs."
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
    question: Map, panel: Axes, at: Mapping[int, Floats], colour: str, **style: Any
) -> None:
    """The mean along the first input of `at`, with the band that should hold 95% of runs."""
    fitted, (column, x) = question.output, next(iter(at.items()))
    points, allowed = slice_points(question.parameters, at)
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
    panel.set(title="Predicted runs", ylabel=wrapped(fitted.name))
    input_axis(panel, "x", fitted.parameters, fitted.parameters.varied[column])
    value_ticks(panel.yaxis, fitted.scale)


def draw_sites(panel: Axes, places: Floats, runs: Ints) -> None:
    areas = runs * min(5.0, 3000 / runs.sum())
    x, y = places.T
    panel.scatter(x, y, areas, "white", edgecolors=INK, lw=0.2, alpha=0.7, rasterized=True)
