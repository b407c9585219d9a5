"""The workers that make runs, as threads or MPI ranks. They load neither SciPy nor HDF5."""

from campaign.workers._pool import Arrived, Free, Lost, Pool, Report, Signalled, Task
from campaign.workers._roles import run_rank
from campaign.workers._worker import describe_exception

__all__ = [
    "Arrived",
    "Free",
    "Lost",
    "Pool",
    "Report",
    "Signalled",
    "Task",
    "describe_exception",
    "run_rank",
]
