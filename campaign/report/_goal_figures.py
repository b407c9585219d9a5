"""Figures of the answer to a goal: a contour, or an optimum."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from campaign.common import Floats
from campaign.outputs import mean_band
from campaign.questions import (
    Calibration,
    Comparison,
    Decision,
    Optimum,
    Question,
    Threshold,
    input_grid,
    slice_points,
)
from campaign.report._calibration_figures import calibration_figures
from campaign.report._decision_figures import decision_figure, scenario_figure
from campaign.report._slices import draw_sites, masked, plane_columns
from campaign.report._style import (
    BLUE,
    FAINT,
    INK,
    VERMILION,
    CaptionedFigure,
    draw_band,
    draw_curve,
    input_axis,
    panels,
    wrapped,
)


def goal_figures(question: Question, order: Sequence[int]) -> list[CaptionedFigure]:
    """`order` ranks the columns. A question needs no figure."""
    match question:
        case Threshold():
            return [contour_figure(question, [k for k in order if question.space.free[k]])]
        case Optimum():
            return [optimum_figure(question, order)]
        case Decision():
            return [decision_figure(question)]
        case Comparison():
            return [scenario_figure(question)]
        case Calibration():
            return calibration_figures(question)
    return []


def contour_figure(contour: Threshold, order: Sequence[int]) -> CaptionedFigure:
    """Along the leading input, and over it and each of the next two."""
    fitted, across, others = contour.output, order[0], order[1:3]
    figure, (line, *maps) = panels(1 + len(others), height=3.0)
    _curve(line, contour, across)
    line.axhline(contour.value, color=VERMILION, lw=1)
    for panel, up in zip(maps, others, strict=True):
        _contour_map(panel, contour, across, up)
    words = (
        " On the maps the mean is above the threshold in the blue part, and below it in the white. "
        "The line is the contour, the orange band is where it may be, and dots are sites."
    )
    return CaptionedFigure(
        "threshold",
        f"Where the {contour.quantity} is {contour.value:g}",
        "Other inputs are at their defaults. Bands are 95% intervals."
        + words * bool(maps)
        + " In any grey part, runs break a constraint or fail."
        * bool(maps and (fitted.parameters.constraints or not contour.domain.everywhere)),
        figure,
    )


def _contour_map(panel: Axes, contour: Threshold, across: int, up: int) -> None:
    fitted, space = contour.output, contour.parameters
    x, y, points, allowed = plane_columns(space, across, up)
    allowed &= contour.domain.holds(points)
    nearest = np.argsort(np.abs(contour.model.mean(points) - contour.level), kind="stable")
    band = contour.band(points, points[nearest[:1500:2]])
    layers = np.array([band.estimate, np.minimum(band.high, -band.low)])
    layers = masked(layers, allowed).reshape(2, len(y), len(x))
    if space.inputs[across].unordered:
        x, layers = _as_strips(x), layers.repeat(2, axis=2)
    if space.inputs[up].unordered:
        y, layers = _as_strips(y), layers.repeat(2, axis=1)
    if not allowed.all():
        panel.set_facecolor(FAINT)
        panel.contourf(x, y, 0 * layers[0], [-1, 1], colors="white")
    for values, colour, alpha in zip(layers, (BLUE, VERMILION), (0.2, 0.5), strict=True):
        if (values > 0).any():
            panel.contourf(x, y, values, [0, np.nanmax(values)], colors=colour, alpha=alpha)
    if (layers[0] < 0).any() and (layers[0] > 0).any():
        panel.contour(x, y, layers[0], [0], colors=INK, linewidths=1.2)
    draw_sites(panel, space.decode(fitted.model.sites)[:, [across, up]], fitted.model.replicates)
    panel.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    input_axis(panel, "x", space, space.varied[across])
    input_axis(panel, "y", space, space.varied[up])


def _as_strips(choices: Floats) -> Floats:
    """The two sides of a strip for each, so that no contour is drawn between choices."""
    return np.add.outer(choices, [-0.4999, 0.4999]).ravel()


def optimum_figure(optimum: Optimum, order: Sequence[int]) -> CaptionedFigure:
    fitted, summary, space = optimum.output, optimum.answer, optimum.parameters
    count = len(free := [k for k in order if space.free[k]] or [int(space.free.argmax())])
    figure, axes = panels(count, columns=min(count, 4), height=2.2, share_y=True)
    best = {name: space.number(name, value) for name, value in summary["inputs"].items()}
    for k, panel in zip(free, axes, strict=True):
        name = space.varied[k]
        _curve(panel, optimum, k, best)
        if limits := summary["input_ranges"].get(name):
            panel.axvspan(*limits, color=VERMILION, alpha=0.13, lw=0)
        panel.axvline(best[name], color=VERMILION, lw=1.2, zorder=0)
        panel.set_ylabel("")
    return CaptionedFigure(
        "optimum",
        f"The {fitted.scale.mean_label} around the best inputs",
        "Each curve moves one input away from the best setting, with a 95% band. The "
        "orange strip is where the true optimum may be.",
        figure,
    )


def _curve(
    panel: Axes, question: Question, column: int, around: Mapping[str, float] | None = None
) -> None:
    """The mean along one input, in the output's own units, wherever runs succeed."""
    fitted, space = question.output, question.parameters
    x, apart = (
        input_grid(fitted.parameters, column, 201),
        fitted.parameters.inputs[column].unordered,
    )
    points, allowed = slice_points(space, {column: x}, around)
    allowed &= question.domain.holds(points)
    mean = mean_band(fitted.model, points).through(
        lambda y: masked(fitted.scale.natural(y), allowed)
    )
    draw_band(panel, x, mean.low, mean.high, BLUE, 0.25, apart=apart)
    draw_curve(panel, x, mean.estimate, BLUE, apart=apart, lw=1.6)
    panel.set_ylabel(wrapped(fitted.scale.mean_label, 28))
    panel.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
    input_axis(panel, "x", space, space.varied[column])
