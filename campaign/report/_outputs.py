"""The outputs other than the response: what moves each, and each series step by step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from campaign.common import CampaignError, listing, percent
from campaign.config import ParameterSpace
from campaign.outputs import Emulator, Series, serious_warnings
from campaign.questions import Map
from campaign.report._effects import Subject, main_effects
from campaign.report._findings import headline
from campaign.report._ranking import Share, ranking
from campaign.report._style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    SKY,
    VERMILION,
    CaptionedFigure,
    file_stem,
    panels,
    percent_ticks,
    whole_ticks,
    wrapped,
)
from campaign.sensitivity import SeriesSensitivity, series_sensitivity

MOST_OUTPUTS = 12  # each takes a fit and an analysis of its own
_COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", SKY)
_DRAWN_RUNS, _DRAWN_STEPS = 25, 400


class OtherOutput(NamedTuple):
    name: str
    headline: str
    shares: dict[str, Share]
    """The total share of each input for which the runs can tell it."""
    figures: list[CaptionedFigure]
    warnings: list[str]


def other_names(emulator: Emulator) -> list[str]:
    results, response = emulator.results, emulator.recipe.response
    return [name for name in (*results.series, *results.values) if name != response]


def other_outputs(emulator: Emulator, draws: int, workers: int | None) -> Iterator[OtherOutput]:
    """One that cannot be analysed says why, and spoils nothing else."""
    for name in other_names(emulator)[:MOST_OUTPUTS]:
        try:
            if series := emulator.series(name):
                yield _series(series, draws)
            else:
                yield _number(Map(emulator, name, bootstrap=draws, workers=workers))
        except CampaignError as error:
            why = str(error).removeprefix(f"{emulator.recipe.source}: ")
            yield OtherOutput(name, f"{name} cannot be analysed", {}, [], [why])


def _number(question: Map) -> OtherOutput:
    fitted = question.output.analysable()
    name, result, warnings = fitted.name, question.sensitivity, serious_warnings(fitted)
    if fitted.constant or not result.order(result.mean):
        return OtherOutput(name, headline(fitted, None), {}, [], warnings)
    rows = ranking(fitted.parameters, result, result.mean) if fitted.checks.informative else []
    subject = Subject(f"output-{file_stem(name)}", f"mean {name}", BLUE, result, result.mean)
    figures = [main_effects(fitted.parameters, subject)]
    return OtherOutput(
        name, headline(fitted, result), {r.name: r.total for r in rows}, figures, warnings
    )


def _series(series: Series, draws: int) -> OtherOutput:
    found = series_sensitivity(series, {}, draws)
    shares = {name: Share.of(found.overall, (1, j)) for j, name in enumerate(found.names)}
    shares = {name: share for name, share in shares.items() if not np.isnan(share.estimate)}
    text = f"These runs show no clear effect of any input on {series.name}"
    if shares:
        leader = max(shares, key=lambda name: shares[name].estimate)
        label, share = series.space.label(leader), percent(shares[leader].estimate)
        text = f"Over the whole of {series.name}, {label} has the largest share, {share}"
    figure = _steps_figure(series, found, series.space)
    return OtherOutput(series.name, text, shares, [figure], [c.text for c in series.cautions()])


def _steps_figure(
    series: Series, found: SeriesSensitivity, space: ParameterSpace
) -> CaptionedFigure:
    figure, (course, shares) = panels(2, height=3.3)
    steps = np.arange(0, series.length, -(-series.length // _DRAWN_STEPS))
    for run in series.runs[:: -(-len(series.runs) // _DRAWN_RUNS)]:
        course.plot(series.scale.to_model(run), color=GREY, lw=0.5, alpha=0.5, rasterized=True)
    average, sd = found.average[steps], found.sd[steps]
    course.fill_between(
        steps,
        *series.scale.clip(np.array([average - sd, average + sd])),
        color=BLUE,
        alpha=0.25,
        lw=0,
        zorder=3,
    )
    course.plot(steps, average, color=INK, lw=1.8, zorder=4)
    course.set(title=wrapped(series.scale.label), xlabel="step")
    order = np.argsort(-np.nan_to_num(found.overall.estimate[1]), kind="stable")
    index = found.by_step
    for j, colour in zip(order, _COLOURS, strict=False):
        low, high = index.low[1, j, steps], index.high[1, j, steps]
        shares.fill_between(steps, low, high, color=colour, alpha=0.18, lw=0)
        label, marker = wrapped(space.label(found.names[j]), 22), "o" * (len(steps) < 30)
        shares.plot(steps, index.estimate[1, j, steps], c=colour, label=label, marker=marker, ms=3)
    shares.set(
        title="Shapley effect" if space.constraints else "Total share", xlabel="step", ylim=(0, 1)
    )
    shares.sharex(course)
    shares.legend(loc="upper left", bbox_to_anchor=(1, 1))
    percent_ticks(shares.yaxis)
    whole_ticks(course.xaxis)
    rest = [found.names[j] for j in order[len(_COLOURS) :]]
    return CaptionedFigure(
        f"series-{file_stem(series.name)}",
        f"{series.name}, step by step",
        "Left: some runs in grey, and the mean's average and standard deviation over the inputs. "
        "Right: each input's share of that variation, with any pointwise 95% intervals. There is "
        "a gap where the runs cannot tell." + f" Not drawn: {listing(rest)}." * bool(rest),
        figure,
    )
