"""Job scripts, the chain of jobs, and the allocation's deadline."""

from campaign.slurm._chain import (
    STOP,
    avoid_bad_hosts,
    end_chain,
    end_own_chain,
    extend_chain,
    first_script,
    in_chain,
    may_try_other_nodes,
    read_queue,
    shun_host,
    start_chain,
    stop_requested,
)
from campaign.slurm._scheduler import SlurmError, job_deadline
from campaign.slurm._script import CHAIN_ENDED, job_script

__all__ = [
    "CHAIN_ENDED",
    "STOP",
    "SlurmError",
    "avoid_bad_hosts",
    "end_chain",
    "end_own_chain",
    "extend_chain",
    "first_script",
    "in_chain",
    "job_deadline",
    "job_script",
    "may_try_other_nodes",
    "read_queue",
    "shun_host",
    "start_chain",
    "stop_requested",
]
