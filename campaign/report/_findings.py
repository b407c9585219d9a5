"""What moves one output's mean and its noise, in sentences."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from campaign.common import listing, number, percent, within
from campaign.config import settings_words
from campaign.outputs import Output, extremes, interval, warnings_and_notes
from campaign.questions import Map
from campaign.report._answer import Answer
from campaign.report._ranking import (
    RankedInput,
    Share,
    group_shares,
    ranking,
    strongest_pairs,
    turns,
)
from campaign.report._units import amount, values
from campaign.sensitivity import Sensitivity

GEOMETRIC = " A geometric mean is what a typical run gives; changes in it count as ratios."
_WORTH_A_WORD = 0.05  # of the variation
_UNEVEN = 1.5  # the loudest noise over the quietest, beyond which bands visibly widen


def of_mean(question: Map, *, piles: bool = False) -> Answer:
    """With `piles`, it also gives the chance of each value at which runs pile up."""
    fitted = question.output.analysable()
    warnings, notes = warnings_and_notes(fitted)
    if fitted.constant:
        headline = f"Every run gave the same {fitted.name}: {number(fitted.values[0])}"
        return Answer(headline, warnings=warnings, notes=notes)
    result, space = question.sensitivity, fitted.parameters
    rows = ranking(fitted, result) if fitted.checks.informative else []
    text = _lead(fitted, result, rows[0]) if rows else ""
    if unknown := [space.varied[result.distribution.free[j]] for j in result.unknown]:
        headline = f"These runs cannot tell the effect of {listing(unknown)} on {fitted.name}"
        text = ""
    elif not rows:
        headline = f"These runs show no clear effect of any input on {fitted.name}"
    elif len(rows) == 1:
        headline, text, rows = text.rstrip("."), "", []
    elif _tied(result):
        headline = f"The strongest inputs for {fitted.name} include {rows[0].label} and "
        headline += rows[1].label
    else:
        headline = f"The input that matters most for {fitted.name} is {rows[0].label}"
    held = settings_words(space, question.held)
    return Answer(
        headline,
        f"{text} {f'All of this is with {held}.' * bool(held)}".strip(),
        _trust(question),
        warnings,
        notes,
        rows,
        legend=legend(shapley=result.shapley, draws=result.draws) + GEOMETRIC * fitted.scale.log,
        findings=[
            *(_together(fitted, result) if rows else ()),
            *(_piles(fitted, result.draws) if piles else ()),
        ],
    )


def legend(*, shapley: bool, draws: int) -> str:
    return (
        "Shares are Shapley effects, over the inputs that meet any constraints and at which runs "
        "succeed. Inputs that interact or limit each other split the credit."
        if shapley
        else "Shares are total Sobol indices over these ranges. The pale part of a bar acts only "
        "together with other inputs, so shares can add up to over 100%."
    ) + " Lines and ranges are 95% intervals." * bool(draws)


def _piles(fitted: Output, draws: int) -> Iterator[str]:
    for extreme in extremes(fitted):
        yield (
            f"The chance of {extreme.label} is {Share.of(extreme.share(draws)).stated}, for one "
            "run with inputs drawn from the whole space."
        )


def uneven(result: Sensitivity) -> bool:
    """Whether the noise is given as a range, and drawn on the maps, or as one number."""
    quiet, loud = result.noise_sd_range
    return result.noise_varies or (result.noisy and loud > _UNEVEN * quiet)


def of_noise(fitted: Output, result: Sensitivity) -> Answer:
    """Its inputs are ranked only if the runs clearly show that it changes with them."""
    if not result.noisy:
        return Answer(f"There is next to no noise in {fitted.name}", "The inputs decide each run.")
    size, opening = partial(amount, fitted.scale), f"From seed to seed, {fitted.name} varies by"
    text = (
        "That is the standard deviation of runs with the same inputs. It makes up "
        f"{Share.of(result.noise_share).stated} of the variance between all runs."
    )
    if not (uneven(result) and (rows := ranking(fitted, result, of_noise=True))):
        return Answer(f"{opening} about {size(result.noise.fit.average**0.5)}", text)
    (quiet, loud), top, clear = map(size, result.noise_sd_range), rows[0], result.noise_varies
    peak = _grid(fitted, result, top)[result.noise.effects[top.place].estimate.argmax()]
    where = f"greatest with {top.label} {_near(top)} {peak}"
    return Answer(
        f"{opening} between {quiet} and {loud}",
        f"{text} The range is over nine tenths of the input space. The noise "
        + (f"is {where}." if clear else f"seems {where}, but these runs are too few to be sure."),
        ranked=rows if rows[1:] and clear else [],
        legend="Noise is harder to learn than a mean, so these shares are less certain.",
    )


def _trust(question: Map) -> str:
    fitted = question.output
    if fitted.name in fitted.recipe.known:
        return ""
    size, (error, spread) = partial(amount, fitted.scale), fitted.accuracy(question.space)
    low, high = (size(error * end / (fitted.error or 1)) for end in fitted.error_range)
    beside = f", where the inputs typically move it by {size(spread)}" * fitted.checks.informative
    return f"A predicted mean is typically off by {size(error)} [{low}, {high}]{beside}."


def _lead(fitted: Output, result: Sensitivity, row: RankedInput) -> str:
    """A main effect in words, such as "falls from 2 to 1 as x goes from 0 to 5"."""
    at, curve = _grid(fitted, result, row), result.mean.effects[row.place].estimate
    y = values(fitted.scale, curve, np.concatenate([e.estimate for e in result.mean.effects]))
    mean = fitted.scale.mean_label
    opening = f"Averaged over the other inputs, the {mean}" if result.grids[1:] else f"The {mean}"
    if row.first_order.estimate < _WORTH_A_WORD * row.total.estimate:
        return f"{opening} barely changes with {row.label}, which acts only together with them."
    if not row.apart and len(turns(curve)) == 2:
        verb = "rises" if curve[-1] > curve[0] else "falls"
        return (
            f"{opening} {verb} from {y[0]} to {y[-1]} as {row.label} goes from {at[0]} to {at[-1]}."
        )
    top, bottom = curve.argmax(), curve.argmin()
    return (
        f"{opening} is highest ({y[top]}) with {row.label} {_near(row)} {at[top]}, "
        f"and lowest ({y[bottom]}) {_near(row)} {at[bottom]}."
    )


def _together(fitted: Output, result: Sensitivity) -> Iterator[str]:
    together = 1 - float(result.mean.first_order.estimate.sum())
    pairs = [f"{both} at {share.stated}" for both, share in strongest_pairs(fitted, result)]
    if together >= _WORTH_A_WORD and pairs and not result.unknown:
        yield (
            f"Inputs acting together make up {percent(together)} of the variation, led by "
            f"{listing(pairs)}."
        )
    if groups := [f"{name} {share.stated}" for name, share in group_shares(result)]:
        yield f"Taken as groups, the shares are: {listing(groups)}."


def _near(row: RankedInput) -> str:
    return "at" if row.apart else "near"


def _grid(fitted: Output, result: Sensitivity, row: RankedInput) -> list[str]:
    """The natural values along a main effect, to no more digits than their spacing deserves."""
    space = fitted.parameters
    at = space.input(row.name).decode(result.grids[row.place])
    if row.apart:
        return [space.text(row.name, choice) for choice in at]
    words = map(partial(within, limits=space.bounds(row.name)), at, 30 * np.gradient(at))
    return [
        f"{x:.12g}" if x in space.bounds(row.name) else w for x, w in zip(at, words, strict=True)
    ]


def _tied(result: Sensitivity) -> bool:
    """Whether the two largest total indices are too close to order."""
    (first, second, *_), total = result.order(result.mean), result.mean.total
    estimate, draws = total.estimate, total.draws
    gap = interval(estimate[first] - estimate[second], draws[:, first] - draws[:, second])
    return bool(gap.estimate < (0.01 if result.draws else _WORTH_A_WORD) or gap.low <= 0)
