"""The figure of the values that runs give."""

import numpy as np

from campaign.outputs import OneRun, Output
from campaign.report._style import (
    BLUE,
    INK,
    CaptionedFigure,
    panels,
    percent_ticks,
    wrapped,
)
from campaign.report._units import value_ticks
from campaign.space import even_points

_POINTS, _BINS = 2**13, (15, 50)


def response_distribution(fitted: Output) -> CaptionedFigure:
    points = fitted.domain.inside(even_points(fitted.parameters, _POINTS, seed=0))
    predicted = OneRun(fitted).sample(points, np.random.default_rng(0))
    low, high = np.quantile(predicted, [0.001, 0.999])
    low, high = min(low, fitted.y.min()), max(high, fitted.y.max())
    bins = int(np.clip(2 * np.sqrt(len(fitted.y)), *_BINS))
    edges = np.linspace(low, high, bins + 1)
    # Bins that held unequal numbers of whole values would look like a comb.
    if fitted.scale.whole and not fitted.scale.log:
        step = np.ceil((high - low + 1) / bins)
        edges = np.floor(low) - 0.5 + step * np.arange((high - low) // step + 3)
    figure, (panel,) = panels(1, height=2.7)
    expected, made = (np.histogram(y, edges)[0] / len(y) for y in (predicted, fitted.y))
    panel.stairs(expected, edges, fill=True, color=BLUE, alpha=0.45, label="predicted")
    panel.stairs(made, edges, color=INK, lw=1, label="the runs that were made")
    panel.set(xlabel=wrapped(fitted.name), ylabel="share of runs")
    panel.set_ylim(top=1.22 * panel.get_ylim()[1])  # room for the legend
    panel.legend(loc="upper center", ncols=2)
    percent_ticks(panel.yaxis)
    value_ticks(panel.xaxis, fitted.scale)
    return CaptionedFigure(
        "response",
        f"The distribution of {fitted.name}",
        "The shaded bars show what one run would give, with its inputs drawn from their ranges. "
        "Chosen runs gather where there is most to learn, so the outline can differ from them.",
        figure,
    )
