"""Gives this process its part: a worker rank, rank 0, or a coordinator with local workers."""

import logging
import os
import sys
import threading
from collections.abc import Callable
from typing import NoReturn

from campaign.common import CampaignError, InputError, Signals, detect_launch
from campaign.workers._mpi import Channel
from campaign.workers._mpi_pool import MpiPool, WorkerRank
from campaign.workers._pool import Pool
from campaign.workers._worker import LocalPool, describe_exception

_log = logging.getLogger(__name__)


def run_rank(coordinate: Callable[[Pool], int], signals: Signals, workers: int | None) -> NoReturn:
    """Calls `coordinate` on one process of the job, and exits with its status there.

    Only that process speaks or fails: a launcher may kill it as soon as another has failed.
    """
    launch = detect_launch()
    try:
        channel = Channel(launch) if launch.parallel else None
    except InputError:
        if launch.rank:
            sys.exit(0)
        raise
    if channel is None or channel.size == 1:
        local = LocalPool(workers or _cores(), signals)
        status = _guarded(coordinate, local)
        local.close()
        if channel is not None:
            channel.close()
    elif channel.rank == 0:
        if workers is not None:
            _log.warning("Warning: --workers is ignored, as the launcher's ranks are the workers")
        ranks = MpiPool(channel)
        status = _guarded(coordinate, ranks)
        ranks.close(status or 1)
    else:
        status = _serve(channel, signals)
    _leave(status)


def _guarded(coordinate: Callable[[Pool], int], pool: Pool) -> int:
    try:
        return coordinate(pool)
    except Exception as error:
        _log.error("Error: %s", describe_exception(error))
        return error.exit_status if isinstance(error, CampaignError) else 1


def _serve(channel: Channel, signals: Signals) -> int:
    try:
        WorkerRank(channel, signals).serve()
    except Exception as error:
        _log.error("Error: rank %d failed: %s", channel.rank, describe_exception(error))
        channel.abort(1)
    return 0


def _cores() -> int:
    """Those that Slurm granted, which it does not always enforce, or else those we may use."""
    usable = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    granted = os.environ.get("SLURM_CPUS_ON_NODE", "")
    return int(granted) if granted.isdecimal() and int(granted) else usable


def _leave(status: int) -> NoReturn:
    """Exits without waiting for a fit in the background, or unloading BLAS from under it."""
    if threading.active_count() > 1:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)
