"""How many more runs a campaign will make, and how long they will take."""

import math
from collections.abc import Sequence

import numpy as np

from campaign.planning._budget import runs_to_choose, runs_to_start
from campaign.planning._campaign import Campaign
from campaign.planning._run_times import RunTimes
from campaign.store._ledger import BatchRecord

_USUAL_SLOPE = -0.8
"""Of log IMSPE against log runs: a little shallower than the -1 of averaging alone."""
_PRIOR_WEIGHT = 0.1
_SHALLOWEST = -0.2
_RECENT_ATTEMPTS = 240


def runs_left(campaign: Campaign) -> int | None:
    """Pending and future runs, up to the first budget that will be spent, if one can tell."""
    settings, ledger = campaign.settings, campaign.ledger
    pending, future = runs_to_start(campaign), runs_to_choose(campaign)
    target = settings.budget.error
    if target is not None and (total := runs_for_error(ledger.batches, target)) is not None:
        size = settings.design.batch_size
        batches = max(math.ceil((total - len(ledger.runs)) / size), 0)
        future = min(future, batches * size)
    return None if math.isinf(future) else pending + int(future)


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
    latest = [b.fit_seconds + b.choose_seconds for b in campaign.ledger.batches[1:][-5:]]
    return sum(latest) / len(latest) if latest else 0.0


def seconds_per_run(campaign: Campaign, *, running: int = 0) -> float | None:
    """Wall time for each finished run at the recent pace, leaving out waits in the queue."""
    attempts = sorted(campaign.ledger.attempts[-_RECENT_ATTEMPTS:], key=lambda a: a.start)
    if not (times := RunTimes(attempts)):
        return None
    busy, until = 0.0, -math.inf
    for attempt in attempts:
        busy += max(attempt.end - max(attempt.start, until), 0.0)
        until = max(until, attempt.end)
    pace = busy / len(times)
    if len(times) < 2 * running:  # the runs still in flight shared that time
        pace = min(pace, times.mean() / running)
    design = campaign.settings.design
    return pace + (planning_seconds(campaign) / design.batch_size if design.mode == "batch" else 0)
