"""Figures of a calibration: the fit to the data, and the posterior beside the prior."""

from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from campaign.calibration import Matched, Replica
from campaign.common import Floats
from campaign.outputs import Scale, central
from campaign.questions import Calibration, input_grid
from campaign.report._style import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    CaptionedFigure,
    file_stem,
    input_axis,
    panels,
    plain_log_ticks,
    wrapped,
)
from campaign.report._units import value_ticks

_MOST_PAIRED = 4  # inputs in a grid of pairs, which then has six panels
_MOST_NUMBERS = 12  # that have a panel each. More share one, as if they were a series
_ZOOM = 0.15  # of an input's range: a posterior that takes less is shown enlarged


def calibration_figures(question: Calibration) -> list[CaptionedFigure]:
    pairs = list(zip(question.found.matched, question.found.replicas, strict=True))
    numbers = [pair for pair in pairs if pair[0].observed.times is None]
    return [
        _posterior_figure(question),
        *(_series_figure(*pair) for pair in pairs if pair[0].observed.times is not None),
        *([_numbers_figure(numbers)] if numbers else []),
    ]


def _series_figure(matched: Matched, fit: Replica) -> CaptionedFigure:
    seen, (figure, (course, residuals)) = matched.observed, panels(2, height=2.8)
    assert seen.times is not None
    runs, measured, size = central(fit.runs), central(fit.measured), 14 if len(matched) < 200 else 3
    course.fill_between(seen.times, runs.low, runs.high, color=BLUE, alpha=0.3, lw=0)
    course.plot(seen.times, runs.estimate, color=BLUE, lw=1)
    course.scatter(seen.times, seen.values, size, INK, lw=0, zorder=3, rasterized=True)
    course.set(ylabel=wrapped(seen.name), xlabel=wrapped(seen.settings.time or ""))
    if matched.log and seen.values.min() > 0:
        low = np.clip(runs.low.min(), seen.values.min() / 100, seen.values.min())
        high = np.clip(runs.high.max(), seen.values.max(), seen.values.max() * 100)
        course.set(yscale="log", ylim=(low / 1.2, 1.2 * high))
        plain_log_ticks(course.yaxis, high / low)
    centre = matched.working(runs.estimate)
    low, high, values = (
        matched.working(y) - centre for y in (measured.low, measured.high, seen.values)
    )
    residuals.fill_between(seen.times, low, high, color=VERMILION, alpha=0.22, lw=0)
    residuals.axhline(0, color=BLUE, lw=1)
    residuals.scatter(seen.times, values, size, INK, lw=0, zorder=3, rasterized=True)
    gap = "data over model" if matched.log else "data less model" + " (square roots)" * matched.root
    residuals.set(ylabel=gap, xlabel=course.get_xlabel())
    value_ticks(residuals.yaxis, Scale("", log=matched.log))
    for panel in (course, residuals) if seen.dated else ():
        panel.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
        panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return CaptionedFigure(
        f"observations-{file_stem(seen.name)}",
        f"The fit to {seen.name}",
        "First, the data over the median and the 95% band of the calibrated runs"
        + ", which are scaled to the data" * seen.learns_scale
        + ". Then the gaps between them, in the band where 95% of measurements should be."
        + " Where that band leaves the line, the model misfits." * seen.has_discrepancy,
        figure,
    )


