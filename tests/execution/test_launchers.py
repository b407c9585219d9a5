"""The same promises with no launcher, under MPICH and under Open MPI."""

import contextlib
import os
import pty
import shutil
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

from benchmarks.cluster.trial import BIN, mpirun, wait_until
from campaign.common import Launch, detect_launch
from campaign.slurm._script import job_name
from campaign.store import live_holder
from tests.execution.hurrying import hurry
from tests.support import require

HOLD = 'while [ "$id" -ge 5 ] && [ ! -e "$home/go" ]; do sleep 0.05; done'


def launcher(kind, workers):
    require(kind != "openmpi" or shutil.which("mpirun.openmpi"), "needs Open MPI (openmpi-bin)")
    require(kind != "mpich" or (BIN / "mpirun").exists(), "needs the mpich extra")
    return mpirun(kind, workers + 1)


def hold_two_runs(trial, kind):
    """Starts the campaign; runs 0-4 finish, and 5 and 6 wait for the file `go`."""
    trial.hook(HOLD)
    options = ["--workers", 2] if kind == "local" else []
    process = trial.start(*options, launcher=launcher(kind, 2))
    wait_until(lambda: len(trial.started()) == 7, "two runs to be held")
    return process


def assert_one_clear_error(done, status, words):
    assert done.returncode == status, done.stderr
    assert done.stderr.count("Error:") - done.stderr.count("ZeroDivisionError:") == 1, done.stderr
    assert words in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("kind", [pytest.param("mpich", marks=pytest.mark.long), "openmpi"])
def test_stopped_and_resumed_with_other_ranks_exports_the_same_bytes(trial, unbroken, kind):
    trial.output("run", "--batches", 1, launcher=launcher(kind, 3))
    assert [run.batch for run in trial.ledger().with_status("done")] == [0] * 12 + [1] * 4
    trial.output("resume", launcher=launcher(kind, 1))
    assert trial.output("export") == unbroken.export
    assert sorted(trial.started()) == list(range(20))


@pytest.mark.parametrize(
    ("kind", "request_"),
    [("local", "stop"), ("local", "USR1"), ("mpich", "USR1"), ("openmpi", "USR1")],
)
def test_stop_and_usr1_let_the_runs_in_flight_finish(trial, kind, request_):
    process = hold_two_runs(trial, kind)
    if request_ == "stop":
        assert "already running" in trial.call("run").stderr
        assert trial.status()["state"] == "running"
        trial.output("stop")
    else:
        process.send_signal(signal.SIGUSR1)
    wait_until(lambda: "Stopping when" in trial.log.read_text(), "the request to be heard")
    (trial.folder / "go").touch()
    assert process.wait() == 75
    assert [run.id for run in trial.ledger().with_status("done")] == list(range(7))
    assert len(trial.ledger().attempts) == 7


@pytest.mark.parametrize(
    ("kind", "name"),
    [("local", "SIGINT"), ("local", "SIGTERM"), ("mpich", "SIGINT"), ("openmpi", "SIGTERM")],
)
def test_term_and_ctrl_c_end_the_runs_and_cost_no_retry(trial, unbroken, kind, name):
    trial.settings["simulator.retries"] = 0
    process = hold_two_runs(trial, kind)
    process.send_signal(signal.Signals[name])
    status = process.wait()
    assert status == 75 or kind == "openmpi"  # which gives its own status after a signal
    wait_until(lambda: not trial.processes(), "every process to end")
    assert "Traceback" not in trial.log.read_text()
    trial.hook("")
    trial.output("resume")
    assert trial.output("export") == unbroken.export
    assert sorted(trial.started()) == sorted([*range(20), 5, 6])


@pytest.mark.parametrize("ctrl_c", [False, pytest.param(True, marks=pytest.mark.long)])
@pytest.mark.long
def test_a_job_of_the_chain_waits_for_the_one_before_and_heeds_ctrl_c(trial, ctrl_c):
    first = hold_two_runs(trial, "local")
    trial.environ["SLURM_JOB_NAME"] = job_name(trial.layout)
    second = trial.start("--workers", 1)
    wait_until(lambda: f"Waiting for process {first.pid}" in trial.log.read_text(), "the wait")
    if ctrl_c:
        second.send_signal(signal.SIGINT)
        assert second.wait(30) == 75
    first.terminate()
    first.wait()
    (trial.folder / "go").touch()
    assert (second.wait(), trial.status()["runs"]["done"]) == ((75, 5) if ctrl_c else (0, 20))


def test_status_does_not_count_a_run_that_has_ended_as_under_way(trial):
    hurry(trial, {"execution._coordinator._SAVE_SECONDS": 600})
    process = hold_two_runs(trial, "local")
    assert trial.status()["runs"]["running"] == 2
    process.kill()
    process.wait()


def test_a_simulator_that_hears_the_jobs_signal_first_has_not_failed(trial):
    process = hold_two_runs(trial, "local")
    for simulator in psutil.Process(process.pid).children():
        simulator.terminate()
    time.sleep(0.5)
    process.terminate()
    assert process.wait() == 75
    assert [a.cause for a in trial.ledger().attempts if a.cause] == ["interrupted"] * 2


