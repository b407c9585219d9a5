"""The coordinator's rules, one by one, with no processes."""

import math
import time

import pytest

from campaign.execution._blame import Blame
from campaign.execution._policies import Backlog, CircuitBreaker, Clock
from campaign.state import RunTimes
from campaign.store import Attempt, AttemptRecord, Run
from tests.planning.campaigns import new_campaign

HOUR = 3600.0


def attempt(seconds, cause="", *, run=0, host="a", number=1):
    return Attempt(run, number, host, 0.0, seconds, 0, cause)


def clock(hours_left, run_hours):
    end = time.time() + hours_left * HOUR
    return Clock(RunTimes(attempt(hours * HOUR) for hours in run_hours), lambda: end)


def test_a_run_starts_only_if_it_is_likely_to_finish():
    assert clock(7, [4, 5, 6]).has_time_for()
    assert not clock(4.5, [4, 5, 6]).has_time_for()
    assert clock(0.1, []).has_time_for()
    assert clock(math.inf, [100]).has_time_for()


def test_quick_extinctions_do_not_make_a_long_run_look_short(monkeypatch):
    late = clock(14, [0.1] * 16 + [6] * 8)
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 10 * HOUR)
    assert not late.has_time_for()


def test_a_run_that_timed_out_gets_longer_and_waits_for_a_job_with_room(monkeypatch):
    job, slow = clock(14, [1]), [attempt(5 * HOUR, "timeout")]
    assert job.timeout(5 * HOUR, []) == 5 * HOUR
    assert job.timeout(5 * HOUR, slow) == 10 * HOUR
    assert job.timeout(5 * HOUR, slow * 2) == pytest.approx(12.6 * HOUR)
    assert job.timeout(None, slow) is None
    assert job.has_time_for(slow)
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 10 * HOUR)
    assert job.has_time_for()
    assert not job.has_time_for(slow)


def test_the_recommended_job_fits_two_of_the_longest_runs():
    assert RunTimes([attempt(4 * HOUR), attempt(6 * HOUR)]).job_time(5) == 13.25 * HOUR


def test_a_retry_waits_for_another_host_if_there_is_one(tmp_path):
    campaign = new_campaign(tmp_path)
    campaign.ledger.runs += [Run(i, 0, i + 1, {}) for i in range(2)]
    backlog = Backlog(campaign)
    backlog.add(campaign.ledger.runs[1])
    backlog.settle(AttemptRecord("", 1, {}, {}, attempt(1, "exit", host="a")))
    assert backlog.take("a", {"a", "b"}, bool, 0).id == 1
    assert backlog.take("a", {"a", "b"}, bool, 0) is None
    assert backlog.take("b", {"a", "b"}, bool, 0).id == 0
    backlog.settle(AttemptRecord("", 1, {}, {}, attempt(1, "exit", host="b", number=2)))
    assert backlog.take("a", {"a", "b"}, bool, 0).id == 0


def test_quick_failures_do_not_trip_the_breaker_while_slow_runs_live():
    breaker = CircuitBreaker()
    breaker.recent.extend([attempt(2, "exit")] * 11)
    assert not breaker.tripped([])
    breaker.recent.append(attempt(2, "exit"))
    assert breaker.tripped([1, 1])
    assert not breaker.tripped([60, 60])


@pytest.mark.parametrize(
    ("sites", "outage"), [([1, 2, 3], True), ([1, 1, 1], False), ([1] * 9, True)]
)
def test_a_few_replicates_of_one_failing_site_are_not_taken_for_an_outage(sites, outage):
    blame = Blame(RunTimes(), retries=2)
    for number, x in enumerate(sites):
        run = Run(number, 0, 1, {"x": x})
        verdict = blame.failed(run, attempt(1, "exit", run=number), "a", [], 0, 1, oldest=0)
    assert verdict.outage == outage
