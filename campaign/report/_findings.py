"""What the analysis found, in sentences."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from campaign.common import count, listing, number, percent, within
from campaign.config import ParameterSpace
from campaign.outputs import Extreme, Output, interval, unknown_inputs
from campaign.report._ranking import RankedInput, Share, ranking, strongest_pairs
from campaign.sensitivity import Sensitivity, SurfaceSensitivity


class Finding(NamedTuple):
    lead: str
    text: str


def headline(fitted: Output, result: Sensitivity | None) -> str:
    response, inputs = fitted.scale.label, len(fitted.parameters.studied)
    if (unknown := unknown_inputs(fitted.parameters, fitted.sites)) and not fitted.constant:
        names = listing([fitted.parameters.varied[k] for k in sorted(unknown)])
        return f"These runs cannot tell the effect of {names} on mean {response}"
    if result is None:
        return f"Every run gave the same {fitted.name}: {number(fitted.values[0])}"
    if not fitted.checks.informative:
        return f"These runs show no clear effect of any input on mean {response}"
    rows = ranking(fitted.parameters, result, result.mean)
    if inputs == 1:
        return f"Mean {response} {_course(fitted.parameters, result, rows[0])}"
    leaders, share = result.mean.fit.leaders()
    if len(leaders) == inputs:
        first = "" if _tied(result.mean) else f"; {rows[0].label} matters most"
        return f"No input dominates mean {response}{first}"
    who = rows[0].opening if len(leaders) == 1 else f"{len(leaders)} of the {inputs} inputs"
    verb = "alone accounts for" if len(leaders) == 1 else "account for"
    bound = "at least " * (len(leaders) > 2)
    return f"{who} {verb} {bound}{percent(share)} of the variation in mean {response}"


def findings(fitted: Output, result: Sensitivity) -> Iterator[Finding]:
    if fitted.checks.informative and not result.unknown and len(fitted.parameters.studied) > 1:
        yield from _about_mean(fitted, result)
    yield _about_noise(fitted, result)


def extreme_finding(extreme: Extreme, draws: int) -> Finding:
    made = percent(float(np.mean(extreme.fitted.y == extreme.value)))
    return Finding(
        f"The chance of {extreme.label} is {_stated(Share.of(extreme.share(draws)))}.",
        f"That is for one run, with its inputs drawn from the whole space. Of the runs that were "
        f"made, {made} gave that value.",
    )


def held_finding(fitted: Output, result: Sensitivity, held: Mapping[str, float]) -> Finding:
    top = ranking(fitted.parameters, result, result.mean)[0]
    noisy = ranking(fitted.parameters, result, result.noise)[0]
    values = listing(
        [
            f"{name} held at {fitted.parameters.text(name, value, number)}"
            for name, value in held.items()
        ]
    )
    noise = f" The noise then depends most on {noisy.name}." if result.noise_varies else ""
    return Finding(
        f"Among the rest, {top.label} leads{', but not clearly' * _tied(result.mean)}.",
        f"With {values}, it has a total share of {_stated(top.total)}.{noise}",
    )


def _about_mean(fitted: Output, result: Sensitivity) -> Iterator[Finding]:
    rows = ranking(fitted.parameters, result, result.mean)
    if _tied(result.mean):
        ranks = ("is among the strongest", "is too close to rank below it")
    else:
        ranks = ("matters most", "comes next")
    for row, rank in zip(rows, ranks, strict=False):
        if row.total.estimate >= 0.01:
            yield Finding(
                f"{row.opening} {rank}.",
                f"Averaged over the other inputs, {fitted.scale.label} "
                f"{_course(fitted.parameters, result, row)}.",
            )
    together = max(0.0, 1 - float(result.mean.first_order.estimate.sum()))
    pairs = strongest_pairs(fitted.parameters, result)
    if together >= 0.02 and pairs:
        first, second, share = pairs[0]
        yield Finding(
            f"Interactions make up {percent(together)} of the variation.",
            f"The strongest pair is {first} with {second}, at {_stated(share)}.",
        )
    elif together < 0.02 and not result.shapley:
        yield Finding("No interaction stands out.", f"Together they come to {percent(together)}.")
    if idle := [row.name for row in rows if np.fmax(row.total.estimate, row.total.high) < 0.02]:
        yield Finding(
            f"{count(len(idle), 'input')} hardly {'move' if idle[1:] else 'moves'} the mean",
            f"over these ranges, with a total share under 2%{' each' * bool(idle[1:])}: "
            f"{listing(idle)}.",
        )


def _about_noise(fitted: Output, result: Sensitivity) -> Finding:
    share, (quiet, loud) = Share.of(result.noise_share), result.noise_sd_range
    if not result.noisy:
        return Finding("There is next to no noise.", "The inputs all but decide each run.")
    lead = f"Noise makes up {_stated(share)} of the variance between runs."
    if not result.noise_varies:
        sd = number(result.noise.fit.average**0.5, digits=2)
        return Finding(lead, f"Its standard deviation is about {sd}, with no clear trend.")
    row = ranking(fitted.parameters, result, result.noise)[0]
    peak = _grid(fitted.parameters, result, row)[result.noise.effects[row.place].estimate.argmax()]
    most = f"It depends most on {row.label}, and is" if result.grids[1:] else "It is"
    return Finding(
        lead,
        f"Its standard deviation runs from {number(quiet, digits=2)} to {number(loud, digits=2)} "
        f"over nine tenths of the input space. {most} greatest with {row.name} "
        f"{_near(row)} {peak}.",
    )


def _course(space: ParameterSpace, result: Sensitivity, row: RankedInput) -> str:
    """A main effect in words, such as "falls from 2 to 1 as x goes from 0 to 5"."""
    at, curve = _grid(space, result, row), result.mean.effects[row.place].estimate
    y = [within(value, np.ptp(curve)) for value in curve]
    if row.first_order.estimate < 0.05 * row.total.estimate:
        return "barely changes: this input acts through interactions"
    if not row.apart and np.abs(np.diff(curve)).sum() <= 1.1 * abs(curve[-1] - curve[0]):
        verb = "rises" if curve[-1] > curve[0] else "falls"
        return f"{verb} from {y[0]} to {y[-1]} as {row.name} goes from {at[0]} to {at[-1]}"
    top, bottom = curve.argmax(), curve.argmin()
    return (
        f"is highest ({y[top]}) with {row.name} {_near(row)} {at[top]}, "
        f"and lowest ({y[bottom]}) {_near(row)} {at[bottom]}"
    )


def _near(row: RankedInput) -> str:
    return "at" if row.apart else "near"


def _grid(space: ParameterSpace, result: Sensitivity, row: RankedInput) -> list[str]:
    """The natural values along a main effect, to no more digits than their spacing deserves."""
    at = space.inputs[result.distribution.free[row.place]].decode(result.grids[row.place])
    if row.apart:
        return [space.text(row.name, choice) for choice in at]
    words = map(partial(within, limits=space.bounds(row.name)), at, 30 * np.gradient(at))
    return [
        f"{x:.12g}" if x in space.bounds(row.name) else w for x, w in zip(at, words, strict=True)
    ]


def _tied(process: SurfaceSensitivity) -> bool:
    """Whether the two largest total indices are too close to order."""
    first, second = process.fit.order[:2]
    estimate, draws = process.total.estimate, process.total.draws
    gap = interval(estimate[first] - estimate[second], draws[:, first] - draws[:, second])
    return bool(gap.estimate < 0.01 or gap.low <= 0)


def _stated(share: Share) -> str:
    return f"{share.estimate:.{share.digits}%} ({share.limits})" if share.limits else str(share)
