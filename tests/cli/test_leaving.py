"""Only `main` ends the process, and it cuts short only threads of this package."""

import gc
import os
import threading

import pytest

from campaign.cli._leaving import leave
from campaign.execution._planners import _in_background
from tests.support import command


@pytest.fixture
def release(monkeypatch):
    """An event that a thread may wait on. `os._exit` raises, in place of ending the tests."""

    def killed(status):
        raise InterruptedError(status)

    monkeypatch.setattr(os, "_exit", killed)
    monkeypatch.setattr(gc, "freeze", lambda: None)
    event = threading.Event()
    yield event
    event.set()


def test_a_command_run_in_this_process_returns_whatever_threads_are_alive(trial, release):
    threading.Thread(target=release.wait).start()
    _in_background(release.wait)
    assert command("run", trial.config, "--workers", 1, "--batches", 0).exit_code == 0
    assert len(trial.ledger().with_status("done")) == 12


def test_the_process_exits_at_once_only_for_a_fit_of_its_own(release, monkeypatch):
    every, earlier = threading.enumerate, set(threading.enumerate())
    monkeypatch.setattr(threading, "enumerate", lambda: list(set(every()) - earlier))
    threading.Thread(target=release.wait).start()
    with pytest.raises(SystemExit, match="75"):
        leave(75)
    _in_background(release.wait)
    with pytest.raises(InterruptedError, match="75"):
        leave(75)
