"""What is amiss with the runs themselves, whichever surrogate is fitted to them."""

import itertools
from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np

from campaign.common import Flags, Floats, count, id_ranges, listing, number, percent, within
from campaign.config import ParameterSpace, settings_words
from campaign.models import FEWEST_TO_LINK, shared_seeds
from campaign.outputs._domain import Domain
from campaign.outputs._output import Output
from campaign.outputs._results import STEP, Caution, Results
from campaign.space import even_points

# An input's effect cannot be told if it moves on its own by less than this standard deviation,
# which is that of a tenth of its range.
_LEAST_SPREAD = 0.03
_SPARE_SITES = 8  # beyond the terms of a regression, or any input would seem to follow another
_LEAST_GAP, _CHANCE = 0.3, 1e-3  # an empty stretch of a range, and its chance in a random design
# Runs are wild if they are this many times further from the middle than any other run. Such a gap
# is all but unknown in heavy tails. Less will do if they share one value, as failure codes do.
_FAR, _FAR_IF_EQUAL = 20, 10
_WILD_SHARE = 0.05  # more runs than this are a second regime, unless they share one value
_ONE_SEED = 0.5  # of the runs: a seed with more of them decides the answers
_REFERENCE_POINTS = 2**12
_ORDINARY_VALUES = 5  # with fewer distinct values there is no bulk to be far from


def run_cautions(output: Output, known: Flags | bool = False) -> list[Caution]:
    """They need no fit, so `import` can give them too. They pass over `known` wild runs."""
    return [
        *(_wild_runs(output, wild(output.y) & ~np.array(known)) if len(output.sites) >= 3 else ()),
        *_lacking(output),
        *design_cautions(output.parameters, output.results, output.sites),
    ]


def design_cautions(space: ParameterSpace, results: Results, sites: Floats) -> Iterator[Caution]:
    """Those that hold whichever output is analysed."""
    if len(sites) >= 3:
        yield from _unknown_effects(space, sites)
        yield from _gaps(space, np.unique(results.X, axis=0))
    for choice in space.choices_ruled_out():
        text = f"The constraints leave no share of the space to {choice}, so no answer covers that."
        yield Caution(text, serious=False)
    yield from _unproven(space, sites)
    yield from _one_seed(results)
    yield from results.notes


def _unproven(space: ParameterSpace, sites: Floats) -> Iterator[Caution]:
    full = int(space.is_at(space.stated, sites).sum())
    if space.stated and full < min(FEWEST_TO_LINK, space.size, len(sites)):
        stated = settings_words(space, space.named(space.stated))
        yield Caution(
            f"Answers are for {stated}, and {count(full, 'site')} had a result there. It takes "
            f"{FEWEST_TO_LINK} to check the cheap runs, which may mislead. Raise the budget.",
            serious=True,
        )


def _one_seed(results: Results) -> Iterator[Caution]:
    """The luck of several shared seeds is modelled. That of one cannot be told from the mean."""
    done = np.flatnonzero(~results.failed)
    groups = shared_seeds(results.X[done], seeds := results.seeds_of(done))
    if len(groups) == 1 and (share := np.mean(seeds == seeds[groups[0][0]])) > _ONE_SEED:
        yield Caution(
            f"{'Every run has' if share == 1 else f'{percent(share)} of the runs have'} the seed "
            f"{seeds[groups[0][0]]}. If the simulator is random, the answers describe that seed "
            "and not the mean over seeds, and their intervals are too narrow. Add runs with other "
            "seeds.",
            serious=True,
        )


def _lacking(output: Output) -> Iterator[Caution]:
    results, step = output.results, STEP.fullmatch(output.name)
    if len(ids := np.delete(results.ids, np.r_[output.rows, np.flatnonzero(results.failed)])):
        cure = ""
        if step and output.meaning.after_end is None:
            cure = f" If they stopped early, say what follows with `outputs.{step[1]}.after_end`."
        yield Caution(
            f"{len(ids):,} of the {len(ids) + len(output.rows):,} finished runs have no value of "
            f"{output.name} (ids {id_ranges(ids.tolist(), most=8)}). Every figure describes the "
            f"others alone, which may differ from them.{cure}",
            serious=True,
        )


def failure_cautions(results: Results, success: Domain) -> Iterator[Caution]:
    """Failures that have a place change every answer. Those that fall by chance seldom do."""
    if not (failed := int(results.failed.sum())):
        return
    share = failed / len(results.failed)
    opening = f"{count(failed, 'run')} ({percent(share)}) failed"
    if success.share_outside:
        yield Caution(
            f"{opening}, and runs seem to fail in {percent(success.share_outside)} of the space. "
            "Thresholds, optima and calibration keep out of that part. Predictions in it are "
            "guesses, and so is its share in Sobol indices.",
            serious=True,
        )
    elif share >= 0.02:
        yield Caution(
            f"{opening}, in no clear part of the space. Every figure describes the runs that "
            "succeeded.",
            serious=share > 0.2,
        )


