"""Slurm's commands."""

import getpass
import math
import os
import re
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from campaign.common import CampaignError

_KEPT = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT")
_ENDED = ("COMPLETING", "COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "NODE_FAIL", "PREEMPTED")


class SlurmError(CampaignError):
    """A command of Slurm's is missing, failed or did not answer."""


class Job(NamedTuple):
    id: str
    state: str

    def __str__(self) -> str:
        return f"{self.id} ({self.state.lower()})"


def own_job() -> str:
    """The id of the job that this process is part of, or empty."""
    return os.environ.get("SLURM_JOB_ID", "")


def job_deadline() -> float:
    """When this process's job ends, in seconds since the epoch; infinite if unknown or never."""
    if not own_job():
        return math.inf
    try:  # first, since it knows of a limit that was changed after the job began
        left = _call("squeue", "-h", "-j", own_job(), "-o", "%L", timeout=15).strip()
    except SlurmError:
        left = ""
    if match := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)", left):
        days, hours, minutes, seconds = (int(field or 0) for field in match.groups())
        return time.time() + ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    return float(end) if end.isdecimal() and int(end) and left != "UNLIMITED" else math.inf


def submit(script: Path) -> str:
    answer = _call("sbatch", "--parsable", str(script))
    if not (match := re.search(r"^(\d+)(;.*)?$", answer, re.MULTILINE)):
        raise SlurmError(f"sbatch gave no job id, but: {answer.strip()}")
    return match[1]


def jobs_named(name: str) -> list[Job]:
    """The user's jobs of this name that wait or run, oldest first."""
    listing = _call("squeue", "-h", "-u", getpass.getuser(), "-n", name, "-o", "%i %T")
    jobs = (Job(*row) for row in re.findall(r"^(\d+) (\w+)$", listing, re.MULTILINE))
    return sorted((job for job in jobs if job.state not in _ENDED), key=lambda job: int(job.id))


def cancel(jobs: Sequence[Job]) -> None:
    if jobs:
        _call("scancel", *(job.id for job in jobs))


def _call(*command: str, timeout: float = 120) -> str:
    """Runs without this job's variables, which a job submitted from it would take for its own."""
    environ = {
        name: value
        for name, value in os.environ.items()
        if name in _KEPT or not name.startswith(("SLURM_", "SLURMD_", "SQUEUE_", "SCANCEL_"))
    }
    try:
        answer = subprocess.run(
            command,
            env=environ,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=timeout,
            check=False,
        )
    except FileNotFoundError:
        raise SlurmError(f"there is no {command[0]} on PATH: is this a Slurm cluster?") from None
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} gave no answer in {timeout:g} s") from None
    if answer.returncode:
        raise SlurmError(f"{command[0]} failed: {answer.stderr.strip()}")
    return answer.stdout
