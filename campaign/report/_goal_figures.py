"""Figures of the answer to a goal: a contour, an optimum, or a posterior."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from campaign.analysis import (
    Calibration,
    Contour,
    Fitted,
    Interval,
    checked_points,
    percentile_interval,
)
from campaign.common import Floats
from campaign.report._slices import draw_sites, input_grid, points_at
from campaign.report._style import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    CaptionedFigure,
    input_axis,
    panels,
    wrapped,
)

_MOST_PAIRED = 4  # inputs in a grid of pairs, which then has six panels
_DRAWS = 400  # enough to place the 2.5% point


def contour_figure(contour: Contour, order: Sequence[int]) -> CaptionedFigure:
    """Along the leading input, and over it and each of the next two."""
    fitted, across, others = contour.fitted, order[0], order[1:3]
    figure, (line, *maps) = panels(1 + len(others), height=3.6)
    x = input_grid(fitted, across, 301)
    band = contour.band(points_at(fitted, {across: x}))
    _curve(line, fitted, across, x, band.through(lambda y: y + contour.level))
    line.axhline(contour.value, color=VERMILION, lw=1)
    for panel, up in zip(maps, others, strict=True):
        _contour_map(panel, contour, across, up)
    words = (
        " On the maps the mean is above the threshold in the blue part, and below it in the white. "
        "The line is the contour, the orange band is where it may be, and dots are sites."
    )
    return CaptionedFigure(
        "threshold",
        f"Where the {fitted.response.mean_label} is {contour.value:g}",
        "Other inputs are at their defaults. Bands are pointwise 95% intervals."
        + words * bool(maps),
        figure,
    )


def _contour_map(panel: Axes, contour: Contour, across: int, up: int) -> None:
    fitted, space = contour.fitted, contour.fitted.space
    x, y = input_grid(fitted, across), input_grid(fitted, up)
    points = points_at(
        fitted, dict(zip((across, up), map(np.ravel, np.meshgrid(x, y)), strict=True))
    )
    nearest = np.argsort(np.abs(fitted.model.mean(points) - contour.level), kind="stable")
    band = contour.band(points, points[nearest[:1500:2]]).through(lambda z: z.reshape(-1, len(x)))
    doubt = np.minimum(band.high, -band.low)
    for values, colour, alpha in ((band.estimate, BLUE, 0.2), (doubt, VERMILION, 0.5)):
        if values.max() > 0:
            panel.contourf(x, y, values, [0, values.max()], colors=colour, alpha=alpha)
    if band.estimate.min() < 0 < band.estimate.max():
        panel.contour(x, y, band.estimate, [0], colors=INK, linewidths=1.2)
    draw_sites(panel, space.decode(fitted.model.sites)[:, [across, up]], fitted.model.replicates)
    panel.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    input_axis(panel, "x", space, space.varied[across])
    input_axis(panel, "y", space, space.varied[up])


def optimum_figure(fitted: Fitted, summary: Mapping[str, Any]) -> CaptionedFigure:
    space, count = fitted.space, len(fitted.space.varied)
    figure, axes = panels(count, columns=min(count, 4), height=2.6, share_y=True)
    for k, (name, panel) in enumerate(zip(space.varied, axes, strict=True)):
        x = input_grid(fitted, k)
        points = space.encode(checked_points(space, summary["inputs"] | {name: x}))
        draws = fitted.model.draws(points, _DRAWS, np.random.default_rng(0)).mean(points)
        _curve(panel, fitted, k, x, percentile_interval(fitted.model.mean(points), draws.T))
        panel.axvspan(*summary["input_ranges"][name], color=VERMILION, alpha=0.13, lw=0)
        panel.axvline(summary["inputs"][name], color=VERMILION, lw=1.2)
        if k % 4:
            panel.set_ylabel("")
    return CaptionedFigure(
        "optimum",
        f"The {fitted.response.mean_label} around the best inputs",
        "Each curve moves one input away from the best setting, with a pointwise 95% band. The "
        "orange strip is where the true optimum may be.",
        figure,
    )


def _curve(panel: Axes, fitted: Fitted, column: int, x: Floats, mean: Interval) -> None:
    """In the output's own units."""
    mean = mean.through(fitted.support.clip).through(fitted.response.natural)
    panel.fill_between(x, mean.low, mean.high, color=BLUE, alpha=0.25, lw=0)
    panel.plot(x, mean.estimate, color=BLUE, lw=1.6)
    panel.set_ylabel(wrapped(fitted.response.mean_label, 28))
    input_axis(panel, "x", fitted.space, fitted.space.varied[column])


def pairs_figure(found: Calibration) -> CaptionedFigure:
    """Every input's histogram, and pairs of those that the observations say most of."""
    space, draws = found.fitted.space, found.draws
    spreads = space.encode(draws).std(axis=0)
    traded = {name for pair in found.confounded for name in pair}
    ranked = sorted(range(len(spreads)), key=lambda k: (space.varied[k] not in traded, spreads[k]))
    pairs = list(combinations(sorted(ranked[:_MOST_PAIRED]), 2))
    figure, axes = panels(
        len(spreads) + len(pairs), columns=min(len(spreads) + len(pairs), 4), height=2.4
    )
    for k, (name, panel) in enumerate(zip(space.varied, axes, strict=False)):
        panel.hist(
            draws[:, k],
            _edges(input_grid(found.fitted, k, 61)),
            density=True,
            color=BLUE,
            alpha=0.7,
        )
        panel.set(xlim=space.bounds(name), yticks=[])
        panel.spines["left"].set_visible(False)
        input_axis(panel, "x", space, name)
    for (j, k), panel in zip(pairs, axes[len(spreads) :], strict=True):
        panel.scatter(draws[:, j], draws[:, k], 3, BLUE, alpha=0.12, lw=0, rasterized=True)
        panel.set(xlim=space.bounds(space.varied[j]), ylim=space.bounds(space.varied[k]))
        input_axis(panel, "x", space, space.varied[j])
        input_axis(panel, "y", space, space.varied[k])
    for panel in axes:
        if panel.get_xscale() == "linear":
            panel.locator_params("x", nbins=3)
    return CaptionedFigure(
        "posterior",
        "The inputs that could have produced the observations",
        "Axes span each input's whole range, so a flat histogram means that nothing was learnt. "
        "A slanting cloud means that one input can make up for the other.",
        figure,
    )


def _edges(centres: Floats) -> list[float]:
    """Of bins, one for each whole number of an integer input."""
    return [centres[0], *(centres[1:] + centres[:-1]) / 2, centres[-1]]


def fit_figure(found: Calibration) -> CaptionedFigure:
    count = len(found.observations)
    figure, axes = panels(count, columns=min(count, 4), height=2.2)
    for (name, seen), panel in zip(found.observations.items(), axes, strict=True):
        draws = found.fits[name].draws
        panel.hist(
            draws, 40, range=tuple(np.quantile(draws, [0.002, 0.998])), color=GREY, alpha=0.6
        )
        panel.axvline(seen.value, color=VERMILION, lw=1.6)
        panel.set(xlabel=wrapped(name), yticks=[])
        panel.spines["left"].set_visible(False)
    return CaptionedFigure(
        "observations",
        "The fit to the observations",
        "Grey is what would be observed with inputs from the posterior, and the line is what was.",
        figure,
    )
