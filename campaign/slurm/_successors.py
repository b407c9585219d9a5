"""Queueing the jobs that follow, on nodes that are not known to be bad."""

import contextlib
import logging
import os
from collections.abc import Collection, Sequence

import campaign.slurm._scheduler as scheduler
from campaign.common import InputError, write_atomically
from campaign.config import Settings
from campaign.slurm._history import Chain
from campaign.slurm._script import chain_script, job_name
from campaign.slurm._states import Job
from campaign.store import Layout, bad_hosts

_log = logging.getLogger(__name__)


def bad_nodes(layout: Layout) -> list[str]:
    return sorted({node for host in bad_hosts(layout) for node in scheduler.node_names(host)})


def reroute(
    settings: Settings, chain: Chain, avoid: Sequence[str], waiting: Sequence[Job]
) -> list[str]:
    """Replaces the jobs that wait, unless they keep off these nodes already. Returns their ids.

    Unlike a change to a queued job, a new one is refused if too few nodes would be left for it.
    A job that is held stays, and so do those before it, which would otherwise fall behind it.
    """
    fresh: list[str] = []
    kept = max((place for place, job in enumerate(waiting, 1) if job.held), default=0)
    replaced: Sequence[Job] = []
    if not set(avoid) <= set(chain.excluded):
        chain.excluded = list(avoid)
        fresh = queue_next(settings, chain, len(waiting) - kept)
        scheduler.cancel(replaced := waiting[kept : kept + len(fresh)])
    return [*(job.id for job in waiting if job not in replaced), *fresh]


def other_jobs(layout: Layout) -> list[Job]:
    return [job for job in scheduler.jobs_named(job_name(layout)) if job.id != scheduler.own_job()]


def waiting_jobs(layout: Layout) -> list[Job]:
    return [job for job in other_jobs(layout) if job.waiting]


def write_next(settings: Settings, overrides: Sequence[str]) -> None:
    path = Layout.of(settings.store).jobs / "next.sh"
    try:
        write_atomically(path, os.fsencode(chain_script(settings, overrides, initial=False)))
    except InputError as error:
        _log.warning("Warning: the jobs that follow keep the earlier settings: %s", error)


def queue_next(settings: Settings, chain: Chain, count: int) -> list[str]:
    """A refusal is no reason to waste the job at hand, and the next one tries again."""
    layout, ids = Layout.of(settings.store), []
    try:
        for _ in range(count):
            ids.append(submit_avoiding(layout, "next.sh", settings.slurm.nodes, chain.excluded))
    except (scheduler.SlurmError, OSError) as error:
        _log.warning("Warning: cannot queue another job: %s", error)
        chain.refusal = (
            f"the jobs could queue no more ({error}). `submit --ahead N` queues N at once"
        )
    return ids


def submit_avoiding(layout: Layout, script: str, nodes: int, avoid: Collection[str]) -> str:
    """If too few other nodes exist, asks for fewer; and failing that, for any."""
    path = layout.jobs / script
    for width in dict.fromkeys([nodes, max(nodes - len(avoid), nodes // 2, 1)] if avoid else []):
        with contextlib.suppress(scheduler.SlurmError):
            return scheduler.submit(path, f"--nodes={width}", exclude=avoid)
    return scheduler.submit(path, f"--nodes={nodes}")
