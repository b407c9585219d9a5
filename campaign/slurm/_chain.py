"""The chain of jobs that carries a campaign past time limits, pre-emption and hard kills.

The jobs share a name and depend on `singleton`, so Slurm runs them one at a time. Each begins by
seeing that more wait behind it. No job has to do anything as it ends, and the chain survives even
those that die before their first line. `_opening` deals with a node that has lost the files.

No job may be requeued. Slurm would hold one whose launch had failed, `singleton` would keep the
others behind it, and none would be running to release it. It cancels such a job instead.
"""

import logging
import math
import os
from collections.abc import Sequence

import campaign.slurm._scheduler as scheduler
from campaign.common import CampaignError, InputError, listing, write_atomically
from campaign.config import Settings
from campaign.slurm._history import (
    Chain,
    load_chain,
    mark_ended,
    review_last_job,
    save_chain,
    why_ended,
)
from campaign.slurm._opening import nodes_without_files
from campaign.slurm._script import chain_script, job_name
from campaign.slurm._states import Job
from campaign.slurm._successors import (
    bad_nodes,
    other_jobs,
    queue_next,
    reroute,
    submit_avoiding,
    waiting_jobs,
    write_next,
)
from campaign.state import Campaign, Queue, initial_sites_needed, why_finished, workers_per_node
from campaign.store import Layout, clear_bad_hosts, note_bad_host, refuse_live_holder

_log = logging.getLogger(__name__)
_WAITING = 4  # jobs queued ahead: each launch that fails uses one up, and queues no other
_NARROW_ROUNDS = 2  # of the initial design, which are sooner run than a wide job is waited for
STOP = "asked by `stop`"


def first_script(campaign: Campaign, overrides: Sequence[str]) -> str:
    slurm, runs = campaign.settings.slurm, campaign.ledger.runs
    initial = not runs or any(run.batch == 0 for run in campaign.ledger.with_status("pending"))
    apart = slurm.jobs == "per-batch" or slurm.initial_nodes not in (None, slurm.nodes)
    return chain_script(campaign.settings, overrides, initial=initial and apart)


def start_chain(campaign: Campaign, overrides: Sequence[str], ahead: int) -> list[str]:
    """Submits the first jobs, and returns their ids."""
    settings, layout = campaign.settings, campaign.layout
    script = first_script(campaign, overrides)
    if jobs := scheduler.jobs_named(job_name(layout)):
        raise InputError(
            f"{layout.store}: the campaign is already submitted, as jobs "
            f"{', '.join(map(str, jobs))}. `smeltcampaign stop` ends them."
        )
    refuse_live_holder(layout)
    layout.jobs.mkdir(parents=True, exist_ok=True)
    (layout.jobs / "ended").unlink(missing_ok=True)
    clear_bad_hosts(layout)
    count = min(ahead, settings.slurm.max_jobs)
    save_chain(layout, chain := Chain(submitted=count))
    write_atomically(layout.jobs / "first.sh", os.fsencode(script))
    write_next(settings, overrides)
    return [scheduler.submit(layout.jobs / "first.sh"), *queue_next(settings, chain, count - 1)]


def extend_chain(settings: Settings, campaign: Campaign | None, overrides: Sequence[str]) -> bool:
    """What a job does first. Returns whether it should go on to run.

    `campaign` is None if the store is unreadable, which `run` may be able to mend.
    """
    layout = Layout.of(settings.store)
    layout.jobs.mkdir(parents=True, exist_ok=True)
    chain, nodes = load_chain(layout), scheduler.own_nodes()
    last, chain.job = chain.job, scheduler.own_job()
    review_last_job(chain, campaign, preempted=bool(last) and scheduler.was_preempted(last))
    why = why_ended(layout) or (campaign and why_finished(campaign))
    if not why and chain.idle >= settings.slurm.max_idle_jobs:
        why = (
            f"{chain.idle} jobs in a row finished no run; see their logs in {layout.jobs}, "
            "and check that slurm.time is long enough for one"
        )
    if why:
        _log.info("No more jobs: %s.", why)
        end_own_chain(layout, why, in_job=True)
        return False
    for node in sorted(nodes_without_files(job_name(layout))):
        why = "a job that started there could not reach the campaign's files"
        _log.warning("Warning: %s is set aside: %s", node, why)
        note_bad_host(layout, node, why)
    write_next(settings, overrides)
    chain.gave_way = campaign is not None and _give_way(campaign, overrides, chain, len(nodes))
    if not chain.gave_way:
        _keep_jobs_waiting(settings, chain)
        chain.nodes = sorted({*chain.nodes, *nodes})
    save_chain(layout, chain)
    return not chain.gave_way and _all_present(settings, nodes)


def avoid_bad_hosts(settings: Settings) -> None:
    """If this is a job of the chain, has those that follow keep off the hosts set aside."""
    if in_chain(layout := Layout.of(settings.store)) and not why_ended(layout):
        try:
            chain = load_chain(layout)
            reroute(settings, chain, bad_nodes(layout), waiting_jobs(layout))
            save_chain(layout, chain)
        except (CampaignError, OSError) as error:
            _log.warning("Warning: the jobs that wait may use the same nodes: %s", error)


