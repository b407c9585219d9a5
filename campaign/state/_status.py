"""The state of a campaign, as `status` gives it. Reads only, and takes no lock."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from campaign.common import error_in_scale, format_duration
from campaign.state._budget import Spending, last_batch, why_finished
from campaign.state._campaign import Campaign
from campaign.state._changes import Derived
from campaign.state._costs import RunTimes, planning_seconds, runs_left, seconds_per_run
from campaign.store import STATUSES, Layout, Ledger, attempt_numbers, live_holder

_FAILURES_SHOWN = 5


def status_summary(campaign: Campaign, jobs: Mapping[str, str], chain_ended: str) -> dict[str, Any]:
    """What `status --json` prints. A figure that cannot be known yet is None.

    `jobs` gives the state of each Slurm job by its id, and `chain_ended` why no more will follow.
    """
    ledger, layout = campaign.ledger, campaign.layout
    holder, finished = live_holder(layout), why_finished(campaign)
    running = _running(campaign) if holder else 0
    times, spending = RunTimes(ledger.attempts), Spending(ledger.attempts)
    left, pace = runs_left(campaign), seconds_per_run(campaign, running=running)
    batches = campaign.batches_with_valid(Derived.FIT)
    fits = [*(batch.imspe_before for batch in batches), ledger.settled_imspe]
    errors = [math.sqrt(imspe) for imspe in fits if not math.isnan(imspe)]
    fit = next((batch for batch in reversed(batches) if batch.model), None)
    counts = Counter(run.status for run in ledger.runs)
    cost = spending.seconds_per_run
    return {
        "name": campaign.settings.name,
        "store": str(layout.store),
        "state": "running"
        if holder
        else "finished"
        if finished
        else "queued"
        if jobs
        else "stopped",
        "detail": str(holder or finished or chain_ended),
        "jobs": [{"id": job, "state": state} for job, state in jobs.items()],
        "runs": {**{status: counts[status] for status in STATUSES}, "running": running},
        "batch": last_batch(ledger)[0],
        "batches": campaign.settings.design.batches,
        "error": errors[-1] if errors else None,
        "spread": fit and fit.spread,
        "model": fit and fit.model,
        "core_hours": spending.seconds / 3600,
        "run_seconds": {"median": times.quantile(0.5), "longest": times.quantile(1)}
        if times
        else None,
        "recommended_job_seconds": times.job_time(planning_seconds(campaign)) if times else None,
        "forecast": {
            "runs": left,
            "core_hours": None if left is None or cost is None else left * cost / 3600,
            "seconds": None if left is None or pace is None else left * pace,
        },
        "failed_attempts": dict(
            Counter(a.cause for a in ledger.attempts if a.failed).most_common()
        ),
        "failures": _failures(ledger, layout),
    }


def status_text(status: dict[str, Any]) -> str:
    return "\n".join(f"{heading:12}{text}".rstrip() for heading, text in _lines(status))


def _lines(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    runs, forecast = status["runs"], status["forecast"]
    detail = status["detail"] or ("`resume` continues it" if status["state"] == "stopped" else "")
    yield "Campaign", f"{status['name']}, in {status['store']}"
    yield "State", status["state"] + (f": {detail}" if detail else "")
    if status["jobs"]:
        yield (
            "Slurm jobs",
            ", ".join(f"{job['id']} ({job['state'].lower()})" for job in status["jobs"]),
        )
    counts = (
        f"{n} {kind}" for kind, n in runs.items() if kind != "running" and (n or kind == "done")
    )
    yield "Runs", ", ".join(counts) + (f"; {runs['running']} under way" if runs["running"] else "")
    of = "" if status["batches"] is None else f" of {status['batches']}"
    yield "Batch", f"{status['batch']}{of}" if status["batch"] else "the initial design"
    if status["error"] is not None:
        yield "Error", error_in_scale(status["error"], status["spread"]) + ", by the latest fit"
    if status["model"]:
        yield "Surrogate", status["model"]
    if times := status["run_seconds"]:
        median, longest = (format_duration(seconds) for seconds in times.values())
        yield (
            "Run time",
            f"median {median}, longest {longest}; {status['core_hours']:.3g} core hours",
        )
        yield "Job time", f"ask for {format_duration(status['recommended_job_seconds'])} or more"
    if forecast["runs"] and forecast["seconds"] is not None:
        time, cost = format_duration(forecast["seconds"]), forecast["core_hours"] or 0.0
        yield "Left", f"{forecast['runs']} runs, about {time} of running, {cost:.3g} core hours"
    elif forecast["runs"] != 0:
        yield "Left", f"{forecast['runs']} runs" if forecast["runs"] else "too early to tell"
    if causes := status["failed_attempts"]:
        yield "Failures", "attempts by cause: " + ", ".join(f"{c} {n}" for c, n in causes.items())
    for failure in status["failures"][:_FAILURES_SHOWN]:
        what = f"{failure['cause']}: {failure['message']}"
        yield "", f"run {failure['id']} ({failure['status']}), {what}"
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
    """Pending runs with an attempt that has a folder, but is not in the store."""
    known: defaultdict[int, set[int]] = defaultdict(set)
    for attempt in campaign.ledger.attempts:
        known[attempt.run].add(attempt.number)
    return sum(
        not known[run.id].issuperset(attempt_numbers(campaign.layout, run.id))
        for run in campaign.ledger.with_status("pending")
    )
