"""A simulator that is a Python function, called in a child process that is kept between runs.

So a function that hangs, crashes or exits is handled as a program would be, and its module is
imported only once.
"""

import base64
import json
import multiprocessing
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from campaign.common import InputError
from campaign.config import RETURNED, STDERR, STDOUT
from campaign.simulator._base import Simulator
from campaign.simulator._fingerprint import module_checksum
from campaign.simulator._inputs import Rendered
from campaign.simulator._outcome import RunFailure
from campaign.simulator._process import Process

_HOST = Path(__file__).with_name("_function_host.py")
_IMPORT_SECONDS = 600.0  # large packages take minutes to import from a busy file server
_EXIT_SECONDS = 0.5  # an interpreter that is going to exit does so within this


class _Host:
    """This side of `_function_host.py`."""

    def __init__(self, folder: Path, env: Mapping[str, str], cores: int) -> None:
        self.env = env
        self._connection, theirs = multiprocessing.Pipe()
        with theirs:
            command = [sys.executable, "-u", "-P", str(_HOST), str(theirs.fileno())]
            self.process = Process(
                command, folder=folder, env=env, cores=cores, descriptors=[theirs.fileno()]
            )

    def ask(
        self, request: Mapping[str, Any], timeout: float | None, cancelled: threading.Event
    ) -> RunFailure | None:
        """Returns a failure that the host has survived, and raises one that it has not."""
        try:
            self._connection.send_bytes(json.dumps(request).encode())
            self.process.wait(self._connection.poll, timeout, cancelled)
            if self._connection.poll():
                answer = json.loads(self._connection.recv_bytes())
                return RunFailure(answer["cause"], answer["message"], 1) if answer else None
        except (EOFError, ConnectionError):
            self.process.exited.wait(_EXIT_SECONDS)
        raise self.process.failure(self.process.kill())

    def close(self) -> None:
        self._connection.close()
        self.process.exited.wait(_EXIT_SECONDS)
        self.process.kill()


class FunctionSimulator(Simulator):
    _host: _Host | None = None

    def close(self) -> None:
        host, self._host = self._host, None
        if host:
            host.close()

    def verify(self) -> list[str]:
        place = self.settings.where("simulator.function")
        if clash := self.rules.options.keys() & {*self.settings.parameters, "seed"}:
            raise InputError(
                f"{self.settings.where('simulator.options')}: '{min(clash)}' is passed to the "
                "function already, so it cannot be an option too"
            )
        with tempfile.TemporaryDirectory() as folder:
            try:
                env = self.inputs.render_setting("env")
                self._started(Path(folder).resolve(), env, threading.Event())
            except RunFailure as failure:
                raise InputError(f"{place}: {failure}") from None
            finally:
                self.close()
        return []

    def describe(self) -> str:
        return f"the Python function {self.rules.function}"

    def _execute(
        self, rendered: Rendered, folder: Path, timeout: float | None, cancelled: threading.Event
    ) -> None:
        rule, *others = self.rules.output_rules.values()
        request = {
            "keywords": rendered.keywords,
            "folder": str(folder),
            "logs": [STDOUT, STDERR],
            "result": RETURNED,
            "bare_key": None if others else rule.key,
        }
        try:
            failure = self._started(folder, rendered.env, cancelled).ask(
                request, timeout, cancelled
            )
        except BaseException:
            self.close()
            raise
        if failure:
            raise failure

    def _started(self, folder: Path, env: Mapping[str, str], cancelled: threading.Event) -> _Host:
        """A host with the function imported. That does not count against a run's timeout."""
        if self._host and (self._host.env != env or self._host.process.exited.is_set()):
            self.close()
        if self._host is None:
            began = time.monotonic()
            self._host = _Host(folder, env, self.rules.cores)
            packed = self.rules.packed
            request = {
                "function": self.rules.function,
                "pickled": base64.b64encode(packed.pickled).decode() if packed else "",
                "path": [str(self.settings.config_dir), *filter(None, sys.path)],
                "names": [*self.settings.parameters, "seed", *self.rules.options],
            }
            if failure := self._host.ask(request, _IMPORT_SECONDS, cancelled):
                raise failure
            self.import_seconds += time.monotonic() - began
        return self._host

    def _code_checksums(self) -> dict[str, str]:
        if self.rules.packed:
            return dict(self.rules.packed.fingerprint)
        module = str(self.rules.function).partition(":")[0]
        found = module_checksum(module, [str(self.settings.config_dir)])
        return {f"module {module}": found} if found else {}
