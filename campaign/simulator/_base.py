"""What commands and Python functions have in common as simulators."""

import abc
import functools
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from campaign.common import InputError, is_disk_full, printable
from campaign.config import Settings
from campaign.simulator._copying import copy_checksum
from campaign.simulator._fingerprint import checksum
from campaign.simulator._inputs import Inputs, Rendered
from campaign.simulator._outcome import Outcome, RunFailure, complaint, disk_is_full, log_tail
from campaign.simulator._outputs import RunResults
from campaign.simulator._shared_files import SharedFiles
from campaign.store import Run


class Simulator(abc.ABC):
    """Makes attempts, one at a time. Each worker has its own."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.inputs = Inputs(settings)
        self.rules = self.inputs.rules
        self.import_seconds = 0.0
        """The time that attempts have spent importing a function, which later ones are spared."""
        self._shared = SharedFiles(settings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def as_read(self, values: Mapping[str, float]) -> dict[str, float]:
        """Every numeric parameter as the simulator will read it, once templates have rounded it."""
        return self.inputs.as_read(values)

    @functools.cached_property
    def fingerprint(self) -> Mapping[str, str]:
        """What decides the meaning of a run besides the settings, with no path that may move."""
        linked = {f"simulator.files.{name}": checksum(p) for name, p in self.rules.files.items()}
        copied = {f"simulator.copy.{n}": copy_checksum(n, p) for n, p in self.rules.copy.items()}
        return self.inputs.texts | linked | copied | self._code_checksums()

    def run(
        self,
        inputs: Mapping[str, float],
        *,
        seed: int,
        run_id: int,
        folder: Path,
        timeout: float | None,
        cancelled: threading.Event,
    ) -> Outcome:
        """One attempt, in a new folder. A failure is an outcome, never an exception."""
        folder = folder.resolve()
        try:
            rendered = self.inputs.render(inputs, seed=seed, run_id=run_id)
        except InputError as error:
            return _failed(RunFailure("launch", str(error)), folder)
        if not (change := self._shared.change()):
            outcome = self._attempt(rendered, folder, timeout, cancelled)
            # Whoever wrote, this run may have read it, so not even a success is to be trusted.
            if not (change := self._shared.change()):
                return _with_full_disk(outcome, folder)
        return _failed(RunFailure("shared-file", change), folder)

    def reread(self, folder: Path, run: Run | None = None) -> Outcome:
        """The outcome of an attempt that ran to its end, from its files and today's rules.

        The names of its files may depend on the run. With none, they are those at the defaults.
        """
        run = run or Run(0, 0, 1, self.settings.space.defaults())
        context = self.inputs.context(run.inputs, seed=run.seed, run_id=run.id)
        return _read(RunResults(self.settings, folder, self.inputs.result_names(context)))

    @abc.abstractmethod
    def close(self) -> None:
        """Ends any process that is kept between attempts."""

    @abc.abstractmethod
    def verify(self) -> list[str]:
        """Warnings about what would be run, or InputError if it could not be. Makes no run."""

    @abc.abstractmethod
    def describe(self) -> str:
        """What would be run, in a line."""

    @abc.abstractmethod
    def _execute(
        self, rendered: Rendered, folder: Path, timeout: float | None, cancelled: threading.Event
    ) -> None:
        """Runs to the end, leaving outputs in the folder, or raises RunFailure."""

    @abc.abstractmethod
    def _code_checksums(self) -> dict[str, str]: ...

    def _attempt(
        self, rendered: Rendered, folder: Path, timeout: float | None, cancelled: threading.Event
    ) -> Outcome:
        results = RunResults(self.settings, folder, rendered.results)
        try:
            self.inputs.write(rendered, folder)
            self._execute(rendered, folder, timeout, cancelled)
        except InputError as error:
            failure = RunFailure("launch", str(error))
        except OSError as error:
            failure = RunFailure("disk-full" if is_disk_full(error) else "launch", str(error))
        except RunFailure as error:
            failure = _explained(error, results, cancelled)
        else:
            return _read(results)
        return _failed(failure, folder)


def _read(results: RunResults) -> Outcome:
    try:
        return results.outcome()
    except RunFailure as failure:
        return _failed(failure, results.folder)


def _explained(failure: RunFailure, results: RunResults, cancelled: threading.Event) -> RunFailure:
    """The failure, with the job's ending or the simulator's own words if they are the cause."""
    status = failure.exit_status
    if failure.cause not in ("exit", "signal", "exception"):
        return failure
    if cancelled.is_set():
        return RunFailure("interrupted", "the campaign was stopping", status)
    if sign := results.failure_sign():
        return RunFailure(failure.cause, f"{failure}; {sign}", status)
    if failure.cause == "exception":
        return failure
    return RunFailure(failure.cause, f"{failure}{complaint(results.folder)}", status)


def _with_full_disk(outcome: Outcome, folder: Path) -> Outcome:
    if outcome.cause in ("interrupted", "disk-full"):
        return outcome
    if not disk_is_full(folder, outcome if outcome.cause else None):
        return outcome
    why = outcome.message or "outputs may be cut short"
    return _failed(RunFailure("disk-full", f"the disk is full: {why}", outcome.exit_status), folder)


def _failed(failure: RunFailure, folder: Path) -> Outcome:
    message = printable(str(failure))[:1000]
    return Outcome({}, failure.cause, message, failure.exit_status, log_tail(folder))
