"""Choosing the next batch of runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol, Self, cast

import numpy as np

from campaign.common import Flags, Floats
from campaign.design._backtrack import choose_step, merge_path
from campaign.design._lookahead import lookahead_batch, replicates_lacking
from campaign.design._region import Region
from campaign.design._search import best_batch, spread_candidates
from campaign.design._space_filling import sequential_maximin
from campaign.gp import Criterion, one_thread
from campaign.models import Surrogate
from campaign.space import Space

Strategy = Literal["imspe", "maximin", "lookahead"]

# A site to avoid counts as this many runs made, or the gap that it leaves draws runs to its edge.
_FAILURE_RUNS = 30
_TRIAL_REPEATS = 2  # in a batch, until some have shown whether the simulator has any noise
MAX_BATCH = 2000  # the search and backtracking take about size^4 operations
# Up to this many sites a start costs little. Beyond, two do: more add about 1% to the gain.
_CHEAP_SITES = 400


class Chooser(Protocol):
    """Like a `Criterion`, but with a search of its own."""

    merges: ClassVar[bool]
    """Whether its near-duplicates should become replicates."""

    def given(self, points: Floats) -> Self: ...

    def imspe(self, gain: float = 0.0) -> float: ...

    def gains(self, batches: list[Floats]) -> Floats: ...

    def best_batch(self, size: int, region: Region, turn: int, *, repeats: bool) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Batch:
    """The next runs, and what they are expected to achieve."""

    points: Floats
    """(size, d), in the unit cube. A replicate is an exact copy of its site's row."""
    imspe_before: float
    """IMSPE without this batch, but with any pending runs."""
    imspe_after: float
    path: Floats
    """IMSPE after 0, 1, ... merges: size + 1 values with backtracking and noise, or else one."""
    step: int
    """The merges made, so that path[step] is imspe_after."""
    gain_kept: float
    """The fall in IMSPE, as a share of the fall with no merges."""


@dataclass(frozen=True, slots=True)
class Search:
    """How a batch is looked for. `propose_batch` describes each option."""

    strategy: Strategy = "imspe"
    backtrack: bool = True
    min_gain: float = 0.9
    starts: int | None = None


def choose_batch(
    model: Surrogate,
    space: Space,
    fitted: Criterion | Chooser,
    size: int,
    seed: int,
    search: Search | None = None,
    *,
    pending: Floats,
    avoid: Floats,
    within: Callable[[Floats], Flags] | None = None,
) -> Batch:
    """The `size` runs that gain most by the criterion, if those in `pending` count as made.

    None goes near a site to `avoid`, and new sites keep `within` a part of the space.
    """
    search = search or Search()
    known = np.vstack([model.sites, pending[within(pending)] if within else pending])
    region = Region(space, np.unique(known, axis=0), avoid, within=within)
    if not len(region.working) and not space.held:
        raise ValueError("avoid holds every site of the model, so no point is known to be safe")
    rng, n = np.random.default_rng(seed), len(model.sites)
    merges = size if model.noisy else _TRIAL_REPEATS * (model.noisy is None)
    with one_thread():
        criterion = fitted.given(pending)
        if search.strategy == "maximin":
            runs = np.vstack([np.repeat(model.sites, model.replicates, axis=0), pending])
            points, merges = sequential_maximin(space, size, runs, seed=seed, avoid=avoid), 0
        elif not isinstance(criterion, Criterion):
            merges *= criterion.merges
            points = criterion.best_batch(
                size, region, int(model.replicates.sum()), repeats=bool(model.noisy)
            )
        else:
            candidates = np.vstack([spread_candidates(space, seed=n), criterion.promising])
            screen = criterion.given(avoid, _FAILURE_RUNS).screen(candidates)
            if search.strategy == "lookahead" and len(region.working) and model.noisy is not False:
                lacking = replicates_lacking(
                    cast(Criterion, fitted).screen(model.sites), model.replicates
                )
                points, merges = lookahead_batch(screen, region, size, lacking, rng), 0
            else:
                starts = search.starts or (4 if n <= _CHEAP_SITES else 2)
                points = best_batch(screen, region, size, starts, rng)
        if model.noisy is False and search.strategy != "maximin":
            points = _without_repeats(points, region, np.vstack([known, pending]), seed)
        path = merge_path(points, region) if search.backtrack and merges else [points]
        gains = criterion.gains(path)
        # What a chooser gains grows as the root of the variance that runs remove.
        worth = gains if isinstance(criterion, Criterion) else gains**2
        step = min(choose_step(worth, search.min_gain), merges)
        after = np.array([criterion.imspe(gain) for gain in gains])
    kept = float(gains[step] / gains[0]) if gains[0] > 0 else 1.0
    return Batch(path[step], criterion.imspe(), float(after[step]), after, step, kept)


def _without_repeats(points: Floats, region: Region, made: Floats, seed: int) -> Floats:
    """Runs that the search left on a site, as at a corner, fill space instead."""
    first = np.unique(np.vstack([made, points]), axis=0, return_index=True)[1] - len(made)
    if len(new := points[np.sort(first[first >= 0])]) == len(points):
        return points
    count, made = len(points) - len(new), np.vstack([made, new])
    more = sequential_maximin(
        region.space, count, made, seed=seed, avoid=region.failing, within=region.within
    )
    return np.vstack([new, more])
