"""Job scripts, the chain of jobs, and the allocation's deadline."""

from campaign.slurm._chain import (
    STOP,
    chain_jobs,
    end_chain,
    end_own_chain,
    extend_chain,
    first_script,
    start_chain,
    stop_requested,
    why_ended,
)
from campaign.slurm._scheduler import job_deadline
from campaign.slurm._script import CHAIN_ENDED, job_script

__all__ = [
    "CHAIN_ENDED",
    "STOP",
    "chain_jobs",
    "end_chain",
    "end_own_chain",
    "extend_chain",
    "first_script",
    "job_deadline",
    "job_script",
    "start_chain",
    "stop_requested",
    "why_ended",
]
