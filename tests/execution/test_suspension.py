"""Time for which a job is suspended counts for nothing."""

import math
import time

import pytest

from benchmarks.cluster.trial import mpirun, wait_until
from campaign.common._suspension import Gaps
from campaign.execution import _policies
from campaign.state import RunTimes


def test_a_gap_is_a_suspension_only_if_it_is_long_and_idle():
    wall, cpu = iter([0, 1, 31, 91.25, 91.5]), iter([0, 0, 29.5, 29.5, 29.5])
    gaps = Gaps(wall.__next__, cpu.__next__)
    assert [gaps.look() for _ in range(4)] == [0, 0, 60, 60]


@pytest.mark.parametrize(("answer", "left"), [(1500, 1500 - 200 - 30), (math.inf, 1100 - 200 - 30)])
def test_the_deadline_is_asked_again_after_a_suspension_or_else_moved(monkeypatch, answer, left):
    moment, answers = {"now": 0, "suspended": 0}, iter([1000, answer])
    monkeypatch.setattr(time, "time", lambda: moment["now"])
    monkeypatch.setattr(_policies, "seconds_suspended", lambda: moment["suspended"])
    clock = _policies.Clock(RunTimes(), answers.__next__)
    moment |= {"now": 200, "suspended": 100}
    assert [clock.seconds_left(), clock.seconds_left()] == [left, left]
    assert clock.allocation == left + 130


@pytest.mark.long
@pytest.mark.parametrize("kind", ["local", "mpich"])
def test_runs_outlive_a_suspension_longer_than_their_timeout(trial, kind):
    trial.settings |= {"simulator.timeout": "10s", "simulator.retries": 0, "design.batches": 0}
    trial.hook('[ -e "$home/go" ] || { until [ -e "$home/go" ]; do sleep 0.1; done; sleep 1; }')
    run = trial.start("--workers", 2, launcher=mpirun(kind, 3))
    wait_until(lambda: len(trial.started()) == 2, "two runs")
    stopped = [process for process in trial.processes() if process.name() != "sleep"]
    for process in stopped:
        process.suspend()
    time.sleep(45)  # the coordinator's patience with a worker, too
    (trial.folder / "go").touch()
    for process in stopped:
        process.resume()
    assert run.wait(120) == 0
    attempts = trial.ledger().attempts
    assert [attempt.cause for attempt in attempts] == [""] * 12
    assert max(attempt.seconds for attempt in attempts) < 10
