"""Telling the user how a campaign goes: a bar on a terminal or in a notebook, or lines in a log."""

import contextlib
import html
import logging
import math
import os
import re
import sys
import time
from collections.abc import Iterator
from typing import Any

from rich import progress as bars
from rich.console import Console

from campaign.common import count, format_duration, proc_link, process_status
from campaign.config import goal_error
from campaign.planning import Plan
from campaign.state import Campaign, forecast, runs_left
from campaign.store import Attempt, Run

_log = logging.getLogger(__name__)


class Progress:
    """Plain lines."""

    _interval = 10.0

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._changed, self._show_at = False, time.monotonic() + self._interval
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
            goal = self._campaign.settings.design.goal
            error = goal_error(goal, math.sqrt(record.imspe_before), record.spread)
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
        self._show_at = began + max(self._interval, 50 * (time.monotonic() - began))

    def _counts(self, left: int | None) -> tuple[int, int | None]:
        """The runs that have ended, and all that the campaign will have, if that is known."""
        settled = len(self._campaign.ledger.runs) - len(self._campaign.tally.pending())
        return settled, None if left is None else settled + left

    def _draw(self, settled: int, total: int | None, note: str) -> None:
        _log.info("%d%s runs, %s", settled, "" if total is None else f" of {total}", note)


class _Bar(Progress):
    _interval = 0.2

    def __init__(self, campaign: Campaign, bar: bars.Progress) -> None:
        super().__init__(campaign)
        self._changed, self._bar = True, bar
        self._task = bar.add_task(campaign.settings.name, total=None, note="starting")

    def _draw(self, settled: int, total: int | None, note: str) -> None:
        self._bar.update(self._task, completed=settled, total=total, note=note, refresh=True)


class _NotebookBar(Progress):
    """One output of the cell, which is replaced. It needs no widgets, and stays when saved."""

    _interval = 0.5

    def __init__(self, campaign: Campaign, ipython: Any) -> None:
        super().__init__(campaign)
        self._changed, self._show_at = True, 0.0
        self._output = ipython.display.display({"text/plain": ""}, raw=True, display_id=True)

    def finish(self) -> None:
        self._draw(*self._counts(runs_left(self._campaign)), "")

    def _draw(self, settled: int, total: int | None, note: str) -> None:
        name = self._campaign.settings.name
        text = f"{settled}{'' if total is None else f' of {total}'} runs{note and f', {note}'}"
        extent = "" if note else 'value="1"'  # with no value, the bar moves to and fro
        if total:
            extent = f'value="{settled}" max="{total}"'
        bar = f"<div>{html.escape(name)} <progress {extent}></progress> {text}</div>"
        self._output.update({"text/plain": f"{name}: {text}", "text/html": bar}, raw=True)


class _AboveBar(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        self._console.print(record.getMessage(), markup=False, highlight=False, emoji=False)


@contextlib.contextmanager
def narrating() -> Iterator[None]:
    """Prints the log as the command does, for a program that has logging of its own, or none."""
    logger = logging.getLogger("campaign")
    with _printing(logging.StreamHandler(sys.stdout if _notebook() else sys.stderr)):
        level = logger.level
        logger.setLevel(level or logging.INFO)
        try:
            yield
        finally:
            logger.setLevel(level)


@contextlib.contextmanager
def _printing(handler: logging.Handler) -> Iterator[None]:
    """Has this handler alone print the log. Those that send it elsewhere still get it."""
    logger = logging.getLogger("campaign")
    usual = logger.handlers, logger.propagate
    others = logger.handlers + logging.root.handlers * logger.propagate
    screen = [stream for stream in (sys.stdout, sys.stderr, sys.__stderr__) if stream]
    logger.handlers = [handler, *(h for h in others if getattr(h, "stream", None) not in screen)]
    logger.propagate = False
    try:
        yield
    finally:
        logger.handlers, logger.propagate = usual


@contextlib.contextmanager
def open_progress(campaign: Campaign) -> Iterator[Progress]:
    wanted = _log.isEnabledFor(logging.INFO)
    with contextlib.ExitStack() as stack:
        if wanted and (ipython := _notebook()):
            in_cell = _NotebookBar(campaign, ipython)
            stack.callback(in_cell.finish)
            yield in_cell
            return
        if not wanted or (width := _terminal_width()) is None:
            dated = logging.StreamHandler()
            dated.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
            stack.enter_context(_printing(dated))
            yield Progress(campaign)
            return
        console = Console(stderr=True, force_terminal=True, width=width or None)
        stack.enter_context(_printing(_AboveBar(console)))
        bar = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(bar_width=25),
            bars.MofNCompleteColumn(),
            bars.TextColumn("{task.fields[note]}"),
            console=console,
            auto_refresh=False,
            transient=True,
        )
        yield _Bar(campaign, stack.enter_context(bar))


def _notebook() -> Any:
    """The module IPython, if this process is a Jupyter kernel."""
    ipython = sys.modules.get("IPython")
    return ipython if ipython and hasattr(ipython.get_ipython(), "kernel") else None


def _terminal_width() -> int | None:
    """None unless standard error is a terminal, or is passed on to one by mpirun."""
    if os.environ.get("TERM", "dumb") == "dumb":
        return None
    with contextlib.suppress(OSError, AttributeError):  # a program may have replaced the stream
        return os.get_terminal_size(sys.stderr.fileno()).columns
    if proc_link("self/fd/2").startswith("pipe:") and (launcher := _mpirun_above()):
        device = proc_link(f"{launcher}/fd/2")
        if device.startswith(("/dev/pts/", "/dev/tty")):
            with (
                contextlib.suppress(OSError),
                open(os.open(device, os.O_WRONLY | os.O_NOCTTY), "wb") as terminal,
            ):
                return os.get_terminal_size(terminal.fileno()).columns
    return None


def _mpirun_above() -> int | None:
    """The id of the launcher, if it is this process's parent or, as under MPICH, grandparent."""
    pid = os.getppid()
    for _ in range(2):
        if (status := process_status(pid)) is None:
            break
        if re.match("mpirun|mpiexec|orterun|prterun", status.name):
            return pid
        pid = status.parent
    return None
