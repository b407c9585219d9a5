"""The answer to the campaign's goal, with which the report leads."""

from typing import NamedTuple

from campaign.analysis import (
    Calibration,
    Contour,
    Fitted,
    Sensitivity,
    crossing_words,
    estimate_text,
    input_words,
    optimum_summary,
    place_words,
)
from campaign.common import count, listing, percent
from campaign.config import Threshold
from campaign.report._goal_figures import contour_figure, fit_figure, optimum_figure, pairs_figure
from campaign.report._style import CaptionedFigure


class Answer(NamedTuple):
    headline: str
    text: str
    columns: tuple[str, str]
    rows: dict[str, str]
    """A cell for each input that has one."""
    figures: list[CaptionedFigure]
    warnings: list[str]


def answer(fitted: Fitted, result: Sensitivity) -> Answer | None:
    """None for a map, whose answer is the rest of the report."""
    order = result.order(result.mean)
    match fitted.campaign.settings.design.goal:
        case Threshold(threshold=value):
            return _threshold(Contour(fitted, value), order)
        case "maximize" | "minimize" as way:
            return _optimum(fitted, maximize=way == "maximize")
        case "calibrate":
            return _calibration(Calibration(fitted, fitted.campaign.settings.observations))
    return None


def _threshold(contour: Contour, order: list[int]) -> Answer:
    summary = contour.summary()
    share, mean = summary["share_above"], contour.fitted.response.mean_label
    return Answer(
        f"The {mean} is above {contour.value:g} in {percent(share['estimate'])} of the input space",
        f"The 95% interval of that share is {share['low']:.1%} to {share['high']:.1%}. In brackets "
        "are the 95% intervals of the crossings.",
        ("Input", "With the others at their defaults, the mean"),
        {name: crossing_words(summary, name) for name in summary["crossings"]},
        [contour_figure(contour, order)],
        [],
    )


def _optimum(fitted: Fitted, *, maximize: bool) -> Answer:
    summary, most = optimum_summary(fitted, maximize=maximize), "greatest" if maximize else "least"
    rows = place_words(summary)
    at = listing([f"{name} = {cell.rpartition(' [')[0]}" for name, cell in rows.items()])
    where = f"at {at}" if len(rows) <= 3 else "at the inputs below"
    return Answer(
        f"The {fitted.response.mean_label} is {most} {where}",
        f"There it is {estimate_text(summary['mean'])}, and the {most} anywhere is "
        f"{estimate_text(summary['best_possible'])}. In brackets are 95% intervals.",
        ("Input", "Best value, and where the true optimum may be"),
        rows,
        [optimum_figure(fitted, summary)],
        [],
    )


def _calibration(found: Calibration) -> Answer:
    summary, inputs = found.summary(), len(found.fitted.space.varied)
    learnt = inputs - len(found.uninformed)
    among = f"{learnt} of the {count(inputs, 'input')}"
    headline = f"The observations constrain {among}, alone or jointly"
    return Answer(
        headline if found.matches else "No inputs within these ranges match the observations",
        "The observations are taken to be one run of the simulator, measured with error. The "
        "intervals allow for that error, the simulator's noise and the surrogate's uncertainty.",
        ("Input", "Median, and 95% interval"),
        input_words(summary),
        [pairs_figure(found), fit_figure(found)],
        summary["warnings"],
    )
