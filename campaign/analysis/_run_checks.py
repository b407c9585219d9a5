"""What is amiss with the runs themselves, whichever surrogate is fitted to them."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from campaign.analysis._inputs import to_natural
from campaign.common import Flags, Floats, count, id_ranges, listing, number
from campaign.config import ParameterSpace
from campaign.planning import training_data
from campaign.state import Campaign

# An input's effect cannot be told if it moves on its own by less than this standard deviation,
# which is that of a tenth of its range.
_LEAST_SPREAD = 0.03
_SPARE_SITES = 8  # beyond the terms of a regression, or any input would seem to follow another
_LEAST_GAP, _CHANCE = 0.3, 1e-3  # an empty stretch of a range, and its chance in a random design
# Runs are wild if they are this many times further from the middle than any other run. Such a gap
# is all but unknown in heavy tails. Less will do if they share one value, as failure codes do.
_FAR, _FAR_IF_EQUAL = 20, 10
_WILD_SHARE = 0.05  # more runs than this are a second regime, unless they share one value
_ORDINARY_VALUES = 5  # with fewer distinct values there is no bulk to be far from


class Caution(NamedTuple):
    text: str
    serious: bool
    """Whether the findings may be wrong, and not just in need of a footnote."""


def run_cautions(campaign: Campaign) -> list[Caution]:
    """They need no fit, so `import` and `predict` can give them too."""
    (X, y), space = training_data(campaign), campaign.settings.space
    if len(sites := np.unique(X, axis=0)) < 3:
        return []
    return [*_wild_runs(campaign, y), *_unknown_effects(space, sites), *_gaps(space, sites)]


def unknown_inputs(sites: Floats) -> dict[int, list[int]]:
    """The columns whose effect the sites cannot tell, each with the others that it follows."""
    d, still = sites.shape[1], sites.std(axis=0) < _LEAST_SPREAD
    found: dict[int, list[int]] = {int(k): [] for k in np.flatnonzero(still)}
    for k in np.flatnonzero(~still).tolist():
        others = [j for j in range(d) if j != k and not still[j]]
        twins = [j for j in others if _follows(sites[:, k], sites[:, [j]] ** [1, 2, 3])]
        if not twins and _follows(sites[:, k], sites[:, others]):
            twins = [
                j for j in others if not _follows(sites[:, k], sites[:, sorted({*others} - {j})])
            ]
            twins = twins or others
        if twins:
            found[k] = sorted({*found.get(k, []), *twins})
        for j in twins:
            found[j] = sorted({*found.get(j, []), k})
    return found


def _follows(values: Floats, terms: Floats) -> bool:
    terms = np.column_stack([np.ones(len(values)), terms])
    if (freedom := len(values) - terms.shape[1]) < _SPARE_SITES:
        return False
    rest = values - terms @ np.linalg.lstsq(terms, values)[0]
    return bool(rest @ rest / freedom < _LEAST_SPREAD**2)


def _unknown_effects(space: ParameterSpace, sites: Floats) -> Iterator[Caution]:
    groups = {tuple(sorted([k, *twins])) for k, twins in unknown_inputs(sites).items()}
    for group in sorted(groups):
        names = listing([space.varied[k] for k in group])
        if len(group) > 1:
            what = f"{names} move together in these runs, so their effects cannot be told apart"
        else:
            ends = np.quantile(sites[:, group[0]], [0.05, 0.95])
            low, high = map(number, to_natural(space, group[0], ends))
            what = f"{names} has one value, {low}, in every run"
            if np.ptp(sites[:, group[0]]):
                what = f"{names} hardly varies: it is between {low} and {high} in most runs"
            what += ", so its effect is unknown"
        yield Caution(
            f"{what}. Predictions away from the runs are guesses, and the other inputs' shares "
            "may be far out. Add runs in which each input varies on its own.",
            serious=True,
        )


def _gaps(space: ParameterSpace, sites: Floats) -> Iterator[Caution]:
    """Stretches of a range with no run. Those between two whole numbers are no gap."""
    for k in sorted(set(range(sites.shape[1])) - set(unknown_inputs(sites))):
        edges = np.concatenate([[0], np.sort(sites[:, k]), [1]])
        widest = int(np.diff(edges).argmax())
        width, name = edges[widest + 1] - edges[widest], space.varied[k]
        low, high = to_natural(space, k, edges[widest : widest + 2])
        no_level = space.is_integer(name) and high - low <= (0 < widest < len(sites))
        if (
            width >= _LEAST_GAP
            and len(edges) * (1 - width) ** len(sites) < _CHANCE
            and not no_level
        ):
            yield Caution(
                f"No run has {name} between {number(low)} and {number(high)}. Predictions there "
                "are guesses, and the indices depend on them.",
                serious=True,
            )


def wild(y: Floats) -> Flags:
    """The runs that lie far outside the rest."""
    distances = np.abs(y - np.median(np.unique(y)))
    steps = np.unique(distances)[_ORDINARY_VALUES - 1 :]
    for near, far in itertools.pairwise(steps.tolist()):
        if far > _FAR_IF_EQUAL * near:
            beyond = distances > near
            if len(np.unique(y[beyond])) <= 2 or (
                far > _FAR * near and beyond.mean() <= _WILD_SHARE
            ):
                return np.asarray(beyond)
    return np.zeros(len(y), dtype=bool)


def _wild_runs(campaign: Campaign, y: Floats) -> Iterator[Caution]:
    """A zero is never wild: it is an extinction far more often than a failure code."""
    raw, runs = campaign.training_outputs(), campaign.training_runs()
    far = wild(y)
    if (named := far & (raw != 0)).any():
        values = [f"{value:g}" for value in np.unique(raw[named])]
        gave = listing(values) if len(values) <= 2 else f"{values[0]} to {values[-1]}"
        ids = id_ranges(run.id for run, is_named in zip(runs, named, strict=True) if is_named)
        yield Caution(
            f"{count(named.sum(), 'run')} gave {campaign.settings.response.output} = {gave}, far "
            f"outside the rest ({number(raw[~far].min())} to {number(raw[~far].max())}). If that "
            f"means failure, every answer is spoilt until they are set aside: smeltcampaign "
            f"exclude CONFIG {ids}. `response.failure_values` makes later ones fail.",
            serious=True,
        )