def _numbers_figure(numbers: list[tuple[Matched, Replica]]) -> CaptionedFigure:
    if len(numbers) > _MOST_NUMBERS:
        figure, (panel,) = panels(1, height=2.8)
        for place, (matched, fit) in enumerate(numbers):
            z = (matched.observed.values - fit.measured.mean()) / (fit.measured.std() or 1)
            panel.scatter(0 * z + place + 1, z, 12, INK, lw=0, zorder=3)
        panel.axhspan(-2, 2, color=GREY, alpha=0.25, lw=0)
        panel.set(xlabel="observed output, in order", ylabel="residual, in sds")
        words = "Dots are the observations, less what is expected of them."
    else:
        figure, axes = panels(len(numbers), columns=min(len(numbers), 4), height=2.2)
        for (matched, fit), panel in zip(numbers, axes, strict=True):
            ends = tuple(np.quantile(fit.measured, [0.002, 0.998]))
            panel.hist(fit.measured.ravel(), 40, range=ends, color=GREY, alpha=0.6)
            for value in matched.observed.values:
                panel.axvline(value, color=VERMILION, lw=1.6)
            panel.set(xlabel=wrapped(matched.observed.name))
            _bare(panel)
        words = "Each line is what was."
    return CaptionedFigure(
        "observations",
        "The fit to the observations",
        f"Grey is what would be observed with those inputs. {words}",
        figure,
    )


def _posterior_figure(found: Calibration) -> CaptionedFigure:
    """Every input's histogram, and pairs of those that the observations say most of."""
    space, draws = found.parameters, found.draws
    spreads, prior = space.encode(draws).std(axis=0), space.decode(found.prior)
    traded = {name for pair in found.confounded for name in pair}
    ranked = sorted(
        np.flatnonzero(space.free).tolist(),
        key=lambda k: (space.varied[k] not in traded, spreads[k]),
    )
    pairs = list(combinations(sorted(ranked[:_MOST_PAIRED]), 2))
    count, edges = len(ranked) + len(pairs), [_edges(found, k) for k in range(len(spreads))]
    figure, axes = panels(count, columns=min(count, 4), height=2.0)
    for k, panel in zip(ranked, axes, strict=False):
        after, before = (np.histogram(x[:, k], edges[k])[0] / len(x) for x in (draws, prior))
        panel.stairs(after, edges[k], fill=True, color=BLUE, alpha=0.7)
        panel.stairs(before, edges[k], color=INK, lw=1, baseline=None)
        panel.set(xlim=edges[k][[0, -1]])
        input_axis(panel, "x", space, space.varied[k])
        _bare(panel)
    unordered = [each.unordered for each in space.inputs]
    spread = (draws + np.random.default_rng(0).uniform(-0.35, 0.35, draws.shape) * unordered)[::3]
    for (j, k), panel in zip(pairs, axes[len(ranked) :], strict=True):
        panel.scatter(spread[:, j], spread[:, k], 3, BLUE, alpha=0.12, lw=0, rasterized=True)
        panel.set(xlim=edges[j][[0, -1]], ylim=edges[k][[0, -1]])
        input_axis(panel, "x", space, space.varied[j])
        input_axis(panel, "y", space, space.varied[k])
    for panel in axes:
        if isinstance(panel.xaxis.get_major_locator(), MaxNLocator):
            panel.locator_params("x", nbins=3)
    return CaptionedFigure(
        "posterior",
        "The inputs that could have produced the observations",
        "Blue is what the observations allow, and the line what was allowed before them. An "
        "axis spans all that its input can be, unless the blue takes only a sliver of that. "
        "A slanting cloud means that one input can make up for the other.",
        figure,
    )


def _edges(found: Calibration, column: int) -> Floats:
    """Of bins, one for each whole number of an integer input."""
    space, each = found.parameters, found.parameters.inputs[column]
    low, high = np.quantile(found.found.points[:, column], [0.001, 0.999])
    if not each.discrete and 0 < high - low < _ZOOM * np.ptp(space.extent[:, column]):
        return each.decode(np.linspace(max(2 * low - high, 0), min(2 * high - low, 1), 61))
    centres, half = input_grid(space, column, 41), each.discrete / 2
    middles = (centres[1:] + centres[:-1]) / 2
    return np.asarray(
        np.r_[centres[0] - half, middles, centres[-1] + half] if each.discrete else centres
    )


def _bare(panel: Axes) -> None:
    panel.set(yticks=[])
    panel.spines["left"].set_visible(False)
