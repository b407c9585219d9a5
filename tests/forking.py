"""Starts the command without its imports, which take longer than most tests.

It is still a process of its own, with the real `main`, signals and exit status. It is forked from
a server that has done the imports once, and has done nothing else.
"""

import contextlib
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from benchmarks.cluster.trial import COMMAND, Trial

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(
    ["campaign._study", "campaign.execution", "campaign.store._format", "pytest", __name__]
)
_READ_AT_START = ("PYTHON", "LD_", "LC_", "LANG", "OMP_", "OPENBLAS_")
_USUAL = dict(os.environ)


def can_fork(environ):
    """Not if it differs in what Python or a library reads as it loads."""
    names = (name for name in {*environ, *_USUAL} if name.startswith(_READ_AT_START))
    return all(environ.get(name) == _USUAL.get(name) for name in names)


def _become_command(arguments, environ, cwd, stdout, stderr):
    from campaign.cli import main

    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environ)
    for number, path in enumerate([os.devnull, stdout, stderr]):
        os.dup2(opened := os.open(path, os.O_RDWR | os.O_APPEND | os.O_CREAT), number)
        os.close(opened)
    sys.argv, tempfile.tempdir = arguments, None
    main()


class Forked:
    """As much of `subprocess.Popen` as the tests use. Its streams go to the ends of two files."""

    def __init__(self, arguments, environ, stdout, stderr, cwd=None):
        given = arguments, dict(environ), cwd or os.getcwd(), stdout, stderr
        self._process = _SERVER.Process(target=_become_command, args=given, daemon=True)
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill
        self.terminate = self._process.terminate

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def send_signal(self, number):
        os.kill(self.pid, number)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(COMMAND, timeout)
        return self.returncode


def run_command(arguments, environ, cwd=None):
    """As `subprocess.run` with its output captured."""
    if not can_fork(environ):
        options = {"capture_output": True, "text": True, "stdin": subprocess.DEVNULL}
        return subprocess.run(arguments, cwd=cwd, env=environ, check=False, **options)
    with tempfile.TemporaryDirectory() as folder:
        streams = Path(folder, "stdout"), Path(folder, "stderr")
        process = Forked(arguments, environ, *streams, cwd)
        try:
            status = process.wait()
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, status, *(p.read_text() for p in streams))


class QuickTrial(Trial):
    """Forks the commands that need no launcher."""

    _forked = ()

    def call(self, command, *options, launcher=()):
        if launcher or self.prefix:
            return super().call(command, *options, launcher=launcher)
        return run_command(self.arguments(command, *options), self.environ)

    def start(self, *options, launcher=()):
        if launcher or self.prefix or not can_fork(self.environ):
            return super().start(*options, launcher=launcher)
        self.log.touch()
        self._forked += (Forked(self.arguments("run", *options), self.environ, self.log, self.log),)
        return self._forked[-1]

    def processes(self):
        """The system shows a forked one with its server's variables, so they do not mark it."""
        found = super().processes()
        for process in self._forked:
            with contextlib.suppress(psutil.NoSuchProcess):
                found += [psutil.Process(process.pid)] if process.poll() is None else []
        return found
