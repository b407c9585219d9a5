"""The state of a campaign, as `status` gives it. Changes nothing, and takes no lock."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

from campaign.common import count, format_duration, number
from campaign.config import GoalSetting, goal_error, goal_from_json
from campaign.state._budget import why_finished
from campaign.state._campaign import Campaign
from campaign.state._changes import Derived
from campaign.state._costs import forecast, planning_seconds
from campaign.state._levels import level_lines, level_summary
from campaign.store import (
    RECORD_NAME,
    STATUSES,
    Layout,
    Ledger,
    attempt_numbers,
    bad_hosts,
    live_holder,
    seconds_unheard,
)

_FAILURES_SHOWN = 5


@dataclass(frozen=True, slots=True)
class QueuedJob:
    id: str
    state: str
    reason: str
    """Slurm's word for why it waits. This and the rest may be empty."""
    meaning: str
    cure: str


@dataclass(frozen=True, slots=True)
class Queue:
    """What is known of a campaign's Slurm jobs."""

    jobs: Sequence[QueuedJob] = ()
    """Oldest first."""
    ended: str = ""
    """Why no more will follow."""
    error: str = ""
    """Why the queue could not be read."""

    @property
    def suspended(self) -> QueuedJob | None:
        """A job that may have runs in flight, though it gives no sign of life."""
        return next((job for job in self.jobs if job.state in ("SUSPENDED", "STOPPED")), None)


def status_summary(campaign: Campaign, queue: Queue) -> dict[str, Any]:
    """What `status --json` prints. A figure that cannot be known yet is None."""
    ledger, layout = campaign.ledger, campaign.layout
    state, detail = _state(campaign, queue)
    running = _running(campaign) if state == "running" else 0
    tally = campaign.tally
    times, spending = tally.times(), tally.spending()
    batches = campaign.batches_with_valid(Derived.ERROR)
    fit = next((batch for batch in reversed(batches) if batch.model), None)
    counts = Counter(run.status for run in ledger.runs)
    fits = [(b.imspe_before, b.trained_runs) for b in batches]
    fits.append((ledger.settled_imspe, len(campaign.history.inside(ledger.with_status("done")))))
    errors = [(math.sqrt(imspe), runs) for imspe, runs in fits if not math.isnan(imspe)]
    return {
        "name": campaign.settings.name,
        "store": str(layout.store),
        "state": state,
        "detail": detail,
        "jobs": [{key: text or None for key, text in asdict(job).items()} for job in queue.jobs],
        "queue_error": queue.error or None,
        "runs": {**{status: counts[status] for status in STATUSES}, "running": running},
        "batch": campaign.tally.last_batch()[0],
        "batches": campaign.settings.design.batches,
        "error": errors[-1][0] if errors else None,
        "error_runs": errors[-1][1] if errors else None,
        "goal": campaign.settings.design.model_dump(mode="json")["goal"],
        "response": campaign.settings.response.output,
        "transform": campaign.settings.meaning().transform,
        "spread": fit and fit.spread,
        "model": fit and fit.model,
        "core_hours": spending.seconds / 3600,
        "run_seconds": {"median": times.quantile(0.5), "longest": times.longest()}
        if times
        else None,
        "recommended_job_seconds": times.job_time(planning_seconds(campaign))
        if times and not times.in_legs
        else None,
        "forecast": forecast(campaign, running=running)._asdict(),
        "levels": level_summary(campaign),
        "failed_attempts": dict(
            Counter(a.cause for a in ledger.attempts if a.failed).most_common()
        ),
        "failures": _failures(ledger, layout),
        "failed_attempts_by_host": dict(
            Counter(a.host for a in ledger.attempts if a.failed).most_common()
        ),
        "bad_hosts": [{"host": host, "why": why} for host, why in bad_hosts(layout).items()],
    }


def _state(campaign: Campaign, queue: Queue) -> tuple[str, str]:
    holder = live_holder(campaign.layout)
    if (job := queue.suspended) and (not holder or holder.job == job.id):
        return "queued", f"job {job.id} is {job.state.lower()}"
    if holder:
        if unheard := seconds_unheard(campaign.layout):
            return "unknown", f"{holder} has given no sign of life for {format_duration(unheard)}"
        return "running", str(holder)
    if finished := why_finished(campaign):
        return "finished", finished
    if queue.error and not queue.ended:
        return "unknown", "it is not running, but jobs may be queued"
    if queue.jobs and queue.jobs[0].cure and not queue.ended:
        return "queued", f"job {queue.jobs[0].id} may not start by itself"
    return "queued" if queue.jobs else "stopped", queue.ended


def status_text(status: dict[str, Any]) -> str:
    return "\n".join(f"{heading:12}{text}".rstrip() for heading, text in _lines(status))


