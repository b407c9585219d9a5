"""Figures of predictions against runs that the surrogate had not seen."""

from collections.abc import Iterator

import numpy as np

from campaign.outputs import LEVEL, Output
from campaign.report._style import (
    BLUE,
    GREY,
    VERMILION,
    CaptionedFigure,
    from_zero,
    panels,
    percent_ticks,
    whole_ticks,
    wrapped,
)
from campaign.report._units import amount_ticks, value_ticks

# Coverage among fewer runs than this is mostly chance.
_RUNS_A_POINT = 20


def checks(fitted: Output) -> Iterator[CaptionedFigure]:
    yield _left_out(fitted)
    if len(fitted.forecasts.runs):
        yield _forecasts(fitted)


def _left_out(fitted: Output) -> CaptionedFigure:
    runs, ahead = fitted.checks.left_out.runs, fitted.forecasts.runs
    figure, (fit, errors, coverage) = panels(3, height=3.3)
    faint = float(np.clip(200 / len(runs), 0.25, 0.8))
    for panel, values in ((fit, runs.observed), (errors, runs.standardised)):
        panel.scatter(runs.mean, values, 7, BLUE, alpha=faint, lw=0, rasterized=True)
        panel.set_xlabel(wrapped(f"predicted {fitted.name}"))
        value_ticks(panel.xaxis, fitted.scale)
    fit.axline((runs.mean[0], runs.mean[0]), slope=1, color=GREY, lw=0.8)
    fit.set(title="Runs against predictions", ylabel=wrapped(fitted.name))
    value_ticks(fit.yaxis, fitted.scale)
    errors.axhspan(-1.96, 1.96, color=GREY, alpha=0.12, lw=0, zorder=0)
    errors.set(title="Misses against their expected size", ylabel="standard deviations")

    levels = np.linspace(0, 0.99, 100)
    coverage.plot([0, 1], [0, 1], color=GREY, lw=0.8)
    for predicted, label, colour, dashes in (
        (runs, "site left out", BLUE, "-"),
        (ahead, "forecast before the run", VERMILION, "--"),
    ):
        if len(predicted):
            inside = [predicted.coverage(level) for level in levels]
            coverage.plot(levels, inside, color=colour, ls=dashes, label=label)
    coverage.set(title="Interval coverage", xlabel="level of the interval", ylabel="runs inside")
    coverage.legend(loc="lower right")
    percent_ticks(coverage.xaxis)
    percent_ticks(coverage.yaxis)
    return CaptionedFigure(
        "validation",
        "Each site predicted from all the others",
        "The shaded strip should hold 95% of runs. A coverage curve below the diagonal means "
        "intervals that are too narrow, and one above it intervals that are too wide.",
        figure,
    )


def _forecasts(fitted: Output) -> CaptionedFigure:
    least = int(np.clip(len(fitted.forecasts.runs) // 8, 1, _RUNS_A_POINT))
    groups = fitted.forecasts.groups(least=least)
    at = [(first + last) / 2 for first, last, _ in groups]
    figure, (error, coverage) = panels(2, height=2.8)
    runs = [predicted for _, _, predicted in groups]
    error.plot(at, [r.expected_rmse for r in runs], "s--", c=GREY, lw=1, ms=2, label="expected")
    for panel, values, title in (
        (error, [r.rmse for r in runs], "Typical miss of one run"),
        (coverage, [r.coverage() for r in runs], "Runs inside their 95% interval"),
    ):
        panel.plot(at, values, "o-", color=BLUE, lw=1, ms=3.5, label="found")
        panel.set(title=title, xlabel="batch")
        whole_ticks(panel.xaxis)
    from_zero(error)
    amount_ticks(error.yaxis, fitted.scale)
    error.legend()
    coverage.axhline(LEVEL, color=GREY, lw=1, ls="--")
    coverage.set_ylim(min(0.5, coverage.get_ylim()[0]), 1.02)
    percent_ticks(coverage.yaxis)
    joined = any(first != last for first, last, _ in groups)
    return CaptionedFigure(
        "forecasts",
        "Each batch as it was predicted before it ran",
        "Nothing was tuned to these runs. A miss includes their noise, and batches seek out "
        "noisy places, so it need not fall."
        + (f" Small batches are pooled to {least} runs or more." if joined else ""),
        figure,
    )
