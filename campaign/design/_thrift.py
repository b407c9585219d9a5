"""Runs at several fidelities, chosen for what they teach for their cost.

A batch has a purse to spend, and only so many picks, which keeps the sites few. A pick is a point,
a fidelity and a number of replicates. Its price is its share of the money that is left plus its
share of the picks or runs that are left, so they run out together. The pick of most gain for its
price is taken (after Stroh et al. 2022), and then counts as made. If that is one dear run, and the
purse is short of it, the batch ends rather than spend the rest on runs that teach less.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from campaign.common import Flags, Floats, Function, Ints
from campaign.design._batch import MAX_BATCH, Batch, Chooser
from campaign.design._region import Region
from campaign.design._search import spread_candidates
from campaign.design._space_filling import initial_design, sequential_maximin
from campaign.gp import Criterion
from campaign.models import FEWEST_TO_LINK, Focus, Surrogate, sites_to_vouch
from campaign.space import Space

FEWEST_BATCHES = 12
"""Over which a budget is spread, so that most of it is spent knowing what cheap runs are worth."""
_PROOF = 0.2  # of the spending goes to the stated fidelity, however well cheap runs seem to do
_EARLY_PROOF = 0.5  # the same, until there are sites enough to check the cheap runs by
_PICKS, _LOTS = 64, 2 ** np.arange(13)  # in a batch at least; and the replicates that one may have
_CANDIDATES = 192  # of each kind, at each fidelity
_MANY_SITES = 1500  # beyond, a fit is slow, and cheap runs only replicate if they have any noise
_FEWEST = 2  # initial sites at each fidelity


@dataclass(frozen=True)
class Purse:
    cost: Function
    """Of one run at each point, in the units of the rest."""
    allowance: float
    """For this batch. Its last run may pass it."""
    left: float = math.inf
    """Of the whole budget, which no run may pass."""
    runs: int = MAX_BATCH
    """The most that the batch may have."""

    @classmethod
    def of_batch(
        cls, cost: Function, worth: float, budget: float, left: float, runs: int = MAX_BATCH
    ) -> Self:
        """It has its `worth`, unless the whole `budget` would then go in too few batches."""
        return cls(cost, min(worth, budget / FEWEST_BATCHES), left, runs)


def initial_levels(
    space: Space, count: int, replicates: int, existing: Floats, purse: Purse, seed: int
) -> Floats:
    """The runs of an initial design with `count` sites, the dearest first.

    The cheap fidelities share the sites, by one over the root of their cost. What is left of the
    allowance runs some of them at the stated one too. If the budget is short, dear runs are cut.
    """
    sites = initial_design(space, count, space.at(space.stated, existing), seed=seed)
    levels = [space.holding(level).snap(sites) for level in space.levels]
    costs = np.array([purse.cost(points).mean() for points in levels])
    shares = costs[:-1] ** -0.5 / (costs[:-1] ** -0.5).sum() if len(levels) > 1 else costs[:0]
    counts = np.maximum(np.round(count * shares), _FEWEST).astype(int)
    # Each fidelity takes the next of the sites, in an order that fills space from its start.
    order, runs, first = _spread_order(space.coordinates(sites)), [], 0
    for points, size in zip(levels[-2::-1], counts[::-1].tolist(), strict=True):
        size = max(count - first, size) if points is levels[0] else size
        runs.append(np.tile(points[order[(first + np.arange(size)) % count]], (replicates, 1)))
        first += size
    rest = min(purse.allowance, purse.left) - sum(purse.cost(each).sum() for each in runs)
    chosen = np.vstack([levels[-1][order[: max(int(rest / costs[-1]), _FEWEST)]], *runs])
    spent = np.cumsum(purse.cost(chosen)[::-1])[::-1]
    return chosen[spent <= max(purse.left, spent[-1])]


def _spread_order(points: Floats) -> Ints:
    """Each next point is the furthest from those before it."""
    order, room = (
        [],
        np.square(points - 0.5).sum(axis=1).max() - np.square(points - 0.5).sum(axis=1),
    )
    for place in range(len(points)):
        order.append(row := int(room.argmax()))
        apart = np.square(points - points[row]).sum(axis=1)
        room = np.minimum(room, apart) if place else apart
        room[row] = -1
    return np.array(order)


def thrifty_batch(
    model: Surrogate,
    space: Space,
    fitted: Criterion | Chooser,
    size: int,
    seed: int,
    purse: Purse,
    pending: Floats,
    chance: Function,
) -> Batch:
    """The dearest runs come first. `chance` gives that of a run succeeding, or 0 to bar it."""
    made = np.vstack([np.repeat(model.sites, model.replicates, axis=0), pending])
    picks, rng = max(_PICKS, 2 * size), np.random.default_rng(seed)
    criterion, points = _aim(model, space, fitted, picks, pending, seed)
    repeats = bool(model.noisy) and isinstance(fitted, Criterion)
    kinds = [space.holding(level).snap(points) for level in space.levels]
    kinds += [_best_known(criterion, space, model.sites)] if repeats else []
    options = rng.permutation(np.unique(np.vstack(kinds), axis=0))
    known, top, costs = (
        _among(options, made),
        space.is_at(space.stated, options),
        purse.cost(options),
    )
    worth = chance(options) * (model.noisy is not False or ~known)
    if model.noisy and len(model.sites) > _MANY_SITES:
        worth *= known | top
    lots = _LOTS[: len(_LOTS) if model.noisy else 1 + (model.noisy is None), None]
    screen, money = criterion.given(pending).screen(options), min(purse.allowance, purse.left)
    before, owed, prices = screen.criterion, _owed(space, made, purse, money), lots * costs
    rows: list[int] = []
    for turn in range(picks):
        if money <= 0 or (runs := purse.runs - len(rows)) <= 0:
            break
        gains = np.maximum([screen.gains(lot) for lot in lots.ravel().tolist()], 1e-300) * worth
        gains *= (lots <= runs) & (prices <= purse.left - costs[rows].sum())
        gains *= (lots == 1) | (prices <= money)
        proofs = gains * (top & ~known) * (lots == 1) * (costs <= 2 * owed)
        values = gains / (prices / money + np.maximum(1 / (picks - turn), lots / runs))
        values = proofs / prices if proofs.any() else values
        place, row = divmod(int(values.argmax()), len(costs))
        lot, price = int(lots[place, 0]), float(prices[place, row])
        if not values.any() or (rows and price > 2 * money):
            break
        rows += [row] * lot
        money, owed = money - price, owed - price * bool(top[row])
        screen = screen.given(options[[row]], replicates=lot)
        worth[row], known[row] = worth[row] * repeats, True
    chosen = options[sorted(rows, key=lambda row: -costs[row])]
    after = screen.criterion.imspe()
    return Batch(chosen, before.imspe(), after, np.array([after]), 0, 1.0)


def _aim(
    model: Surrogate,
    space: Space,
    fitted: Criterion | Chooser,
    picks: int,
    pending: Floats,
    seed: int,
) -> tuple[Criterion, Floats]:
    """A criterion, and the points to try at each fidelity.

    A chooser knows nothing of fidelities. It says where it would run, and the mean is wanted there.
    """
    rng, sites = np.random.default_rng(seed), space.at(space.stated, model.sites)
    if isinstance(fitted, Criterion):
        kinds = spread_candidates(space, seed=seed), fitted.promising, sites[space.allows(sites)]
        return fitted, np.vstack([rng.permutation(kind)[:_CANDIDATES] for kind in kinds])
    waiting = np.unique(space.at(space.stated, pending), axis=0)[:picks]
    points = fitted.given(waiting).best_batch(
        picks // 2, Region(space, model.sites), len(model.sites), repeats=bool(model.noisy)
    )
    return model.criterion(Focus(points, np.full(len(points), 1 / len(points)))), points


def _best_known(criterion: Criterion, space: Space, sites: Floats) -> Floats:
    """The sites that are best to replicate."""
    sites = sites[space.allows(space.at(space.stated, sites))]
    if len(sites) <= _CANDIDATES:
        return sites
    return np.asarray(sites[np.argsort(-criterion.screen(sites).gains(16))[: 2 * _CANDIDATES]])


def _among(points: Floats, others: Floats) -> Flags:
    known = set(map(tuple, np.unique(others, axis=0).tolist()))
    return np.array([tuple(point) in known for point in points.tolist()], dtype=bool)


def _owed(space: Space, made: Floats, purse: Purse, money: float) -> float:
    """To the stated fidelity, once this much more is spent; nothing once it has sites enough."""
    top, costs = space.is_at(space.stated, made), purse.cost(made)
    if (sites := len(np.unique(made[top], axis=0))) >= sites_to_vouch(space):
        return 0.0
    owed = np.array([_PROOF, _EARLY_PROOF]) * (costs.sum() + money) - costs[top].sum()
    lacking = (FEWEST_TO_LINK - sites) * (costs[top].mean() if sites else math.inf)
    return float(max(owed[0], min(owed[1], lacking)))


def cheap_filling(
    space: Space,
    size: int,
    made: Floats,
    seed: int,
    avoid: Floats,
    within: Callable[[Floats], Flags] | None,
) -> Floats:
    """Space filling at the cheapest fidelity; or, if runs there have failed, at each in turn."""
    levels = space.levels
    turn = len(np.unique(avoid, axis=0)) // max(size, 1) % len(levels)
    part, level = space.holding(levels[turn]), levels[turn]
    avoid = avoid[space.is_at(level, avoid)]
    return sequential_maximin(
        part, size, space.at(level, made), seed=seed, avoid=avoid, within=within
    )
