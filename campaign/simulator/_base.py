"""What commands and Python functions have in common as simulators."""

import abc
import functools
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from campaign.common import InputError, is_disk_full, printable
from campaign.config import Settings
from campaign.simulator._fingerprint import checksum
from campaign.simulator._inputs import Inputs, Rendered
from campaign.simulator._outcome import Outcome, RunFailure, disk_is_full, log_tail
from campaign.simulator._outputs import read_outputs, refuse_failure_signs


class Simulator(abc.ABC):
    """Makes attempts, one at a time. Each worker has its own."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.inputs = Inputs(settings)
        self.rules = self.inputs.rules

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
        return self.inputs.texts | linked | self._code_checksums()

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
        """One attempt, in an empty folder. A failure is an outcome, never an exception."""
        folder = folder.resolve()
        try:
            rendered = self.inputs.render(inputs, seed=seed, run_id=run_id)
            self.inputs.write(rendered, folder)
            self._execute(rendered, folder, timeout, cancelled)
        except InputError as error:
            failure = RunFailure("launch", str(error))
        except OSError as error:
            failure = RunFailure("disk-full" if is_disk_full(error) else "launch", str(error))
        except RunFailure as error:
            failure = self._explained(error, folder, cancelled)
        else:
            try:
                outputs = read_outputs(self.rules, folder)
                if not disk_is_full(folder):
                    return Outcome(outputs)
                failure = RunFailure("disk-full", "the disk is full: outputs may be cut short")
            except RunFailure as error:
                failure = error
        outcome = _failed(failure, folder)
        if outcome.cause not in ("interrupted", "disk-full") and disk_is_full(folder, outcome):
            message = f"the disk is full: {outcome.message}"
            return Outcome({}, "disk-full", message, outcome.exit_status, outcome.log_tail)
        return outcome

    def reread(self, folder: Path) -> Outcome:
        """The outcome of an attempt that ran to its end, from its files and today's rules."""
        try:
            return Outcome(read_outputs(self.rules, folder))
        except RunFailure as failure:
            return _failed(failure, folder)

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

    def _explained(
        self, failure: RunFailure, folder: Path, cancelled: threading.Event
    ) -> RunFailure:
        """The failure, with the job's ending or the simulator's own words if they are the cause."""
        status = failure.exit_status
        if failure.cause not in ("exit", "signal", "exception"):
            return failure
        if cancelled.is_set():
            return RunFailure("interrupted", "the campaign was stopping", status)
        try:
            refuse_failure_signs(self.rules, folder)
        except RunFailure as sign:
            return RunFailure(failure.cause, f"{failure}; {sign}", status)
        return failure


def _failed(failure: RunFailure, folder: Path) -> Outcome:
    message = printable(str(failure))[:1000]
    return Outcome({}, failure.cause, message, failure.exit_status, log_tail(folder))
