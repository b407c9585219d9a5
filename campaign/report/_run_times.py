"""Run times and failures."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from campaign.common import count, format_duration, number
from campaign.config import ParameterSpace
from campaign.report._style import (
    BLUE,
    VERMILION,
    CaptionedFigure,
    from_zero,
    input_axis,
    panels,
    whole_ticks,
)
from campaign.store import Attempt, Ledger

_UNITS = (("hours", 3600.0), ("minutes", 60.0), ("seconds", 1.0), ("milliseconds", 0.001))


class Failure(NamedTuple):
    cause: str
    attempts: int
    runs_lost: int
    """Runs whose retries ran out with this cause."""
    latest: Attempt


def failures(ledger: Ledger) -> list[Failure]:
    """The commonest cause first."""
    failed = [attempt for attempt in ledger.attempts if attempt.failed]
    last_cause = {attempt.run: attempt.cause for attempt in failed}
    lost = [last_cause.get(run.id) for run in ledger.with_status("failed")]
    by_cause = defaultdict(list)
    for attempt in failed:
        by_cause[attempt.cause].append(attempt)
    found = [Failure(cause, len(a), lost.count(cause), a[-1]) for cause, a in by_cause.items()]
    return sorted(found, key=lambda failure: -failure.attempts)


def run_times(ledger: Ledger, space: ParameterSpace, column: int) -> Iterator[CaptionedFigure]:
    """Against batch and against one input. Nothing if every run was imported."""
    name = space.varied[column]
    good = [attempt for attempt in ledger.attempts if not attempt.cause]
    if not good:
        return
    seconds = np.array([attempt.seconds for attempt in good])
    unit, size = next((u for u in _UNITS if np.median(seconds) >= 2 * u[1]), _UNITS[-1])
    figure, (spread, order, along) = panels(3, height=2.9)
    spread.hist(seconds / size, bins=int(np.clip(np.sqrt(len(good)), 5, 40)), color=BLUE)
    spread.set(title="Run times", xlabel=unit, ylabel="runs")
    whole_ticks(spread.yaxis)
    bad = [attempt for attempt in ledger.attempts if attempt.failed]
    for attempts, label, look in (
        (good, "finished", {"marker": ".", "color": BLUE, "alpha": 0.4, "markeredgewidth": 0}),
        (bad, "failed", {"marker": "x", "color": VERMILION, "markersize": 4}),
    ):
        times = [attempt.seconds / size for attempt in attempts]
        runs = [ledger.runs[attempt.run] for attempt in attempts]
        for panel, x in ((order, [r.id for r in runs]), (along, [r.inputs[name] for r in runs])):
            panel.plot(x, times, ls="", label=label, rasterized=True)[0].set(**look)
    order.set(title="Through the campaign", xlabel="run", ylabel=unit)
    along.set(title="Along the leading input", ylabel=unit)
    from_zero(order)
    from_zero(along)
    input_axis(along, "x", space, name)
    if bad:
        order.legend()
    spent = sum(attempt.seconds for attempt in ledger.attempts)
    total = f"{number(spent / 3600)} hours" if spent > 3600 else format_duration(spent)
    yield CaptionedFigure(
        "run-times",
        "Run times and failures",
        f"The median run took {format_duration(float(np.median(seconds)))} and the longest "
        f"{format_duration(seconds.max())}. The {count(len(ledger.attempts), 'attempt')} took "
        f"{total} in all, and {f'{len(bad):,}' if bad else 'none'} failed.",
        figure,
    )
