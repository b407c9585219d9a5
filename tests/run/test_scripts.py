"""`campaign.run` in a script: on a terminal, and under each MPI."""

import contextlib
import os
import pty
import signal
import subprocess
import sys

import pytest

from benchmarks.cluster.trial import wait_until
from campaign.store import read_store
from tests.execution.test_launchers import launcher

HEAD = """
import os, sys, time
import campaign

HERE = os.getcwd()

def config(name, function):
    return {
        "name": name,
        "parameters": {"x": {"range": (0, 1)}},
        "simulator": {"function": function},
        "design": {"initial": {"sites": 6, "replicates": 1}, "batches": 0},
    }

def say(*words):
    with open("said", "a") as file:
        file.write(" ".join(map(str, words)) + "\\n")
"""
TWICE = """
import threading
first = campaign.run(config("first", lambda x, seed: os.getppid()))
try:
    campaign.run({"name": "bad"})
except campaign.InputError:
    say("refused")
second = campaign.run(config("second", lambda x, seed: 2 * x))
if second is None:
    say("worker", "scipy" in sys.modules, threading.active_count())
else:
    say("leader", os.getpid() in first.runs["y"], all(second.runs["y"] == 2 * second.runs["x"]))
"""
HELD = """
def held(x, seed):
    while x > 0.8 and not os.path.exists(f"{HERE}/go"):
        open(f"{HERE}/held", "w").close()
        time.sleep(0.05)
    return x

try:
    campaign.run(config("held", held), workers=1)
except KeyboardInterrupt:
    say("interrupted")
"""
LONG = pytest.mark.long


@pytest.fixture
def start(trial):
    def started(script, kind="local", **streams):
        (trial.folder / "script.py").write_text(HEAD + script)
        return subprocess.Popen(
            [*launcher(kind, 2), sys.executable, "script.py"],
            cwd=trial.folder,
            env=trial.environ | {"TERM": "xterm"},
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **streams,
        )

    return started


def said(trial):
    return sorted((trial.folder / "said").read_text().splitlines())


@pytest.mark.parametrize(
    ("kind", "opening"),
    [
        ("mpich", ""),
        pytest.param("openmpi", "", marks=LONG),
        pytest.param("mpich", "from mpi4py import MPI\n", marks=LONG),
    ],
)
def test_a_script_uses_the_ranks_for_several_campaigns(trial, start, kind, opening):
    closing = "assert MPI.COMM_WORLD.allreduce(1) == 3" if opening else ""
    assert start(opening + TWICE + closing, kind).wait() == 0
    assert said(trial) == ["leader False True", *["refused"] * 3, *["worker False 1"] * 2]


@LONG
@pytest.mark.parametrize("leaver", ["study", "not study"])
def test_a_script_that_ends_on_some_ranks_alone_does_not_hang(start, leaver):
    script = f"study = campaign.run(config('a', lambda x, seed: x))\nif {leaver}: sys.exit()\n"
    script += "campaign.run(config('b', lambda x, seed: x))"
    process = start(script, "mpich", stderr=subprocess.PIPE, text=True)
    assert "the script has ended on one rank" in process.communicate()[1]
    assert process.returncode


@LONG
@pytest.mark.parametrize(
    ("kind", "name"),
    [("local", "SIGINT"), ("local", "SIGTERM"), ("mpich", "SIGINT"), ("openmpi", "SIGTERM")],
)
def test_a_signal_is_passed_on_and_the_script_resumes(trial, start, kind, name):
    process = start(HELD, kind)
    wait_until((trial.folder / "held").exists, "a run to be held")
    process.send_signal(signal.Signals[name])
    status = process.wait()
    if name == "SIGINT":
        assert (status, set(said(trial))) == (0, {"interrupted"})
    else:
        assert status
    wait_until(lambda: not trial.processes(), "every process to end")
    (trial.folder / "go").touch()
    assert start(HELD, kind).wait() == 0
    ledger = read_store(trial.folder / "held.h5")
    assert len(ledger.with_status("done")) == 6
    assert not any(attempt.failed for attempt in ledger.attempts)


@LONG
def test_a_terminal_shows_a_bar(trial, start):
    ours, theirs = pty.openpty()
    process, shown = start(HELD, stderr=theirs), b""
    os.close(theirs)
    with contextlib.suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while more := terminal.read(4096):
            shown += more
            if b"/6" in shown:
                (trial.folder / "go").touch()
    assert process.wait() == 0
    assert "━" in shown.decode()