@pytest.mark.parametrize("kind", ["mpich", "openmpi"])
@pytest.mark.parametrize("victim", ["launcher", "coordinator"])
def test_no_rank_or_simulator_outlives_a_killed_process(trial, kind, victim):
    process = hold_two_runs(trial, kind)
    psutil.Process(process.pid if victim == "launcher" else live_holder(trial.layout).pid).kill()
    assert process.wait() != 0
    wait_until(lambda: not trial.processes(), "every process to end")
    wait_until(lambda: live_holder(trial.layout) is None, "the lock to be free")


@pytest.mark.parametrize("kind", ["mpich", "openmpi"])
def test_a_bad_configuration_is_reported_once(trial, kind):
    trial.settings["design.batchs"] = 3
    assert_one_clear_error(trial.call("run", launcher=launcher(kind, 2)), 2, "batchs")
    assert not trial.layout.store.exists()


@pytest.mark.parametrize("kind", ["mpich", pytest.param("openmpi", marks=pytest.mark.long)])
@pytest.mark.parametrize(
    "place", ["workers._worker.Worker._perform", "execution._policies.Backlog.settle"]
)
def test_an_exception_on_a_rank_ends_the_job_with_one_message(trial, kind, place):
    module = f"campaign.{place.rsplit('.', 2)[0]}"
    program = (
        f"import {module}, campaign.cli._main as cli; "
        f"campaign.{place} = lambda *_: 1 / 0; cli.main()"
    )
    command = [*launcher(kind, 2), sys.executable, "-c", program, *trial.arguments("run")[1:]]
    done = subprocess.run(command, env=trial.environ, capture_output=True, text=True, check=False)
    assert_one_clear_error(done, 1, "ZeroDivisionError")


def test_a_rank_that_falls_silent_is_given_up_and_the_others_do_its_work(trial, unbroken):
    hurry(trial, {"workers._mpi_pool.PING_SECONDS": 0.5})
    trial.hook('[ "$id" = 5 ] && mkdir "$home/once" && kill -STOP $PPID')
    done = trial.call("run", launcher=launcher("mpich", 2))
    assert done.returncode == 0, done.stderr
    assert f"on {socket.gethostname()} has not answered" in done.stderr
    assert trial.output("export") == unbroken.export
    wait_until(lambda: not trial.processes(), "every process to end")


def test_a_launcher_of_another_mpi_is_refused(trial):
    trial.environ["MPI4PY_LIBMPI"] = str(BIN.parent / "lib" / "libmpi.so.12")
    done = trial.call("run", launcher=launcher("openmpi", 2))
    assert_one_clear_error(done, 2, "Open MPI's mpirun, but mpi4py uses MPICH")
    assert not trial.layout.store.exists()


def test_ranks_that_cannot_see_each_other_are_refused_by_the_first_alone(trial):
    trial.environ |= {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "3"}
    assert_one_clear_error(trial.call("run"), 2, "srun started 3 processes, but")
    trial.environ["SLURM_PROCID"] = "1"
    other = trial.call("run")
    assert (other.returncode, other.stderr, trial.layout.work.exists()) == (0, "", False)


def test_only_a_launcher_needs_an_mpi_library(trial):
    trial.environ["MPI4PY_LIBMPI"] = str(trial.folder / "no-such-library.so")
    assert_one_clear_error(trial.call("run", launcher=launcher("mpich", 2)), 2, "no MPI library")
    trial.output("run", "--batches", 0)


@pytest.mark.parametrize("kind", ["local", "mpich"])
def test_a_terminal_gets_a_bar_and_a_log_does_not(trial, kind):
    trial.hook(HOLD)
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [*launcher(kind, 1), *trial.arguments("run", "--batches", 0, "--workers", 1)],
        env={**trial.environ, "TERM": "xterm"},
        stdin=subprocess.DEVNULL,
        stderr=theirs,
    )
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):
        while chunk := terminal.read(4096):
            shown += chunk
            if b" left" in shown:
                (trial.folder / "go").touch()
    assert process.wait() == 0
    assert b" of 20 runs" in shown
    assert b" left" in shown
    log = trial.call("resume").stderr
    assert "Batch 2: 4 runs" in log
    assert "\x1b" not in log


@pytest.mark.parametrize(
    ("environ", "expected"),
    [
        ({}, Launch()),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "24"}, Launch()),
        ({"SLURM_PROCID": "2", "SLURM_STEP_NUM_TASKS": "3"}, Launch("srun", 2, 3)),
        ({"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "3", "SLURM_PTY_PORT": "1"}, Launch()),
        ({"PMI_RANK": "1", "PMI_SIZE": "25"}, Launch("the launcher", 1, 25)),
    ],
)
def test_launchers_are_recognised(environ, expected):
    assert detect_launch(environ) == expected
