"""What the analysis found, in sentences."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from campaign.analysis._fitted import Fitted
from campaign.analysis._inputs import to_natural
from campaign.analysis._sensitivity import Sensitivity
from campaign.analysis._wording import count, listing, number, percent
from campaign.analysis.report._ranking import Row, Share, ranking, strongest_pairs
from campaign.config._space import Space


class Finding(NamedTuple):
    lead: str
    text: str


def headline(fitted: Fitted, result: Sensitivity | None) -> str:
    response, inputs = fitted.response_label, len(fitted.space.varied)
    if result is None:
        return f"Every run gave the same {response}: {number(fitted.y[0])}"
    if not fitted.informative:
        return f"These runs show no clear effect of any input on mean {response}"
    rows = ranking(fitted.space, result, result.mean)
    if inputs == 1:
        return f"Mean {response} {_course(fitted.space, result, rows[0])}"
    leaders, share = result.mean.fit.leaders()
    if len(leaders) == inputs:
        return f"No input dominates mean {response}; {rows[0].label} matters most"
    who = rows[0].opening if len(leaders) == 1 else f"{len(leaders)} of the {inputs} inputs"
    verb = "accounts for" if len(leaders) == 1 else "account for"
    bound = "at least " * (len(leaders) > 2)
    return f"{who} {verb} {bound}{percent(share)} of the variation in mean {response}"


def findings(fitted: Fitted, result: Sensitivity) -> Iterator[Finding]:
    if fitted.informative and len(fitted.space.varied) > 1:
        yield from _about_mean(fitted, result)
    yield _about_noise(fitted, result)


def held_finding(fitted: Fitted, result: Sensitivity, held: Mapping[str, float]) -> Finding:
    top = ranking(fitted.space, result, result.mean)[0]
    noisy = ranking(fitted.space, result, result.noise)[0]
    values = listing([f"{name} held at {number(value)}" for name, value in held.items()])
    noise = f" The noise then depends most on {noisy.name}." if result.noise_varies else ""
    return Finding(
        f"Among the rest, {top.label} leads.",
        f"With {values}, it has a total share of {_stated(top.total)}.{noise}",
    )


def _about_mean(fitted: Fitted, result: Sensitivity) -> Iterator[Finding]:
    rows = ranking(fitted.space, result, result.mean)
    for row, rank in zip(rows, ("matters most", "comes second"), strict=False):
        if row.total.estimate >= 0.01:
            yield Finding(
                f"{row.opening} {rank}.",
                f"Averaged over the other inputs, {fitted.response_label} "
                f"{_course(fitted.space, result, row)}.",
            )
    together = 1 - float(result.mean.first_order.estimate.sum())
    pairs = strongest_pairs(fitted.space, result)
    if together >= 0.02 and pairs:
        first, second, share = pairs[0]
        yield Finding(
            f"Interactions make up {percent(together)} of the variation.",
            f"The strongest pair is {first} with {second}, at {_stated(share)}.",
        )
    elif together < 0.02:
        yield Finding("The effects simply add.", f"Interactions make up {percent(together)}.")
    if idle := [row.name for row in rows if np.fmax(row.total.estimate, row.total.high) < 0.02]:
        yield Finding(
            f"{count(len(idle), 'input')} hardly {'move' if idle[1:] else 'moves'} the mean",
            f"over these ranges, with a total share under 2%{' each' * bool(idle[1:])}: "
            f"{listing(idle)}.",
        )


def _about_noise(fitted: Fitted, result: Sensitivity) -> Finding:
    share, (quiet, loud) = Share.of(result.noise_share), result.noise_sd_range
    if not result.noisy:
        return Finding("There is next to no noise.", "The inputs all but decide each run.")
    lead = f"Noise makes up {_stated(share)} of the variance between runs."
    if not result.noise_varies:
        sd = number(result.noise.fit.average**0.5, digits=2)
        return Finding(lead, f"Its standard deviation is about {sd} everywhere.")
    row = ranking(fitted.space, result, result.noise)[0]
    k = result.distribution.free[row.place]
    at = to_natural(fitted.space, k, result.grids[row.place])
    peak = at[result.noise.effects[row.place].estimate.argmax()]
    return Finding(
        lead,
        f"Its standard deviation runs from {number(quiet, digits=2)} to {number(loud, digits=2)} "
        f"over nine tenths of the input space. It depends most on {row.label}, and is greatest "
        f"with {row.name} near {number(peak)}.",
    )


def _course(space: Space, result: Sensitivity, row: Row) -> str:
    """A main effect in words, such as "falls from 2 to 1 as x goes from 0 to 5"."""
    at = to_natural(space, result.distribution.free[row.place], result.grids[row.place])
    curve = result.mean.effects[row.place].estimate
    if row.first_order.estimate < 0.05 * row.total.estimate:
        return "barely changes: this input acts through interactions"
    if np.abs(np.diff(curve)).sum() <= 1.25 * abs(curve[-1] - curve[0]):
        return (
            f"{'rises' if curve[-1] > curve[0] else 'falls'} from {number(curve[0])} to "
            f"{number(curve[-1])} as {row.name} goes from {number(at[0])} to {number(at[-1])}"
        )
    return (
        f"is highest ({number(curve.max())}) with {row.name} near {number(at[curve.argmax()])}, "
        f"and lowest ({number(curve.min())}) near {number(at[curve.argmin()])}"
    )


def _stated(share: Share) -> str:
    return f"{share} ({share.limits})" if share.limits else str(share)
