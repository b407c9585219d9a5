"""Slurm's commands."""

import contextlib
import getpass
import math
import os
import re
import shlex
import subprocess
import sys
import time
from collections.abc import Collection, Sequence
from pathlib import Path

from campaign.common import CampaignError, awake, seconds_suspended, step
from campaign.slurm._states import Job

KEPT_VARIABLES = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT")
_DROPPED = ("SLURM_", "SLURMD_", "SQUEUE_", "SCANCEL_", "SBATCH_ARRAY_INX", "SBATCH_WAIT")
_FOLDERS = ("PWD", "OLDPWD")  # bash looks at them as it starts, and would hang if they were lost
_ROLL_CALL_SECONDS = 120  # ample for a prolog, and for Python to load from a busy file server


class SlurmError(CampaignError):
    """A command of Slurm's is missing, failed or did not answer."""


def own_job() -> str:
    """The id of the job that this process is part of, or empty."""
    return os.environ.get("SLURM_JOB_ID", "")


def own_nodes() -> list[str]:
    """Those of the job that this process is part of, as far as Slurm will say."""
    with contextlib.suppress(SlurmError, KeyError):
        return _call("scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"]).split()
    return []


def node_names(host: str) -> list[str]:
    """What Slurm calls a host, which may differ from what the host calls itself."""
    short = host.partition(".")[0]
    with contextlib.suppress(SlurmError):
        for name in dict.fromkeys([host, short]):
            if names := _call("scontrol", "show", "aliases", name).split():
                return names
    return [short]


def absent_nodes(nodes: Collection[str]) -> list[str]:
    """Those of this job's nodes on which Python does not start, and for which MPI would wait.

    If it starts on none, the fault is taken to lie with the question.
    """
    size = str(len(nodes))
    command = ["srun", "--mpi=none", "--export=ALL", "--kill-on-bad-exit=0", "--wait=0"]
    command += ["--nodes", size, "--ntasks", size, "--ntasks-per-node=1", sys.executable, "-c"]
    command += ["import os, campaign; print(os.environ['SLURMD_NODENAME'])"]
    try:
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as srun:
            until, answer = awake() + _ROLL_CALL_SECONDS, b""
            while srun.returncode is None and awake() < until:
                try:
                    answer = srun.communicate(timeout=until - awake())[0]
                except subprocess.TimeoutExpired as late:
                    answer = late.stdout or b""
            srun.kill()
    except OSError:
        return []
    present = set(os.fsdecode(answer).split()) & set(nodes)
    return [node for node in nodes if present and node not in present]


def job_deadline() -> float:
    """When this process's job ends, in seconds since the epoch; infinite if unknown or never."""
    if not own_job():
        return math.inf
    try:  # first, since it knows of a limit that was changed after the job began
        left = _call("squeue", "--all", "-h", "-j", own_job(), "-o", "%L", timeout=15).strip()
    except SlurmError:
        left = ""
    if match := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)", left):
        days, hours, minutes, seconds = (int(field or 0) for field in match.groups())
        return time.time() + ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    known = end.isdecimal() and int(end) and left != "UNLIMITED"
    return float(end) + seconds_suspended() if known else math.inf


def was_preempted(job: str) -> bool:
    """As far as Slurm will say: the queue soon forgets a job, and not all sites keep accounts.

    One that left within its grace time may have any state, but has a time of pre-emption.
    """
    for command, sign in (
        ("squeue --all -h -t all -O State,PreemptTime", r"PREEMPTED|\d"),
        ("sacct -n -X -P --duplicates -o State", "PREEMPTED"),
    ):
        with contextlib.suppress(SlurmError):
            if answer := _call(*command.split(), "-j", job, timeout=15).strip():
                return bool(re.search(sign, answer))
    return False


def submit(script: Path, *options: str, exclude: Collection[str] = ()) -> str:
    """Repeats the script's directives as options, which alone outrank SBATCH_* variables.

    The script gets them as its arguments too, so that it can submit itself again.
    """
    words = [*_directives(script), *options]
    if exclude:
        own = re.findall(r"(?:^| )(?:--exclude[= ]|-x ?)(\S+)", " ".join(words))
        words.append(f"--exclude={','.join([*own[-1:], *sorted(exclude)])}")
    answer = _call("sbatch", "--parsable", *words, str(script), *words)
    if not (match := re.search(r"^(\d+)(;.*)?$", answer, re.MULTILINE)):
        raise SlurmError(f"sbatch gave no job id, but: {answer.strip()}")
    return match[1]


def jobs_named(name: str) -> list[Job]:
    """The user's jobs of this name that have not ended, oldest first, in any partition."""
    rows = re.findall(r"^(\d+) (\w+) ?(.*)$", _list_jobs(name, "%i %T %r"), re.MULTILINE)
    jobs = (Job(*row) for row in rows)
    return sorted((job for job in jobs if not job.ended), key=lambda job: int(job.id))


def comments_on(name: str) -> str:
    """Those of the user's jobs of this name, a line each, as far as Slurm will say."""
    with contextlib.suppress(SlurmError):
        return _list_jobs(name, "%k")
    return ""


def cancel(jobs: Sequence[Job]) -> None:
    if jobs:
        _call("scancel", *(job.id for job in jobs))


def _list_jobs(name: str, fields: str) -> str:
    return _call("squeue", "--all", "-h", "-u", getpass.getuser(), "-n", name, "-o", fields)


def _directives(script: Path) -> list[str]:
    words = []
    for line in os.fsdecode(script.read_bytes()).partition("\n\n")[0].split("\n")[1:]:
        with contextlib.suppress(ValueError):  # an open quote, of which sbatch will complain
            words += shlex.split(line.removeprefix("#SBATCH"), comments=True)
    return words


def _call(*command: str, timeout: float = 120) -> str:
    """Runs without this job's variables, which a job submitted from it would take for its own."""
    environ = {
        name: value
        for name, value in os.environ.items()
        if name in KEPT_VARIABLES or not (name.startswith(_DROPPED) or name in _FOLDERS)
    }
    try:
        with step(f"waiting for {command[0]}"):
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
    except OSError as error:
        raise SlurmError(f"cannot start {command[0]}: {error.strerror}") from None
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} gave no answer in {timeout:g} s") from None
    if answer.returncode:
        raise SlurmError(f"{command[0]} failed: {answer.stderr.strip()}")
    return answer.stdout
