"""The outputs other than the response: what moves each, and each series step by step."""

from collections.abc import Callable, Mapping

import numpy as np

from campaign.common import CampaignError, listing
from campaign.outputs import Emulator, Series
from campaign.questions import Map
from campaign.report._answer import Answer
from campaign.report._effects import main_effects
from campaign.report._findings import legend, of_mean
from campaign.report._ranking import RankedInput, Share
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
from campaign.report._units import value_ticks
from campaign.sensitivity import SeriesSensitivity, series_sensitivity

MOST_OUTPUTS = 12  # each takes a fit and an analysis of its own
_COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", SKY)
_DRAWN_RUNS, _DRAWN_STEPS = 25, 400


def other_names(emulator: Emulator, main: str) -> list[str]:
    return [name for name in (*emulator.results.series, *emulator.results.values) if name != main]


def of_output(
    emulator: Emulator,
    name: str,
    mapped: Callable[[str, Mapping[str, float]], Map],
    held: Mapping[str, float],
    draws: int,
) -> Answer:
    """One that cannot be analysed says why, and spoils nothing else."""
    try:
        if series := emulator.series(name):
            return _series(series, held, draws)
        answer = of_mean(question := mapped(name, held))
    except CampaignError as error:
        why = str(error).removeprefix(f"{emulator.recipe.source}: ")
        return Answer(f"{name} cannot be analysed", warnings=[why])
    if not (answer.ranked or (answer.trust and len(question.sensitivity.grids) == 1)):
        return answer
    drawn = main_effects(f"output-{file_stem(name)}", question.output, question.sensitivity, most=4)
    return answer._replace(figures=[drawn])


def _series(series: Series, held: Mapping[str, float], draws: int) -> Answer:
    found, space = series_sensitivity(series, held, draws), series.space
    overall = found.overall
    rows = [
        RankedInput(name, space.label(name), Share.of(overall, (0, j)), Share.of(overall, (1, j)))
        for j, name in enumerate(found.names)
        if not np.isnan(overall.estimate[1, j])
    ]
    rows.sort(key=lambda row: -row.total.estimate)
    cautions = series.cautions()
    return Answer(
        f"Over the whole of {series.name}, {rows[0].label} has the largest share"
        if rows
        else f"These runs show no clear effect of any input on {series.name}",
        warnings=[each.text for each in cautions if each.serious],
        notes=[each.text for each in cautions if not each.serious],
        ranked=rows,
        legend=legend(shapley=bool(space.constraints), draws=draws),
        figures=[_steps_figure(series, found)],
    )


def _steps_figure(series: Series, found: SeriesSensitivity) -> CaptionedFigure:
    space = series.space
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
    course.set(title=wrapped(series.name), xlabel="step")
    value_ticks(course.yaxis, series.scale)
    order = np.argsort(-np.nan_to_num(found.overall.estimate[1]), kind="stable")
    index = found.by_step
    for j, colour in zip(order, _COLOURS, strict=False):
        low, high = index.low[1, j, steps], index.high[1, j, steps]
        shares.fill_between(steps, low, high, color=colour, alpha=0.18, lw=0)
        label, marker = wrapped(space.label(found.names[j]), 22), "o" * (len(steps) < 30)
        shares.plot(steps, index.estimate[1, j, steps], c=colour, label=label, marker=marker, ms=3)
    shares.set(title="Share of the variation", xlabel="step", ylim=(0, 1))
    shares.sharex(course)
    shares.legend(loc="upper left", bbox_to_anchor=(1, 1))
    percent_ticks(shares.yaxis)
    whole_ticks(course.xaxis)
    rest = [found.names[j] for j in order[len(_COLOURS) :]]
    return CaptionedFigure(
        f"series-{file_stem(series.name)}",
        f"{series.name}, step by step",
        "First, some runs in grey, and the mean's average and standard deviation over the inputs. "
        "Then each input's share of that variation, with any 95% intervals. There is "
        "a gap where the runs cannot tell." + f" Not drawn: {listing(rest)}." * bool(rest),
        figure,
    )
