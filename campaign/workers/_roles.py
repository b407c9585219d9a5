"""Gives this process its part: a worker rank, rank 0, or a coordinator with local workers."""

import atexit
import functools
import logging
import socket
from collections.abc import Callable

from campaign.common import InputError, Launch, Signals, detect_launch
from campaign.workers._local_pool import LocalPool
from campaign.workers._mpi import Channel
from campaign.workers._mpi_pool import MpiPool, Shun, WorkerRank, part
from campaign.workers._pool import Pool
from campaign.workers._worker import describe_exception

_log = logging.getLogger(__name__)


def run_rank(
    coordinate: Callable[[Pool], int],
    signals: Signals,
    workers: int | None,
    shun: Shun | None = None,
    *,
    last: bool = True,
) -> int:
    """Calls `coordinate` on one process of the job, and returns its status there.

    If this is the job's `last` call, the others return 0: a launcher may kill rank 0 as soon as
    another has failed. If not, they return its status, and MPI stays open until the process ends.
    If rank 0 falls silent, a worker calls `shun` with its host before ending the job.
    """
    launch, status = detect_launch(), 1
    try:
        channel = _joined(launch, last) if launch.parallel else None
    except InputError:
        if launch.rank and last:
            return 0
        raise
    if channel is None or channel.size == 1:
        local = LocalPool(workers, signals)
        try:
            status = coordinate(local)
        finally:
            local.close()
    elif channel.rank == 0:
        if workers is not None:
            what = "--workers" if last else "`workers`"
            _log.warning("Warning: %s is ignored, as the launcher's ranks are the workers", what)
        ranks = MpiPool(channel)
        try:
            status = coordinate(ranks)
        finally:
            ranks.close(status)
    else:
        theirs = _serve(channel, WorkerRank(channel, signals, shun, patient=not last))
        status = 0 if last else theirs
    if channel is not None and last:
        channel.close()
    return status


@functools.cache
def _joined(launch: Launch, last: bool) -> Channel:
    """A process can join its job only once."""
    channel = Channel(launch)
    if not last:
        atexit.register(part, channel)
    return channel


def _serve(channel: Channel, rank: WorkerRank) -> int:
    try:
        return rank.serve()
    except Exception as error:
        who = f"rank {channel.rank} on {socket.gethostname()}"
        _log.error("Error: %s failed: %s", who, describe_exception(error))
        channel.abort(1)
