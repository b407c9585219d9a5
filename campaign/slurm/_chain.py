"""The chain of jobs that carries a campaign past time limits, pre-emption and hard kills.

The jobs share a name and depend on `singleton`, so Slurm runs them one at a time. Each begins by
seeing that two more wait behind it. No job has to do anything as it ends, and the chain survives
even one that dies before its first line.
"""

import contextlib
import dataclasses
import json
import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass

import campaign.slurm._scheduler as scheduler
from campaign.common import CampaignError, InputError, write_atomically
from campaign.config import Settings
from campaign.slurm._script import chain_script, job_name
from campaign.state import Campaign, why_finished
from campaign.store import Layout

_log = logging.getLogger(__name__)
_WAITING = (
    2  # jobs queued ahead: with one, a job that died before its first line would end the chain
)
STOP = "asked by `stop`"


@dataclass(slots=True)
class Chain:
    """Written by `submit` and then by each job as it starts, so never by two at once."""

    submitted: int = 0
    progress: int = -1
    """The attempts that had come to a verdict when the last job started."""
    idle: int = 0
    """Jobs in a row that added none."""


def first_script(campaign: Campaign, overrides: Sequence[str]) -> str:
    slurm, runs = campaign.settings.slurm, campaign.ledger.runs
    initial = not runs or any(run.batch == 0 for run in campaign.ledger.with_status("pending"))
    apart = slurm.jobs == "per-batch" or slurm.initial_nodes not in (None, slurm.nodes)
    return chain_script(campaign.settings, overrides, initial=initial and apart)


def start_chain(campaign: Campaign, overrides: Sequence[str]) -> list[str]:
    """Submits the first jobs, and returns their ids."""
    layout, script = campaign.layout, first_script(campaign, overrides)
    if jobs := scheduler.jobs_named(job_name(layout)):
        raise InputError(
            f"{layout.store}: the campaign is already submitted, as jobs "
            f"{', '.join(map(str, jobs))}. `smeltcampaign stop` ends them."
        )
    layout.jobs.mkdir(parents=True, exist_ok=True)
    (layout.jobs / "ended").unlink(missing_ok=True)
    count = min(_WAITING, campaign.settings.slurm.max_jobs)
    _save(layout, Chain(submitted=count))
    write_atomically(layout.jobs / "first.sh", os.fsencode(script))
    first = scheduler.submit(layout.jobs / "first.sh")
    return [first, *_queue(campaign.settings, overrides, count - 1)]


def extend_chain(settings: Settings, campaign: Campaign | None, overrides: Sequence[str]) -> bool:
    """What a job does first. Returns whether it should go on to run.

    `campaign` is None if the store is unreadable, which `run` may be able to mend.
    """
    layout, limits = Layout.of(settings.store), settings.slurm
    chain = _load(layout)
    attempts = campaign.ledger.attempts if campaign else []
    progress = sum(attempt.failed or not attempt.cause for attempt in attempts)
    chain.idle = 0 if progress > chain.progress else chain.idle + 1
    chain.progress = max(progress, chain.progress)
    why = why_ended(layout) or (campaign and why_finished(campaign))
    if not why and chain.idle >= limits.max_idle_jobs:
        why = (
            f"{chain.idle} jobs in a row finished no run; see their logs in {layout.jobs}, "
            "and check that slurm.time is long enough for one"
        )
    if why:
        _log.info("No more jobs: %s.", why)
        end_chain(layout, why)
        return False
    try:
        waiting = _waiting(layout)
    except scheduler.SlurmError as error:
        _log.warning("Warning: cannot see the queue: %s", error)
        waiting = []
    count = max(min(_WAITING - len(waiting), limits.max_jobs - chain.submitted), 0)
    queued = _queue(settings, overrides, count)
    chain.submitted += len(queued)
    _save(layout, chain)
    if not waiting and not count:
        _end(layout, f"all {limits.max_jobs} jobs that slurm.max_jobs allows have started")
    following = ", ".join([*(job.id for job in waiting), *queued]) or "none"
    _log.info("Job %s starts. Jobs to follow it: %s.", scheduler.own_job(), following)
    return True


def end_chain(layout: Layout, why: str) -> list[scheduler.Job]:
    """Cancels the jobs that wait, and returns them. Any that escapes ends as soon as it starts."""
    if not layout.jobs.is_dir():
        return []
    _end(layout, why)
    waiting = _waiting(layout)
    scheduler.cancel(waiting)
    return waiting


def in_chain(layout: Layout) -> bool:
    """Whether this process is one of the chain's jobs."""
    return os.environ.get("SLURM_JOB_NAME") == job_name(layout)


def stop_requested(layout: Layout) -> bool:
    """Whether `stop` has ended the chain of which this process is a job."""
    return in_chain(layout) and why_ended(layout) == STOP


def chain_jobs(layout: Layout) -> dict[str, str]:
    """The state of each job that waits or runs, by its id."""
    if layout.jobs.is_dir():
        with contextlib.suppress(scheduler.SlurmError):  # the store may have left the cluster
            return dict(scheduler.jobs_named(job_name(layout)))
    return {}


def end_own_chain(layout: Layout, why: str) -> None:
    if in_chain(layout):
        try:
            end_chain(layout, why)
        except (CampaignError, OSError) as error:
            _log.warning("Warning: cannot cancel the jobs that wait: %s", error)


def why_ended(layout: Layout) -> str:
    try:
        return (layout.jobs / "ended").read_text(errors="replace").strip()
    except FileNotFoundError:
        return ""


def _end(layout: Layout, why: str) -> None:
    if not why_ended(layout):
        write_atomically(layout.jobs / "ended", os.fsencode(f"{why}\n"), sole_writer=False)


def _waiting(layout: Layout) -> list[scheduler.Job]:
    jobs = scheduler.jobs_named(job_name(layout))
    return [job for job in jobs if job.state == "PENDING" and job.id != scheduler.own_job()]


def _queue(settings: Settings, overrides: Sequence[str], count: int) -> list[str]:
    """A refusal is no reason to waste the job at hand, and the next one tries again."""
    path, ids = Layout.of(settings.store).jobs / "next.sh", []
    try:
        for _ in range(count):
            write_atomically(path, os.fsencode(chain_script(settings, overrides, initial=False)))
            ids.append(scheduler.submit(path))
    except CampaignError as error:
        _log.warning("Warning: cannot queue another job: %s", error)
    return ids


def _load(layout: Layout) -> Chain:
    try:
        return Chain(**json.loads((layout.jobs / "chain.json").read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        layout.jobs.mkdir(parents=True, exist_ok=True)
        return Chain(submitted=1)


def _save(layout: Layout, chain: Chain) -> None:
    write_atomically(layout.jobs / "chain.json", json.dumps(dataclasses.asdict(chain)).encode())
