"""How many more runs a campaign will make, and how long those will take."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from campaign.state._budget import Hours, runs_to_choose, runs_to_start
from campaign.state._campaign import Campaign
from campaign.state._changes import Derived
from campaign.state._tally import run_cores
from campaign.store import Attempt, BatchRecord

_USUAL_SLOPE = -0.8
"""Of log IMSPE against log runs: a little shallower than the -1 of averaging alone."""
_PRIOR_WEIGHT = 0.1  # as much as a few fits that span a doubling of the runs
_SHALLOWEST = -0.2  # a flatter slope would forecast runs without end
_RECENT_ATTEMPTS = 240  # ten usual batches, so that the pace follows a change of machine


class Forecast(NamedTuple):
    """Of what is left, up to the first budget that will be spent. None if one cannot tell."""

    runs: int | None
    core_hours: float | None = None
    seconds: float | None = None


def forecast(campaign: Campaign, *, running: int = 0) -> Forecast:
    left, pace = runs_left(campaign), seconds_per_run(campaign, running=running)
    if left is None or pace is None:
        return Forecast(left)
    tally = campaign.tally
    if not campaign.settings.space.stated:
        cost = tally.spending().seconds_per_run
        return Forecast(left, cost and left * cost / 3600, left * pace)
    # The latest runs may all have been cheap, so the pace is taken in core seconds.
    hours, pending = Hours(campaign), list(tally.pending())[:left]
    future, latest = left - len(pending), _latest_batch(campaign)
    prices = [hours.price(run_id) for run_id in pending]
    total = sum(prices) + future * statistics.fmean(map(hours.price, latest))
    recent = campaign.ledger.attempts[-_RECENT_ATTEMPTS:]
    at_once = max(sum(attempt.seconds for attempt in recent) / _span(recent), running, 1)
    seconds = max([total / at_once, *prices]) / run_cores(campaign.settings)
    planning = future / len(latest) * planning_seconds(campaign)
    seconds += planning * (campaign.settings.design.mode == "batch")
    return Forecast(left, total / 3600, seconds)


def runs_left(campaign: Campaign) -> int | None:
    """Pending and future runs. With a fidelity, later batches are taken to be like the latest."""
    settings, ledger = campaign.settings, campaign.ledger
    pending, future = runs_to_start(campaign), runs_to_choose(campaign)
    if settings.space.stated and future:
        if not ledger.runs:
            return None
        future = runs_to_choose(campaign, like=_latest_batch(campaign))
    target = settings.budget.error
    fits = [] if target is None else campaign.batches_with_valid(Derived.ERROR)
    if target is not None and (total := runs_for_error(fits, target)) is not None:
        size = settings.design.batch_size
        batches = max(math.ceil((total - len(ledger.runs)) / size), 0)
        future = min(future, batches * size)
    return None if math.isinf(future) else pending + int(future)


def _latest_batch(campaign: Campaign) -> range:
    """The ids of its runs."""
    total = len(campaign.ledger.runs)
    return range(total - campaign.tally.last_batch()[1], total)


def runs_for_error(batches: Sequence[BatchRecord], target: float) -> float | None:
    """The runs in all at which the root of IMSPE should reach `target`.

    Extends a power law through the fits since the campaign was half its present size, drawn
    towards the usual slope while they are few.
    """
    fits = [(b.trained_runs, b.imspe_before) for b in batches if b.imspe_before > 0]
    if not fits:
        return None
    x, y = np.log([fit for fit in fits if 2 * fit[0] >= fits[-1][0]]).T
    dx, dy = x - x.mean(), y - y.mean()
    slope = min((dx @ dy + _PRIOR_WEIGHT * _USUAL_SLOPE) / (dx @ dx + _PRIOR_WEIGHT), _SHALLOWEST)
    return math.exp(min(x.mean() + (2 * math.log(target) - y.mean()) / slope, 25.0))


def planning_seconds(campaign: Campaign) -> float:
    """The time that the latest batches took to fit for and choose, on average."""
    batches = campaign.ledger.batches
    latest = [b.fit_seconds + b.choose_seconds for b in batches[max(len(batches) - 5, 1) :]]
    return sum(latest) / len(latest) if latest else 0.0


def seconds_per_run(campaign: Campaign, *, running: int = 0) -> float | None:
    """Wall time for each finished run at the recent pace, leaving out waits in the queue."""
    attempts = sorted(campaign.ledger.attempts[-_RECENT_ATTEMPTS:], key=lambda a: a.start)
    if not (times := campaign.tally.times_of(attempts)):
        return None
    pace = _span(attempts) / len(times)
    if len(times) < 2 * running:  # the runs still in flight shared that time
        pace = min(pace, times.mean() / running)
    design = campaign.settings.design
    return pace + (planning_seconds(campaign) / design.batch_size if design.mode == "batch" else 0)


def _span(attempts: Sequence[Attempt]) -> float:
    """The time in which any of them was running."""
    busy, until = 1e-300, -math.inf
    for attempt in sorted(attempts, key=lambda a: a.start):
        busy += max(attempt.end - max(attempt.start, until), 0.0)
        until = max(until, attempt.end)
    return busy
