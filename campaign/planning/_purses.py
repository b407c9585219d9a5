"""What a run will cost at any point, and what the budgets let the next batch spend."""

import math
from collections.abc import Callable

import numpy as np

from campaign.common import Floats, Function
from campaign.design import FEWEST_BATCHES, MAX_BATCH, Purse
from campaign.planning._stored import unit_points
from campaign.space import even_points
from campaign.state import Campaign, Hours, Size, cost_to_spend, seconds_to_spend, sizes_at

_TIMED = 5000  # of the latest attempts, from which the inputs' effect on the time is learned
_STIFFNESS = 4.0  # of each input's effect on the log of the time, in runs that show none
_PROBES = 2**6


def purse_of(campaign: Campaign, runs: int) -> Purse:
    """For a batch of at most so many `runs`: by `design.cost`, or else in core seconds.

    A campaign that is finished has no limit, since `suggest` may go beyond its plan.
    """
    settings, hours, tally = campaign.settings, Hours(campaign), campaign.tally
    space, budget, size = settings.space, settings.budget, settings.design.batch_size
    probes, timed = even_points(space, _PROBES, 0), bool(tally.times())
    cost = settings.cost or (_learned_seconds(campaign, hours) if timed else space.guessed_cost)
    full = float(cost(probes).mean())
    limits = [(budget.cost or math.inf, cost_to_spend(campaign))]
    if budget.core_hours and timed:
        rate = _seconds_per_cost(campaign, hours, tally.sizes) if settings.cost else 1.0
        limits.append((hours.budget / rate, seconds_to_spend(campaign, hours) / rate))
    elif budget.core_hours:  # nothing says yet how many full runs the hours will buy
        size = 1
    whole, left = np.min(limits, axis=0).tolist()
    if budget.runs:
        runs = min(runs, max(settings.design.batch_size, budget.runs // FEWEST_BATCHES))
    if left < (settings.cost.enough if budget.cost and settings.cost else 0):
        left = math.inf
    return Purse.of_batch(cost, size * full, whole, left, min(runs, MAX_BATCH))


def _seconds_per_cost(campaign: Campaign, hours: Hours, sizes: Callable[[int], Size]) -> float:
    made = [sizes(attempt.run) for attempt in campaign.ledger.attempts[-_TIMED:]]
    return sum(map(hours.price, made)) / sum(size.cost for size in made) or 1e-300


def _learned_seconds(campaign: Campaign, hours: Hours) -> Function:
    """The mean time at the point's level, times a factor that is log-linear in the other inputs."""
    settings, ledger, space = campaign.settings, campaign.ledger, campaign.settings.space
    timed = [attempt for attempt in ledger.attempts[-_TIMED:] if not attempt.cause]

    def usual(points: Floats) -> Floats:
        return np.maximum([hours.price(s) for s in sizes_at(settings, space.decode(points))], 1e-6)

    def terms(points: Floats) -> Floats:
        return space.coordinates(space.at(space.stated, points))

    if not timed:
        return usual
    points = unit_points([ledger.runs[attempt.run] for attempt in timed], space)
    ratios = np.maximum([attempt.seconds for attempt in timed], 1e-6) / usual(points)
    X = terms(points) - (centre := terms(points).mean(axis=0))
    slopes = np.linalg.solve(X.T @ X + _STIFFNESS * np.eye(X.shape[1]), X.T @ np.log(ratios))
    mean = np.exp(X @ slopes).mean()
    return lambda points: usual(points) * np.exp((terms(points) - centre) @ slopes) / mean
