"""Runs that hang where no `timeout` is set, and runs that are only slow. The hosts are made up."""

import dataclasses
import math
import threading
import time

import pytest

from campaign.common import Signals
from campaign.config import load_settings
from campaign.execution._hangs import hung_attempts
from campaign.store import DISK_FULL, INTERRUPTED, Attempt, Layout
from campaign.workers import Task
from campaign.workers._worker import Worker
from tests.execution.test_bad_hosts import Hosts

RUN = 20.0
UNTIMED = ("simulator.timeout=null", "simulator.retries=0")
SMALL = "design={initial: {sites: 6, replicates: 2}, batches: 0}"
ASYNC = "design={mode: async, initial: {sites: 6, replicates: 2}, batch_size: 4, batches: 1}"


@pytest.fixture
def hosts(trial, monkeypatch):
    made = Hosts(trial, monkeypatch)
    monkeypatch.setattr(time, "time", lambda: made.now)
    return made


def taking(seconds):
    """A fate from the time that each run needs on each host."""

    def fate(host, task):
        needed = seconds(host, task)
        return (task.timeout, INTERRUPTED) if task.twin and needed > task.timeout else (needed, "")

    return fate


@pytest.mark.parametrize(
    ("setting", "runs"),
    [(SMALL, 12), ("simulator.checkpoint=[state]", 12), (ASYNC, 16)],
    ids=["batch", "checkpoints", "async"],
)
def test_a_host_whose_runs_hang_is_set_aside(hosts, setting, runs):
    fate = taking(lambda host, _: math.inf if host == "a" else RUN)
    assert hosts.run(["a", "b"], fate, *UNTIMED, SMALL, setting) == (0, runs)
    assert hosts.aside == ["a"]
    assert hosts.now < (runs / 2 + 2) * RUN
    assert sum(not attempt.cause for attempt in hosts.ledger.attempts) == runs


@pytest.mark.parametrize("times", [5, 17, 70])
def test_a_run_that_is_slow_for_its_inputs_finishes_where_it_began(hosts, times):
    fate = taking(lambda _, task: times * RUN if task.run == 3 else RUN)
    assert hosts.run(["a", "b"], fate, *UNTIMED, SMALL) == (0, 12)
    own, *twins = sorted((a for a in hosts.ledger.attempts if a.run == 3), key=lambda a: a.number)
    assert (own.cause, own.seconds, hosts.aside) == ("", times * RUN, [])
    assert {twin.cause for twin in twins} == {INTERRUPTED}
    assert sum(twin.seconds for twin in twins) < own.seconds
    assert hosts.now < own.end + RUN


def test_a_slow_run_on_a_host_that_hangs_is_finished_elsewhere(hosts):
    def seconds(host, task):
        return math.inf if host == "a" else 10 * RUN if task.run < 2 else RUN

    assert hosts.run(["a", "b"], taking(seconds), *UNTIMED, SMALL) == (0, 12)
    assert hosts.aside == ["a"]


def test_one_hang_on_a_host_that_goes_on_working_blames_no_host(hosts):
    fate = taking(lambda _, task: math.inf if (task.run, task.attempt) == (0, 1) else RUN)
    assert hosts.run(["a", "b"], fate, *UNTIMED, SMALL) == (0, 12)
    assert hosts.aside == []


@pytest.mark.parametrize(("names", "timeout"), [(["a"], "null"), (["a", "b"], "10m")])
def test_no_twin_runs_on_the_same_host_or_where_there_is_a_timeout(hosts, names, timeout):
    fate = taking(lambda _, task: 10 * RUN if task.run == 3 else RUN)
    assert hosts.run(names, fate, f"simulator.timeout={timeout}", SMALL) == (0, 12)
    assert len(hosts.tasks) == 12


def test_only_a_long_interruption_elsewhere_counts_against_a_host():
    success, hung = Attempt(0, 2, "b", 900, 920, 0), Attempt(0, 1, "a", 0, 800, -1, INTERRUPTED)
    assert hung_attempts(success, [hung], [hung, success]) == [hung]
    for change in ({"end": 40}, {"host": "b"}, {"host": ""}, {"cause": "exit"}):
        assert not hung_attempts(success, [dataclasses.replace(hung, **change)], [success])


def perform(trial, **task):
    reports, settings = [], load_settings(trial.config)
    task = Task("c", 0, 1, 1, {"x1": 0.5, "x2": 0.5}, **{"timeout": None, **task})
    Worker(1, settings, Signals(), threading.Event()).serve([task], reports.append)
    return reports[-1].record.attempt


@pytest.mark.parametrize("hook", ["exit 1", "sleep 60"])
def test_a_twin_cannot_fail(trial, hook):
    trial.hook(hook)
    assert perform(trial, twin=True, timeout=0.1).cause == INTERRUPTED


@pytest.mark.parametrize("obstacle", ["file", "link to nowhere"])
def test_a_runs_folder_that_cannot_be_written_is_no_fault_of_the_run(trial, obstacle):
    runs = Layout.of(load_settings(trial.config).store).runs
    runs.parent.mkdir()
    runs.touch() if obstacle == "file" else runs.symlink_to("nowhere")
    attempt = perform(trial)
    assert (attempt.cause, "cannot create" in attempt.message) == (DISK_FULL, True)
