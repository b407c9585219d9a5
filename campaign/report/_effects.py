"""Figures of main effects and of Sobol indices."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from campaign.common import Ints
from campaign.config import ParameterSpace
from campaign.outputs import Interval
from campaign.report._style import (
    GREY,
    INK,
    CaptionedFigure,
    draw_band,
    draw_curve,
    input_axis,
    panels,
    percent_ticks,
    wrapped,
)
from campaign.sensitivity import Sensitivity, SurfaceSensitivity


class Subject(NamedTuple):
    """One surface under one distribution of the inputs, and how it is shown."""

    key: str
    quantity: str
    colour: str
    result: Sensitivity
    process: SurfaceSensitivity


def main_effects(space: ParameterSpace, subject: Subject) -> CaptionedFigure:
    result, process = subject.result, subject.process
    count = len(result.order(process))
    columns = -(-count // -(-count // 4))
    figure, axes = panels(count, columns=columns, height=2.45, share_y=True)
    for panel, j in zip(axes, result.order(process), strict=True):
        k, effect = result.distribution.free[j], process.effects[j]
        at = space.inputs[k].decode(result.grids[j])
        panel.axhline(process.fit.average, color=GREY, lw=0.7, ls=":")
        apart = space.inputs[k].unordered
        draw_band(panel, at, effect.low, effect.high, subject.colour, 0.2, apart=apart)
        marker = "o" if space.is_integer(space.varied[k]) and len(at) < 25 else ""
        draw_curve(
            panel, at, effect.estimate, subject.colour, apart=apart, lw=1.8, marker=marker, ms=3.5
        )
        input_axis(panel, "x", space, space.varied[k])
    for panel in axes[::columns]:
        panel.set_ylabel(wrapped(subject.quantity.removeprefix("the "), 26))
    curves = "Each curve moves one input and averages over the others, on one shared scale. "
    if result.shapley:
        curves += "The others change with it as constraints or failures demand. "
    bands = " Bands are pointwise 95% intervals." if result.draws else ""
    return CaptionedFigure(
        f"{subject.key}-main-effects",
        f"Main effects on {subject.quantity}",
        f"{curves if count > 1 else ''}The dotted line is the overall average.{bands}",
        figure,
    )


def index_boxes(space: ParameterSpace, subject: Subject) -> CaptionedFigure:
    result, process = subject.result, subject.process
    order = np.array(result.order(process))
    indices = {
        "Alone: first order, S": process.first_order,
        "In all: total, T": process.total,
        "Through interactions: T \N{MINUS SIGN} S": process.interaction,
    }
    indices = {"Shapley effect": process.total} if result.shapley else indices
    figure, axes = panels(len(indices), height=1.0 + 0.3 * len(order), share_y=True)
    for panel, (title, index) in zip(axes, indices.items(), strict=True):
        _boxes(panel, index, order, subject.colour)
        panel.set(title=title, xlabel="share of variation")
    if not result.shapley:
        axes[0].sharex(axes[1])
    axes[0].autoscale(axis="x")
    names = [space.varied[result.distribution.free[j]] for j in order]
    axes[0].set_yticks(range(len(order)), [wrapped(space.label(n), 38) for n in names], color=INK)
    axes[0].set_ylim(len(order) - 0.4, -0.6)
    boxes = (
        f" Boxes hold the middle half of {result.draws} posterior draws, and whiskers the "
        "middle 95%."
    )
    return CaptionedFigure(
        f"{subject.key}-indices",
        f"{'Shapley effects on' if result.shapley else 'Sobol indices of'} {subject.quantity}",
        "Diamonds are the estimates." + (boxes if result.draws else ""),
        figure,
    )


def _boxes(panel: Axes, index: Interval, order: Ints, colour: str) -> None:
    rows = np.arange(len(order))
    if len(index.draws):
        line = {"color": colour, "linewidth": 1}
        panel.boxplot(
            index.draws[:, order],
            positions=rows,
            orientation="horizontal",
            whis=(2.5, 97.5),
            widths=0.55,
            showfliers=False,
            showcaps=False,
            manage_ticks=False,
            patch_artist=True,
            boxprops={"facecolor": colour + "40", "edgecolor": colour},
            whiskerprops=line,
            medianprops=line,
        )
    panel.plot(index.estimate[order], rows, "D", color=INK, ms=3.5, zorder=3)
    panel.update_datalim([(0, 0), (0.01, 0)])
    panel.grid(axis="x")
    panel.set_axisbelow(True)
    panel.tick_params(axis="y", length=0)
    panel.spines["left"].set_visible(False)
    percent_ticks(panel.xaxis)
