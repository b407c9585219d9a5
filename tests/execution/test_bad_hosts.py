"""The real coordinator and store, with made-up hosts and a clock that skips every wait."""

import heapq
import itertools
import math
import threading
import time

import pytest

from campaign import CampaignError
from campaign.common import Signals
from campaign.config import load_settings
from campaign.execution import Request, run_campaign
from campaign.execution._policies import Clock
from campaign.state import Queue, open_campaign, status_summary, status_text
from campaign.store import DISK_FULL, Attempt, AttemptRecord
from campaign.workers import Arrived, Free, Lost

RUN = 100.0
WELL, AT_ONCE = (RUN, ""), (0.1, "exit")


class Hosts:
    """A pool of two workers on each host. `fate(host, task)` gives an attempt's time and cause."""

    def __init__(self, trial, monkeypatch):
        self.now, self.tasks, self.slow_to_start = 0.0, [], {}
        self._trial, self._events, self._order = trial, [], itertools.count()
        self._threads = set(threading.enumerate())
        monkeypatch.setattr(time, "monotonic", lambda: self.now)
        # By this clock a rewrite takes no time, so the store would otherwise get one at every tick.
        monkeypatch.setattr("campaign.store._writer._PAUSE_SECONDS", 10 * RUN)

    def run(self, names, fate, *overrides):
        self._hosts, self._fate = dict(enumerate(sorted(2 * names), 1)), fate
        self.size = len(self._hosts)
        overrides = ["design={initial: {sites: 30, replicates: 2}, batches: 0}", *overrides]
        settings = load_settings(self._trial.config, overrides=overrides)
        status = run_campaign(settings, Request(), self, Signals())
        campaign = open_campaign(settings)
        self.ledger, self.summary = campaign.ledger, status_summary(campaign, Queue())
        self.aside = [bad["host"] for bad in self.summary["bad_hosts"]]
        return status, self.summary["runs"]["done"]

    def start(self, settings):
        for worker, host in self._hosts.items():
            self._report(0, Arrived(worker, host, 2))
            self._report(self.slow_to_start.get(host, 0), Free(worker))

    def submit(self, worker, task):
        host = self._hosts[worker]
        self.tasks.append((host, task.run))
        seconds, cause = self._fate(host, task)
        attempt = Attempt(task.run, task.attempt, host, self.now, self.now + seconds, 0, cause)
        outputs = {} if cause else {"y": task.inputs["x1"] + task.seed % 10 / 50}
        record = AttemptRecord(task.campaign, task.seed, task.inputs, outputs, attempt)
        crash = Lost(worker, "failed: stale file handle", crashed=True)
        self._report(seconds, crash if cause == "crash" else Free(worker, record))

    def receive(self, timeout):
        for thread in set(threading.enumerate()) - self._threads:
            if thread.name != "heartbeat":
                thread.join()  # planning takes no time by this clock
        step = 1 if self.now < RUN else 5
        self.now = min(self.now + step, self._events[0][0] if self._events else math.inf)
        assert self.now < 1000 * RUN, "the campaign has stalled"
        reports = []
        while self._events and self._events[0][0] <= self.now:
            reports.append(heapq.heappop(self._events)[2])
        return reports

    def cancel(self):
        raise AssertionError("no fault of a host should end the runs in flight")

    def runs_on(self, host):
        return sum(name == host for name, _ in self.tasks)

    def _report(self, seconds, report):
        heapq.heappush(self._events, (self.now + seconds, next(self._order), report))


@pytest.fixture
def hosts(trial, monkeypatch):
    return Hosts(trial, monkeypatch)


@pytest.mark.parametrize("retries", [0, 2])
@pytest.mark.parametrize(
    "fault",
    [AT_ONCE, (600, "timeout"), (math.inf, ""), (1, DISK_FULL), (1, "crash")],
    ids=["fails", "hangs", "never reports", "disk full", "crashes"],
)
def test_a_bad_host_is_set_aside_and_costs_no_run(hosts, fault, retries):
    def fate(host, _):
        return fault if host == "a" else WELL

    assert hosts.run(["a", "b"], fate, f"simulator.retries={retries}") == (0, 60)
    assert hosts.aside == ["a"]
    assert "Set aside   a: " in status_text(hosts.summary)
    assert hosts.now < 33 * RUN  # b alone needs 30


def test_an_async_campaign_also_leaves_a_bad_host_aside(hosts):
    design = "design={mode: async, initial: {sites: 6, replicates: 2}, batch_size: 4, batches: 2}"
    assert hosts.run(["a", "b"], lambda host, _: WELL if host == "b" else AT_ONCE, design) == (
        0,
        20,
    )
    assert hosts.aside == ["a"]


