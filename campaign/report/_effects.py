"""Figures of main effects and of Sobol indices."""

from collections.abc import Iterator

import numpy as np

from campaign.outputs import Output
from campaign.report._style import (
    BLUE,
    GREY,
    VERMILION,
    CaptionedFigure,
    draw_band,
    draw_curve,
    input_axis,
    panels,
    percent_ticks,
    wrapped,
)
from campaign.report._units import amount_ticks, value_ticks
from campaign.sensitivity import Sensitivity


def main_effects(
    key: str, fitted: Output, result: Sensitivity, *, of_noise: bool = False, most: int = 12
) -> CaptionedFigure:
    """Of the `most` inputs that matter most. Noise is drawn as a standard deviation."""
    space, process = fitted.parameters, result.noise if of_noise else result.mean
    quantity, colour = (
        (f"noise in {fitted.name}", VERMILION) if of_noise else (fitted.scale.mean_label, BLUE)
    )
    order, shown = result.order(process), np.sqrt if of_noise else np.asarray
    count = min(len(order), most)
    figure, axes = panels(count, columns=-(-count // -(-count // 4)), height=2.2, share_y=True)
    for panel, j in zip(axes, order, strict=False):
        k, effect = result.distribution.free[j], process.effects[j].through(shown)
        at, apart = space.inputs[k].decode(result.grids[j]), space.inputs[k].unordered
        panel.axhline(float(shown(process.fit.average)), color=GREY, lw=0.7, ls=":")
        draw_band(panel, at, effect.low, effect.high, colour, 0.2, apart=apart)
        marker = "o" if space.is_integer(space.varied[k]) and len(at) < 25 else ""
        draw_curve(panel, at, effect.estimate, colour, apart=apart, lw=1.8, marker=marker, ms=3.5)
        input_axis(panel, "x", space, space.varied[k])
    (amount_ticks if of_noise else value_ticks)(axes[0].yaxis, fitted.scale)
    which = "each input" if count == len(order) else f"the {count} strongest inputs"
    return CaptionedFigure(
        f"{key}-main-effects",
        f"The {quantity} along {which}",
        "Each curve moves one input and averages over the others. " * (len(order) > 1)
        + "The others change with it as constraints or failures demand. " * result.shapley
        + "The dotted line is the overall average."
        + " Bands are 95% intervals." * bool(result.draws),
        figure,
    )


def index_figures(prefix: str, fitted: Output, result: Sensitivity) -> Iterator[CaptionedFigure]:
    """For files alone, as the page has them in its tables."""
    space = fitted.parameters
    surfaces = [("mean", result.mean, BLUE), ("noise", result.noise, VERMILION)]
    for kind, process, colour in surfaces[: 1 + result.noisy]:
        if len(order := result.order(process)) < 2:
            continue
        indices = {
            "Alone: first order, S": process.first_order,
            "In all: total, T": process.total,
            "Through interactions: T \N{MINUS SIGN} S": process.interaction,
        }
        indices = {"Shapley effect": process.total} if result.shapley else indices
        figure, axes = panels(len(indices), height=1.0 + 0.3 * len(order))
        names = [wrapped(space.label(space.varied[result.distribution.free[j]]), 22) for j in order]
        for panel, (title, index) in zip(axes, indices.items(), strict=True):
            panel.barh(rows := range(len(order)), index.estimate[order], color=colour, alpha=0.4)
            panel.hlines(rows, index.low[order], index.high[order], color=colour)
            panel.set(title=title, xlabel=f"share of variation in the {kind}")
            panel.set_yticks(rows, names)
            panel.invert_yaxis()
            percent_ticks(panel.xaxis)
        yield CaptionedFigure(f"{prefix}{kind}-indices", "", "", figure)
