"""`propose_batch`, the design as users' programs see it, with every argument checked."""

from collections.abc import Callable
from numbers import Real
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from campaign.common import Floats, check_count
from campaign.design import MAX_BATCH, Batch, Search, Strategy
from campaign.gp import check_points
from campaign.models import HetGP, surrogate_of
from campaign.outputs import Emulator, Recipe
from campaign.planning._planner import Planner
from campaign.space import Space

Snap = Callable[[Floats], Floats]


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

    With the surrogate of a `Study`, they keep to its choices, whole numbers and constraints.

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
    fit, search = surrogate_of(model), Search(strategy, backtrack, min_gain, starts)
    space = fit.space if snap is None else _Snapped(fit.space, snap)
    planner = Planner(Emulator(Recipe(space)), search=search)
    planner.tell(fit.sites, {"y": fit.hetgp.data.averages})
    planner.emulator.output().model = fit
    return planner.ask(size, seed, pending, avoid)


class _Snapped(Space):
    """A space with a user's function for the points that are feasible."""

    def __init__(self, space: Space, snap: Snap) -> None:
        super().__init__(space.inputs, space.constraints)
        self._snap, self.gate = snap, space.gate

    def snap(self, points: Floats) -> Floats:
        snapped = check_points(self._snap(points.copy()), "snap(points)", in_cube=True)
        if snapped.shape != points.shape:
            raise ValueError(f"snap must keep the shape {points.shape}, not give {snapped.shape}")
        return super().snap(snapped)

    def sample(self, uniform: Floats) -> Floats:
        return self.snap(super().sample(uniform))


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
    if size > MAX_BATCH:
        raise ValueError(f"size must be at most {MAX_BATCH}, not {size}: choose several batches")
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