def shun_host(settings: Settings, host: str, why: str) -> None:
    note_bad_host(Layout.of(settings.store), host, why)
    avoid_bad_hosts(settings)


def may_try_other_nodes(settings: Settings) -> bool:
    """For a job in which every run fails: whether another should try before any is given up."""
    if not in_chain(layout := Layout.of(settings.store)) or why_ended(layout):
        return False
    chain = load_chain(layout)
    chain.all_failed, chain.failing = True, chain.failing + 1
    save_chain(layout, chain)
    return max(chain.failing, chain.idle + 1) < settings.slurm.max_idle_jobs


def end_chain(layout: Layout, why: str) -> list[Job]:
    """Cancels all jobs but one under way, and returns them. Any that escapes ends as it starts."""
    if not layout.jobs.is_dir():
        return []
    mark_ended(layout, why)
    others = [job for job in other_jobs(layout) if not job.under_way]
    scheduler.cancel(others)
    return others


def in_chain(layout: Layout) -> bool:
    """Whether this process is one of the chain's jobs."""
    return os.environ.get("SLURM_JOB_NAME") == job_name(layout)


def stop_requested(layout: Layout) -> bool:
    """Whether `stop` has ended the chain of which this process is a job."""
    return in_chain(layout) and why_ended(layout) == STOP


def read_queue(layout: Layout) -> Queue:
    if not layout.jobs.is_dir():
        return Queue()
    try:
        jobs = [job.explained() for job in scheduler.jobs_named(job_name(layout))]
    except scheduler.SlurmError as error:
        return Queue(ended=why_ended(layout), error=str(error))
    lost = (
        "no job is left, and none said why, as when all are cancelled or fail to launch. "
        f"`sacct --name {job_name(layout)}` lists them, and `submit` starts a new chain"
    )
    return Queue(jobs, why_ended(layout) or ("" if jobs else load_chain(layout).refusal or lost))


def end_own_chain(layout: Layout, why: str, *, in_job: bool = False) -> None:
    if in_job or in_chain(layout):
        try:
            end_chain(layout, why)
        except (CampaignError, OSError) as error:
            _log.warning("Warning: cannot cancel the jobs that wait: %s", error)


def _give_way(campaign: Campaign, overrides: Sequence[str], chain: Chain, nodes: int) -> bool:
    """Queues a wide job in this one's place, if the last left much of the initial design."""
    settings, layout, slurm = campaign.settings, campaign.layout, campaign.settings.slurm
    left = initial_sites_needed(campaign) * settings.design.initial.replicates
    left += sum(run.batch == 0 for run in campaign.ledger.with_status("pending"))
    wanted = math.ceil(left / workers_per_node(settings))
    width = min(slurm.initial_nodes or 0, wanted)
    last_chance = chain.idle + 1 >= slurm.max_idle_jobs or chain.submitted >= slurm.max_jobs
    is_wide = not 0 < nodes <= slurm.nodes
    if (
        is_wide
        or width <= nodes
        or wanted <= _NARROW_ROUNDS * nodes
        or chain.gave_way
        or last_chance
    ):
        return False
    script = chain_script(settings, overrides, initial=True)
    write_atomically(layout.jobs / "wide.sh", os.fsencode(script))
    try:
        waiting = waiting_jobs(layout)
        if any(job.held for job in waiting):  # its replacement would not be
            return False
        chain.excluded = bad_nodes(layout)
        job = submit_avoiding(layout, "wide.sh", width, chain.excluded)
        chain.submitted += 1
        # Jobs start in the order of their ids, so those that wait must go behind it.
        following = queue_next(settings, chain, max(len(waiting), 1))
        scheduler.cancel(waiting[: len(following)])
        chain.submitted += len(following) > len(waiting)
    except scheduler.SlurmError as error:
        _log.warning("Warning: cannot queue a wide job for the initial design: %s", error)
        return False
    _log.info("%d runs of the initial design are left to job %s, which is wider.", left, job)
    return True


def _keep_jobs_waiting(settings: Settings, chain: Chain) -> None:
    layout, limit = Layout.of(settings.store), settings.slurm.max_jobs
    avoid = sorted({*bad_nodes(layout), *chain.nodes})
    try:
        waiting = reroute(settings, chain, avoid, waiting_jobs(layout))
    except scheduler.SlurmError as error:
        _log.warning("Warning: cannot see or change the queue: %s", error)
        waiting = []
    chain.excluded, chain.refusal = avoid, ""
    count = max(min(_WAITING - len(waiting), limit - chain.submitted), 0)
    queued = queue_next(settings, chain, count)
    chain.submitted += len(queued)
    if not waiting and not count:
        mark_ended(layout, f"all {limit} jobs that slurm.max_jobs allows have started")
    following = ", ".join([*waiting, *queued]) or "none"
    _log.info("Job %s starts. Jobs to follow it: %s.", scheduler.own_job(), following)


def _all_present(settings: Settings, nodes: Sequence[str]) -> bool:
    absent = scheduler.absent_nodes(nodes) if len(nodes) > 1 else []
    for node in absent:
        note_bad_host(Layout.of(settings.store), node, "Python did not start there")
    if absent:
        _log.error("Error: Python did not start on %s, so this job ends.", listing(absent))
        avoid_bad_hosts(settings)
    return not absent
