"""Scheduling of runs that differ a thousandfold in time. The hosts are made up."""

import math
import time

import pytest

from benchmarks.cluster.trial import MIXED
from campaign.execution._policies import Clock
from campaign.state import RunTimes, Size, status_text
from campaign.store import Attempt
from tests.execution.test_bad_hosts import Hosts

FULL = 2000.0
SETTINGS = ["simulator.timeout=10h", *(f"{key}={value}" for key, value in MIXED.items())]
DESIGN = "design={initial: {sites: 12, replicates: 2}, batch_size: 3, batches: %d}"
CHEAP, DEAR = Size((1.0,), 0.001), Size((1000.0,), 1.0)


@pytest.fixture
def hosts(trial, monkeypatch):
    made = Hosts(trial, monkeypatch)
    monkeypatch.setattr(time, "time", lambda: made.now)
    return made


def by_cells(host, task):
    return FULL * task.inputs["cells"] / 1000, ""


def run(hosts, fate, *overrides, batches=0):
    return hosts.run(["a", "b"], fate, DESIGN % batches, *SETTINGS, *overrides)


def times(cheap, dear):
    attempts = [Attempt(k, 1, "a", 0, seconds, 0, "") for k, seconds in enumerate(dear + cheap)]
    return RunTimes(attempts, size_of=lambda run: DEAR if run < len(dear) else CHEAP)


def test_a_dear_run_is_not_taken_for_a_hung_one(hosts):
    status, done = run(hosts, by_cells, "simulator.timeout=null")
    assert (status, len(hosts.ledger.attempts)) == (0, done)
    assert hosts.now == pytest.approx(FULL, rel=0.05)  # the cheap runs fitted in beside it


@pytest.mark.parametrize("limit", ["null", "10h"])
def test_a_cheap_run_that_hangs_is_found_out_at_its_own_pace(hosts, limit):
    def fate(host, task):
        if task.run == 25 and task.attempt == 1:
            return (task.timeout, "timeout") if task.timeout else (math.inf, "")
        return by_cells(host, task)

    status, done = run(hosts, fate, f"simulator.timeout={limit}")
    assert (status, done) == (0, len(hosts.ledger.runs))
    assert hosts.now < 1.1 * FULL


def test_a_cheap_run_fits_in_the_last_minutes_of_a_job(monkeypatch):
    began = time.time()
    known = times([2.0] * 500, [FULL])
    clock = Clock(known, lambda: began + 3 * FULL)
    monkeypatch.setattr(time, "time", lambda: began + 3 * FULL - 120)
    assert clock.has_time_for((), CHEAP)
    assert not clock.has_time_for((), DEAR)
    assert known.job_time(0) > 2 * FULL


def test_a_guess_at_a_dear_run_never_bars_it_from_every_job():
    end = time.time() + 600
    assert Clock(times([2.0], []), lambda: end).has_time_for((), DEAR)


def test_learned_costs_keep_within_the_core_hours(hosts, monkeypatch):
    monkeypatch.setattr("campaign.design._thrift.FEWEST_BATCHES", 2)
    budget = 5 * FULL
    overrides = "design.cost=null", "design.batches=null", f"budget.core_hours={budget / 3600}"
    assert run(hosts, by_cells, *overrides, "surrogate.model=hetgp")[0] == 0
    assert 0.95 * budget < sum(attempt.seconds for attempt in hosts.ledger.attempts) <= budget
    levels = hosts.summary["levels"]
    assert levels[0]["fidelity"] == {"cells": 1000}
    assert levels[0]["core_hours"] == pytest.approx(levels[0]["runs"] * FULL / 3600)
    assert all(level["gap"]["low"] < level["gap"]["high"] for level in levels[1:])
    assert "core hours is spent" in status_text(hosts.summary)


def test_a_level_that_always_fails_stops_nothing_and_is_dropped(hosts):
    def fate(host, task):
        return (0.1, "exit") if task.inputs["cells"] == 1 else by_cells(host, task)

    sites = "design.initial.sites=60"
    assert run(hosts, fate, sites, "simulator.retries=0", batches=1)[0] == 0
    chosen = [each for each in hosts.ledger.runs if each.batch]
    assert sum(each.status == "failed" for each in chosen) < 0.1 * len(chosen)
    assert hosts.aside == []


@pytest.mark.long
def test_async_mode_keeps_workers_busy_beside_dear_runs(hosts):
    assert run(hosts, by_cells, "design.mode=async", batches=3)[0] == 0
    assert all(batch.model for batch in hosts.ledger.batches[1:])
    last = max(attempt.start for attempt in hosts.ledger.attempts)
    assert sum(min(a.end, last) - a.start for a in hosts.ledger.attempts) > 0.9 * 4 * last
