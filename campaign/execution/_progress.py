"""Telling the user how a campaign goes: its batches, its failures and the count of its runs."""

import contextlib
import html
import logging
import math
import sys
import time
from collections.abc import Iterator
from typing import Any

from campaign.common import Step, count, dated_log, format_duration, narrating, step
from campaign.planning import Plan
from campaign.state import Campaign, error_words, forecast, runs_left
from campaign.store import Attempt, Run

_log = logging.getLogger(__name__)
_COUNT_SECONDS = 0.5


class Progress:
    """Logs each batch and failure, and keeps a step up to date."""

    def __init__(self, campaign: Campaign, shown: Step) -> None:
        self._campaign, self._step = campaign, shown
        self._changed, self._show_at = True, 0.0
        self._announced = -1
        self._sites = {campaign.settings.space.site(run.inputs) for run in campaign.ledger.runs}

    def planned(self, plan: Plan) -> None:
        self._changed, record = True, plan.record
        new = {self._campaign.settings.space.site(run.inputs) for run in plan.runs} - self._sites
        self._sites |= new
        if not plan.runs or record.number == self._announced:
            return
        self._announced = record.number
        parts = [f"{count(len(plan.runs), 'run')} at {count(len(new), 'new site')}"]
        if self._campaign.settings.design.mode == "async" and record.number:
            parts = ["begun"]
        if not math.isnan(record.imspe_before):
            settings, root = self._campaign.settings, math.sqrt(record.imspe_before)
            logged = settings.response.output if settings.meaning().transform == "log" else None
            error = error_words(settings.design.goal, root, record.spread, logged)
            parts.append(f"error so far {error}")
            parts.append(
                f"planned in {format_duration(record.fit_seconds + record.choose_seconds)}"
            )
        name = f"Batch {record.number}" if record.number else "Initial design"
        _log.info("%s: %s", name, ", ".join(parts))

    def finished(self, run: Run, attempt: Attempt) -> None:
        self._changed = True
        if attempt.failed:
            fate = "given up" if run.status == "failed" else "to be tried again"
            what = f"Run {run.id}, attempt {attempt.number} on {attempt.host}"
            _log.warning("%s: %s (%s); %s", what, attempt.message, attempt.cause, fate)

    def show(self, *, running: int) -> None:
        if not self._changed or (began := time.monotonic()) < self._show_at:
            return
        left, note = forecast(self._campaign, running=running), f"{running} running"
        if left.seconds:
            note += f", about {format_duration(left.seconds)} left"
        self._draw(*self._counts(left.runs), note)
        self._changed = False
        self._show_at = began + max(_COUNT_SECONDS, 50 * (time.monotonic() - began))

    def _counts(self, left: int | None) -> tuple[int, int | None]:
        """The runs that have ended, and all that the campaign will have, if that is known."""
        settled = len(self._campaign.ledger.runs) - len(self._campaign.tally.pending())
        # With a fidelity, the number of runs turns on which levels the next batches buy.
        unknown = left is None or (left and self._campaign.settings.space.stated)
        return settled, None if unknown else settled + (left or 0)

    def _draw(self, settled: int, total: int | None, note: str) -> None:
        self._step.done, self._step.total = settled, total
        runs = count(settled, "run") if total is None else f"{settled:,} of {count(total, 'run')}"
        self._step.detail = ", ".join(filter(None, [runs, note]))


class _NotebookBar(Progress):
    """One output of the cell, which is replaced. It needs no widgets, and stays when saved."""

    def __init__(self, campaign: Campaign, shown: Step, ipython: Any) -> None:
        super().__init__(campaign, shown)
        self._output = ipython.display.display({"text/plain": ""}, raw=True, display_id=True)

    def finish(self) -> None:
        self._draw(*self._counts(runs_left(self._campaign)), "")

    def _draw(self, settled: int, total: int | None, note: str) -> None:
        super()._draw(settled, total, note)
        name, text = self._campaign.settings.name, self._step.detail
        extent = "" if note else 'value="1"'  # with no value, the bar moves to and fro
        if total:
            extent = f'value="{settled}" max="{total}"'
        bar = f"<div>{html.escape(name)} <progress {extent}></progress> {text}</div>"
        self._output.update({"text/plain": f"{name}: {text}", "text/html": bar}, raw=True)


def narrating_to_caller() -> contextlib.AbstractContextManager[None]:
    """Prints as the command does, for a program that has logging of its own, or none."""
    return narrating(sys.stdout, progress=False) if _notebook() else narrating()


@contextlib.contextmanager
def open_progress(campaign: Campaign) -> Iterator[Progress]:
    with step("") as shown, contextlib.ExitStack() as stack:
        if _log.isEnabledFor(logging.INFO) and (ipython := _notebook()):
            in_cell = _NotebookBar(campaign, shown, ipython)
            stack.callback(in_cell.finish)
            yield in_cell
        else:
            stack.enter_context(dated_log())
            yield Progress(campaign, shown)


def _notebook() -> Any:
    """The module IPython, if this process is a Jupyter kernel."""
    ipython = sys.modules.get("IPython")
    return ipython if ipython and hasattr(ipython.get_ipython(), "kernel") else None