def _lines(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    runs, left = status["runs"], status["forecast"]
    detail = status["detail"] or ("`resume` continues it" if status["state"] == "stopped" else "")
    yield "Campaign", f"{status['name']}, in {status['store']}"
    yield "State", status["state"] + (f": {detail}" if detail else "")
    yield from _jobs(status["jobs"])
    if status["queue_error"]:
        yield "Slurm jobs", f"the queue could not be read: {status['queue_error']}"
    counts = (
        f"{n} {kind}" for kind, n in runs.items() if kind != "running" and (n or kind == "done")
    )
    yield "Runs", ", ".join(counts) + (f"; {runs['running']} under way" if runs["running"] else "")
    of = "" if status["batches"] is None else f" of {status['batches']}"
    yield "Batch", f"{status['batch']}{of}" if status["batch"] else "the initial design"
    if status["error"] is not None:
        logged = status["response"] if status["transform"] == "log" else None
        goal = goal_from_json(status["goal"])
        error = error_words(goal, status["error"], status["spread"], logged)
        yield "Error", f"{error}, from {count(status['error_runs'], 'run')}"
    if status["model"]:
        yield "Surrogate", model_in_brief(status["model"])
    if times := status["run_seconds"]:
        median, longest = (format_duration(seconds) for seconds in times.values())
        used = _core_time(status["core_hours"])
        yield "Run time", f"median {median}, longest {longest}; {used} in all"
    for place, line in enumerate(level_lines(status["levels"])):
        yield "" if place else "Fidelity", line
    if (seconds := status["recommended_job_seconds"]) and status["state"] != "finished":
        yield "Job time", f"ask for {format_duration(seconds)} or more"
    if left["runs"] and left["seconds"] is not None:
        time, cost = format_duration(left["seconds"]), _core_time(left["core_hours"] or 0.0)
        yield "Left", f"{count(left['runs'], 'run')}, about {time} of running, {cost}"
    elif left["runs"] != 0:
        yield "Left", count(left["runs"], "run") if left["runs"] else "too early to tell"
    yield from _trouble(status)


def error_words(goal: GoalSetting, error: float, spread: float | None, logged: str | None) -> str:
    """A goal's error. `logged` names a response that has a log, whose error is then a ratio."""
    if logged and error < 1 and goal in ("map", "maximize", "minimize"):
        ratio = f"about {number(100 * math.expm1(error), digits=2)}% of {logged}"
        return f"{ratio}, or in its log {goal_error(goal, error, spread)}"
    return goal_error(goal, error, spread)


def model_in_brief(model: str) -> str:
    """A batch records its surrogate in full, as --json gives it. This keeps the leading part."""
    while (plainer := re.sub(r" \([^()]*\)", "", model)) != model:
        model = plainer
    parts = re.findall(r"(\d+)% (.+?)(?=(?:,| and) \d+% |$)", model)
    if not model.startswith("a blend") or len(parts) < 2:
        return model
    share, leader = max(parts, key=lambda part: int(part[0]))
    return f"a blend of {len(parts)} models, {share}% of it {leader}"


def _core_time(hours: float) -> str:
    if hours < 0.1:
        return f"{format_duration(3600 * hours)} of core time"
    return f"{number(hours)} core hours"


def _jobs(jobs: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    """All in a line, and then why they wait, with neighbours that wait alike together."""
    if jobs:
        yield "Slurm jobs", ", ".join(f"{job['id']} ({job['state'].lower()})" for job in jobs)
    for (reason, meaning, cure), alike in groupby(jobs, itemgetter("reason", "meaning", "cure")):
        if why := f"{meaning} ({reason})" if meaning and reason else meaning or reason:
            ids = ", ".join(job["id"] for job in alike)
            yield "", f"{ids}: {why}" + (f". Cure: {cure}" if cure else "")


def _trouble(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for bad in status["bad_hosts"]:
        yield "Set aside", f"{bad['host']}: {bad['why']}"
    if causes := status["failed_attempts"]:
        yield "Failures", "attempts by cause: " + ", ".join(f"{c} {n}" for c, n in causes.items())
        hosts = [f"{host} {n}" for host, n in status["failed_attempts_by_host"].items()]
        rest = ["..."] * (len(hosts) > _FAILURES_SHOWN)
        yield "", "by host: " + ", ".join(hosts[:_FAILURES_SHOWN] + rest)
    for failure in status["failures"][:_FAILURES_SHOWN]:
        what = f"{failure['cause']}: {failure['message']}"
        yield "", f"run {failure['id']} ({failure['status']}), {what} (on {failure['host']})"
        yield from (("", f"  | {line}") for line in failure["log_tail"].splitlines()[-3:])
        yield "", f"  {failure['folder']}"
    if (more := len(status["failures"]) - _FAILURES_SHOWN) > 0:
        yield "", f"and {more} more, which --json lists"


def _failures(ledger: Ledger, layout: Layout) -> list[dict[str, Any]]:
    """The last failed attempt at each run that has yet to succeed."""
    last = {attempt.run: attempt for attempt in ledger.attempts if attempt.failed}
    return [
        {
            "id": run_id,
            "status": ledger.runs[run_id].status,
            "cause": attempt.cause,
            "message": attempt.message,
            "log_tail": attempt.log_tail,
            "host": attempt.host,
            "folder": str(layout.attempt(run_id, attempt.number)),
        }
        for run_id, attempt in sorted(last.items())
        if ledger.runs[run_id].status in ("failed", "pending")
    ]


def _running(campaign: Campaign) -> int:
    """Runs with an attempt that has a folder, but no record there or in the store."""
    known: defaultdict[int, set[int]] = defaultdict(set)
    for attempt in campaign.ledger.attempts:
        known[attempt.run].add(attempt.number)
    folders = [
        campaign.layout.attempt(run.id, number)
        for run in campaign.ledger.with_status("pending")
        for number in attempt_numbers(campaign.layout, run.id)
        if number not in known[run.id]
    ]
    # Only now, or a run that ended during the listing would count as well as the one after it.
    return len({folder.parent for folder in folders if not (folder / RECORD_NAME).exists()})
