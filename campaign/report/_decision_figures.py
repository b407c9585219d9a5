"""Figures of a decision, and of scenarios."""

from itertools import combinations

import numpy as np

from campaign.common import Floats
from campaign.outputs import Interval
from campaign.questions import Comparison, Decision
from campaign.report._style import BLUE, GREY, INK, VERMILION, CaptionedFigure, panels, wrapped

_MOST_PANELS = 6


def decision_figure(decision: Decision) -> CaptionedFigure:
    """Each pair of what a setting is judged by. With one measure alone, the contenders in order."""
    contest, advised = decision.contest, decision.contest.advised
    measures, every = list(dict.fromkeys(contest.aims.measures)), np.arange(len(contest.points))
    found = [contest.interval(measure, every) for measure in measures]
    labels, pairs = [m.label for m in measures], list(combinations(range(len(measures)), 2))
    if not pairs:
        ranks = (1 + found[0].estimate.argsort().argsort()).astype(float)
        found, pairs = [*found, Interval(ranks, ranks, ranks, ranks)], [(0, 1)]
        labels.append("settings that were tried, in order")
    limits = list(zip(contest.aims.limited, contest.aims.conditions, strict=True))
    figure, axes = panels(count := min(len(pairs), _MOST_PANELS), columns=min(count, 3), height=3.2)
    for panel, (up, across) in zip(axes, pairs, strict=False):
        x, y = found[across], found[up]
        panel.plot(x.estimate, y.estimate, ".", color=GREY, ms=3, alpha=0.6, rasterized=True)
        ups, sides = (_reach(each)[:, advised] for each in (y, x))
        panel.errorbar(
            x.estimate[advised], y.estimate[advised], ups, sides, "o", color=BLUE, ms=4, lw=1
        )
        numbered = list(enumerate(advised.tolist() if len(advised) > 1 else [], 1))
        for number, row in numbered[:: 1 + len(numbered) // 12]:
            place = x.estimate[row], y.estimate[row]
            panel.annotate(
                str(number), place, (3, 3), textcoords="offset points", size=7, color=INK
            )
        for measure, condition in limits:
            for line, k in ((panel.axvline, across), (panel.axhline, up)):
                if measure == measures[k]:
                    line(condition.limit, color=VERMILION, lw=1)
        panel.set(xlabel=wrapped(labels[across]), ylabel=wrapped(labels[up]))
    return CaptionedFigure(
        "decision",
        "The best compromises" if len(advised) > 1 else "The setting among its rivals",
        "Blue is the advice, with 95% intervals. Grey dots are other settings that might have "
        f"been best.{' An orange line is the limit of a condition.' * bool(limits)}",
        figure,
    )


def _reach(found: Interval) -> Floats:
    return np.abs([found.estimate - found.low, found.high - found.estimate])


def scenario_figure(comparison: Comparison) -> CaptionedFigure:
    scenarios, quantity = comparison.answer["scenarios"], comparison.answer["quantity"]
    figure, axes = panels(2, height=1.2 + 0.4 * len(scenarios), share_y=True)
    places = np.arange(len(scenarios))
    for panel, key, label in zip(
        axes, ("mean", "difference"), (quantity, "less the first's"), strict=True
    ):
        estimate, low, high = np.transpose([list(each[key].values()) for each in scenarios])
        panel.hlines(places, low, high, color=BLUE, lw=2)
        panel.plot(estimate, places, "o", color=BLUE, ms=5)
        panel.set(xlabel=wrapped(label), ylim=(len(places) - 0.5, -0.5))
    axes[0].set_yticks(places, [str(place + 1) for place in places])
    axes[1].axvline(0, color=GREY, lw=1)
    return CaptionedFigure(
        "scenarios",
        "Each scenario, and how it differs from the first",
        "Lines are 95% intervals. A difference may be surer than either mean, as errors that they "
        "share drop out.",
        figure,
    )
