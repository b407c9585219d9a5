"""Choosing the next batch of runs."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from campaign._arrays import Floats
from campaign.design._backtrack import choose_step, merge_path, path_gains
from campaign.design._lookahead import lookahead_batch
from campaign.design._maximin import sequential_maximin
from campaign.design._region import Region, Snap
from campaign.design._search import best_batch
from campaign.surrogate._hetgp import HetGP
from campaign.surrogate._imspe import criterion_of
from campaign.surrogate._sites import check_points

Strategy = Literal["imspe", "maximin", "lookahead"]

# A failing site counts as this many runs made, or the gap that it leaves draws runs to its edge.
_FAILURE_RUNS = 30
_LARGEST = 2000  # the search and backtracking take about size^4 operations


@dataclass(frozen=True, eq=False)
class Batch:
    """The next runs, and what they are expected to achieve."""

    points: Floats
    """(size, d), in the unit cube. A replicate is an exact copy of its site's row."""
    imspe_before: float
    """IMSPE without this batch, but with any pending runs."""
    imspe_after: float
    path: Floats
    """IMSPE after 0, 1, ... merges: size + 1 values with backtracking, otherwise one."""
    step: int
    """The merges made, so that path[step] is imspe_after."""
    gain_kept: float
    """The fall in IMSPE, as a share of the fall with no merges."""


def propose_batch(
    model: HetGP,
    size: int,
    seed: int,
    *,
    strategy: Strategy = "imspe",
    backtrack: bool = True,
    min_gain: float = 0.9,
    starts: int | None = None,
    snap: Snap | None = None,
    pending: ArrayLike | None = None,
    avoid: ArrayLike | None = None,
) -> Batch:
    """Chooses `size` runs. The same arguments give the same batch; bad ones raise ValueError.

    strategy: "imspe" minimises IMSPE over the whole batch at once. "lookahead" does so a run at a
        time, looking ahead over replicates. "maximin" fills space.
    backtrack: whether "imspe" then merges nearby points into replicates.
    min_gain: the least share of the fall in IMSPE that backtracking must keep.
    starts: how many local searches "imspe" makes; by default 4, or 2 beyond 400 sites.
    snap: maps (m, d) points to feasible ones, as by rounding integer inputs.
    pending: (p, d) runs in flight. They count as made, and may be replicated.
    avoid: (f, d) sites that always fail. No run goes nearer to one than to another known site.
    """
    _check(model, size, seed, strategy, backtrack, min_gain, starts, snap)
    d = model.sites.shape[1]
    pending, avoid = _rows(pending, "pending", d), _rows(avoid, "avoid", d)
    region = Region(np.unique(np.vstack([model.sites, pending]), axis=0), snap, avoid)
    if not len(region.sound):
        raise ValueError("avoid holds every site of the model, so no point is known to be safe")
    rng = np.random.default_rng(seed)
    with threadpool_limits(1):
        criterion = criterion_of(model)
        made = criterion.runs(pending)
        tried = criterion.extend(made, criterion.points(avoid, _FAILURE_RUNS))
        if strategy == "maximin":
            runs = np.vstack([np.repeat(model.sites, model.replicates, axis=0), pending])
            path = [sequential_maximin(runs, size, seed=seed, snap=snap, avoid=avoid)]
        elif strategy == "lookahead":
            path = [lookahead_batch(model, tried, region, size, rng)]
        else:
            starts = starts or (4 if len(model.sites) <= 400 else 2)
            points = best_batch(criterion, tried, region, size, starts, rng)
            path = merge_path(points, region) if backtrack else [points]
        gains = path_gains(criterion, made, path)
        step = choose_step(gains, min_gain)
        after = np.array([criterion.imspe(made.gain + gain) for gain in gains])
    kept = float(gains[step] / gains[0]) if gains[0] > 0 else 1.0
    return Batch(path[step], criterion.imspe(made.gain), float(after[step]), after, step, kept)


def check_count(value: object, name: str, least: int) -> None:
    """Raises ValueError unless the argument is a whole number, `least` or more."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")


def _check(
    model: object,
    size: int,
    seed: int,
    strategy: object,
    backtrack: object,
    min_gain: object,
    starts: int | None,
    snap: object,
) -> None:
    if not isinstance(model, HetGP):
        raise ValueError(f"model must be a HetGP, from HetGP.fit, not a {type(model).__name__}")
    check_count(size, "size", 1)
    check_count(seed, "seed", 0)
    if starts is not None:
        check_count(starts, "starts", 1)
    if not isinstance(strategy, str) or strategy not in get_args(Strategy):
        raise ValueError(f"strategy must be one of {get_args(Strategy)}, not {strategy!r}")
    if size > _LARGEST:
        raise ValueError(f"size must be at most {_LARGEST}, not {size}: choose several batches")
    if not isinstance(backtrack, bool | np.bool_):
        raise ValueError(f"backtrack must be True or False, not {backtrack!r}")
    if not isinstance(min_gain, Real) or not 0 <= float(min_gain) <= 1:
        raise ValueError(f"min_gain must be a share from 0 to 1, not {min_gain!r}")
    if snap is not None and not callable(snap):
        raise ValueError(f"snap must be a function of an (m, d) array, not {snap!r}")


def _rows(points: ArrayLike | None, name: str, d: int) -> Floats:
    if points is None or (isinstance(points, list | tuple) and not points):
        return np.empty((0, d))
    return check_points(points, name, dimensions=d, in_cube=True)