def test_a_host_that_is_mended_is_used_again(hosts):
    def fate(host, _):
        return AT_ONCE if host == "a" and hosts.now < 5 * RUN else WELL

    assert hosts.run(["a", "b"], fate) == (0, 60)
    assert hosts.aside == []
    assert sum(a.host == "a" and not a.cause for a in hosts.ledger.attempts) > 10


@pytest.mark.parametrize("delay", [3 * RUN, math.inf])
def test_no_worker_waits_for_a_host_that_is_slow_to_start(hosts, delay):
    hosts.slow_to_start["a"] = delay
    assert hosts.run(["a", "b"], lambda *_: WELL) == (0, 60)
    assert min(attempt.start for attempt in hosts.ledger.attempts) < 5
    assert (hosts.aside, hosts.runs_on("a") > 0) == (
        (["a"], False) if math.isinf(delay) else ([], True)
    )


def test_a_result_that_comes_after_its_worker_was_dropped_is_kept(hosts):
    def fate(_, task):
        return {0: (750, ""), 1: (590, ""), 2: (590, "")}.get(task.run, WELL)

    assert hosts.run(["a"], fate) == (0, 60)
    assert [run for _, run in hosts.tasks].count(0) == 1
    assert [attempt.cause for attempt in hosts.ledger.attempts] == [""] * 60


@pytest.mark.parametrize("names", [["a"], ["a", "b", "c"]])
@pytest.mark.parametrize(("start", "end"), [(0, 20), (3 * RUN, 11 * RUN)])
def test_a_passing_outage_costs_no_run_and_blames_no_host(hosts, names, start, end):
    assert hosts.run(names, lambda *_: AT_ONCE if start <= hosts.now < end else WELL) == (0, 60)
    assert hosts.aside == []
    assert len(hosts.tasks) < 60 + 20 * hosts.size


@pytest.mark.parametrize("names", [["a"], ["a", "b", "c"]])
@pytest.mark.parametrize("seconds", [1, pytest.param(RUN, marks=pytest.mark.long)])
def test_runs_that_compete_for_one_licence_all_finish(hosts, names, seconds):
    free_at = [0.0]

    def fate(*_):
        if hosts.now < free_at[0]:
            return AT_ONCE
        free_at[0] = hosts.now + seconds
        return seconds, ""

    assert hosts.run(names, fate) == (0, 60)
    assert hosts.now < 3 * 60 * seconds


@pytest.mark.parametrize("names", [["a"], ["a", "b", "c"]])
def test_a_broken_simulator_is_reported_within_a_minute(hosts, names, caplog):
    assert hosts.run(names, lambda *_: AT_ONCE) == (1, 0)
    assert hosts.now < 60
    assert hosts.aside == []
    assert "runs failed, on a" in caplog.text


@pytest.mark.parametrize("names", [["a"], ["a", "b", "c"]])
@pytest.mark.parametrize("bad", [range(0, 60, 10), range(12, 18)], ids=["apart", "in a row"])
def test_runs_that_fail_everywhere_hold_up_nothing_and_blame_no_host(hosts, names, bad):
    assert hosts.run(names, lambda _, task: AT_ONCE if task.run in bad else WELL) == (0, 54)
    assert hosts.aside == []
    assert hosts.now < (54 / hosts.size + 0.5) * RUN


def test_each_retry_waits_longer(hosts):
    hosts.run(["a"], lambda _, task: (1, "") if task.run < 59 else AT_ONCE, "simulator.retries=3")
    starts = [attempt.start for attempt in hosts.ledger.attempts if attempt.run == 59]
    first, second, third = (later - earlier for earlier, later in itertools.pairwise(starts))
    assert 1 <= first < second < third


def test_a_displaced_coordinator_starts_no_more_runs(hosts, trial):
    def fate(_, task):
        if task.run == 1:
            (trial.layout.locks / "99").touch()
        return WELL

    with pytest.raises(CampaignError, match="no longer holds"):
        hosts.run(["a"], fate)
    assert len(hosts.tasks) == 2


def test_runs_that_cannot_fit_are_not_looked_through_at_every_tick(hosts, monkeypatch):
    looks = []

    def has_time_for(clock, attempts=(), size=None):
        looks.append(hosts.now)
        return not hosts.tasks

    monkeypatch.setattr(Clock, "has_time_for", has_time_for)
    monkeypatch.setattr(Clock, "seconds_left", lambda clock: RUN)
    hosts.slow_to_start["b"] = 1
    assert hosts.run(["a", "b"], lambda host, _: WELL) == (75, 2)
    assert len(looks) < 60 * RUN / 2  # a tick lasts a second here, and 58 runs wait