def unknown_inputs(space: ParameterSpace, sites: Floats) -> dict[int, list[int]]:
    """The columns whose effect the sites cannot tell, each with the others that it follows.

    Inputs that a constraint or a `when` ties together can do no other, so they are not counted.
    """
    found = _unknown(_shares(space, space.at(space.stated, sites)))
    for name, switches in space.switches.items() if space.gate else ():
        for k in (own := {k for k, n in enumerate(space.varied) if n in (name, *switches)}):
            if found.get(k) and own.issuperset(found[k]):
                del found[k]
    found = {k: twins for k, twins in found.items() if k not in space.stated}
    tied = _unknown(_shares(space, _reference(space))) if found and space.constraints else {}
    return {k: twins for k, twins in found.items() if k not in tied or (tied[k] and not twins)}


@lru_cache(maxsize=1)
def _reference(space: ParameterSpace) -> Floats:
    return even_points(space, _REFERENCE_POINTS, seed=0)


@lru_cache(maxsize=1)
def _ordered(space: ParameterSpace) -> Floats:
    return np.sort(_reference(space).T.copy())


def _shares(space: ParameterSpace, points: Floats) -> Floats:
    """The share of the space that lies below each point, along each input."""
    if space.plain:
        return points
    columns = zip(_ordered(space), points.T, strict=True)
    ranks = [all_.searchsorted(x, "left") + all_.searchsorted(x, "right") for all_, x in columns]
    return np.asarray(np.column_stack(ranks) / (2 * _REFERENCE_POINTS))


def _unknown(sites: Floats) -> dict[int, list[int]]:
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
    groups = {tuple(sorted([k, *twins])) for k, twins in unknown_inputs(space, sites).items()}
    for group in sorted(groups):
        names = listing([space.varied[k] for k in group])
        if len(group) > 1:
            what = f"{names} move together in these runs, so their effects cannot be told apart"
        else:
            ends = np.quantile(sites[:, group[0]], [0.05, 0.95])
            low, high = (
                space.text(names, x, partial(_rounded, space, group[0]))
                for x in space.inputs[group[0]].decode(ends)
            )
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
    for k in sorted(set(range(sites.shape[1])) - {*unknown_inputs(space, sites), *space.stated}):
        if gap := (_unused_choices if space.inputs[k].unordered else _stretch)(space, sites, k):
            yield Caution(
                f"No run has {space.varied[k]} {gap}. Predictions there are guesses, and the "
                "indices depend on them.",
                serious=True,
            )


def _unused_choices(space: ParameterSpace, sites: Floats, k: int) -> str:
    unused = space.inputs[k].decode(np.setdiff1d(_reference(space)[:, k], sites[:, k]))
    return " or ".join(f"= {space.text(space.varied[k], choice)}" for choice in unused)


def _stretch(space: ParameterSpace, sites: Floats, k: int) -> str:
    """The widest with no run. That between two whole numbers is no gap."""
    ordered = sites[np.argsort(sites[:, k])]
    widths = np.diff(_shares(space, ordered)[:, k], prepend=0, append=1)
    widest, (first, last) = int(widths.argmax()), space.extent[:, k]
    low, high = space.inputs[k].decode(np.r_[first, ordered[:, k], last][widest : widest + 2])
    no_level = space.inputs[k].discrete and high - low <= (0 < widest < len(sites))
    by_chance = (len(sites) + 2) * (1 - widths[widest]) ** len(sites) >= _CHANCE
    if widths[widest] < _LEAST_GAP or by_chance or no_level:
        return ""
    return f"between {_rounded(space, k, low)} and {_rounded(space, k, high)}"


def _rounded(space: ParameterSpace, column: int, value: float) -> str:
    return within(value, abs(value), space.bounds(space.varied[column]))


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


def _wild_runs(output: Output, far: Flags) -> Iterator[Caution]:
    """A zero is never wild: it is an extinction far more often than a failure code."""
    raw = output.values
    if (named := far & (raw != 0)).any():
        gave, command = wild_words(output, named)
        yield Caution(
            f"{gave} ({number(raw[~far].min())} to {number(raw[~far].max())}). If that means "
            f"failure, answers may be spoilt until they are set aside: {command}. "
            f"`outputs.{output.name.partition('[')[0]}.failure_values` makes later ones fail.",
            serious=True,
        )


def wild_words(output: Output, runs: Flags) -> tuple[str, str]:
    """What some runs gave, and the command that sets them aside."""
    values = [f"{value:g}" for value in np.unique(output.values[runs])]
    gave = listing(values) if len(values) <= 2 else f"{values[0]} to {values[-1]}"
    ids = id_ranges(output.results.ids[output.rows][runs].tolist())
    return (
        f"{count(runs.sum(), 'run')} gave {output.name} = {gave}, far outside the rest",
        f"smeltcampaign exclude CONFIG {ids}",
    )
