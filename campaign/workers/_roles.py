"""Gives this process its part: a worker rank, rank 0, or a coordinator with local workers."""

import logging
import os
import socket
import sys
import threading
import time
from collections.abc import Callable
from typing import NoReturn

from campaign.common import CampaignError, InputError, Signals, detect_launch
from campaign.workers._local_pool import LocalPool
from campaign.workers._mpi import Channel
from campaign.workers._mpi_pool import MpiPool, Shun, WorkerRank
from campaign.workers._pool import Pool
from campaign.workers._worker import describe_exception

_log = logging.getLogger(__name__)
_LEAVING_SECONDS = 2.0  # ample for a rank that has finalised MPI to exit


def run_rank(
    coordinate: Callable[[Pool], int], signals: Signals, workers: int | None, shun: Shun
) -> NoReturn:
    """Calls `coordinate` on one process of the job, and exits with its status there.

    Only that process speaks or fails: a launcher may kill it as soon as another has failed.
    If it falls silent, a worker calls `shun` with its host before ending the job.
    """
    launch = detect_launch()
    try:
        channel = Channel(launch) if launch.parallel else None
    except InputError:
        if launch.rank:
            sys.exit(0)
        raise
    if channel is None or channel.size == 1:
        local = LocalPool(workers, signals)
        status = _guarded(coordinate, local)
        local.close()
        if channel is not None:
            channel.close()
    elif channel.rank == 0:
        if workers is not None:
            _log.warning("Warning: --workers is ignored, as the launcher's ranks are the workers")
        ranks = MpiPool(channel)
        status = _guarded(coordinate, ranks)
        ranks.close(status)
    else:
        sys.exit(_serve(channel, signals, shun))
    _leave(status, others=channel is not None)


def _guarded(coordinate: Callable[[Pool], int], pool: Pool) -> int:
    try:
        return coordinate(pool)
    except Exception as error:
        _log.error("Error: %s", describe_exception(error))
        return error.exit_status if isinstance(error, CampaignError) else 1


def _serve(channel: Channel, signals: Signals, shun: Shun) -> int:
    try:
        WorkerRank(channel, signals, shun).serve()
    except Exception as error:
        who = f"rank {channel.rank} on {socket.gethostname()}"
        _log.error("Error: %s failed: %s", who, describe_exception(error))
        channel.abort(1)
    return 0


def _leave(status: int, *, others: bool) -> NoReturn:
    """Exits without waiting for a fit in the background, or unloading BLAS from under it.

    MPICH's launcher takes such an exit for a crash: it kills the `others` and reports their status.
    """
    until = time.monotonic() + _LEAVING_SECONDS * others
    while threading.active_count() > 1 and time.monotonic() < until:
        time.sleep(0.01)
    if threading.active_count() > 1:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)
