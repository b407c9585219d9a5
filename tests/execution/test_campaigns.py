"""Whole campaigns with local workers: budgets, the clock, async mode and changed settings."""

import itertools
import math

import pytest

from benchmarks.cluster.soak import soak
from benchmarks.cluster.trial import wait_until
from campaign.state import Queue, open_target, status_summary


def test_a_finished_campaign_is_left_as_it_is(unbroken):
    assert "every batch is done" in unbroken.call("run").stderr
    assert unbroken.started() == list(range(20))
    assert unbroken.output("export") == unbroken.export


def test_resume_needs_a_store_and_run_needs_an_end(trial):
    assert trial.call("resume").returncode == 2
    trial.settings["design.batches"] = "null"
    done = trial.call("run")
    assert (done.returncode, "nothing would end the campaign" in done.stderr) == (2, True)
    assert not trial.layout.work.exists()


@pytest.mark.long
def test_more_and_larger_batches_are_welcome_and_new_meanings_are_not(trial):
    trial.output("run")
    trial.settings |= {"design.batches": 3, "design.batch_size": 6, "simulator.timeout": "1h"}
    trial.output("resume")
    assert [run.batch for run in trial.ledger().runs[20:]] == [3] * 6
    before = trial.layout.store.read_bytes()
    fixed = trial.call("resume", "--set", "parameters.x1.value=0.5")
    assert fixed.returncode == 2
    assert "range: was [0.0, 1.0], is now absent" in fixed.stderr
    with (trial.folder / "simulator").open("a") as script:
        script.write("# rebuilt\n")
    rebuilt = trial.call("resume")
    assert (rebuilt.returncode, "--accept-changes" in rebuilt.stderr) == (2, True)
    assert trial.layout.store.read_bytes() == before
    trial.output("resume", "--accept-changes")
    trial.output("resume")


def test_the_clock_ends_a_job_with_75_and_resuming_finishes(trial, unbroken):
    trial.hook("sleep 2")
    done = trial.call("run", "--workers", 1, "--time-limit", "8s")
    assert done.returncode == 75
    assert "allocation" in done.stderr
    assert not any(attempt.failed for attempt in trial.ledger().attempts)
    trial.hook("")
    trial.output("resume")
    assert trial.output("export") == unbroken.export


@pytest.mark.parametrize("mode", ["batch", "async"])
def test_a_budget_of_runs_is_met_exactly(trial, mode):
    trial.settings |= {"design.mode": mode, "design.batches": "null", "budget.runs": 19}
    trial.output("run", "--workers", 3)
    assert sorted(trial.started()) == list(range(19))
    assert trial.status()["state"] == "finished"


def test_a_budget_of_core_hours_is_not_overspent_by_more_than_a_run(trial):
    trial.settings |= {"design.batches": 100, "budget.core_hours": 3 / 3600}
    trial.hook("sleep 0.2")
    assert "core hours is spent" in trial.call("run", "--workers", 1).stderr
    seconds = [attempt.seconds for attempt in trial.ledger().attempts]
    assert abs(sum(seconds) - 3) <= max(seconds)


@pytest.mark.parametrize("mode", ["batch", "async"])
def test_an_error_target_ends_the_campaign(trial, mode):
    trial.settings |= {"design.mode": mode, "design.batches": 100, "budget.error": 0.07}
    trial.settings |= {"design.initial.sites": 12, "design.batch_size": 12, "design.starts": 1}
    assert "meets the target" in trial.call("run", "--workers", 2).stderr
    status = trial.status()
    assert status["error"] <= 0.07
    assert (status["state"], status["forecast"]["runs"]) == ("finished", 0)
    assert min(math.sqrt(batch.imspe_before) for batch in trial.ledger().batches[1:]) > 0.07


def test_async_goes_on_past_a_run_that_has_not_ended(trial):
    trial.settings |= {"design.mode": "async", "design.batches": 3}
    trial.hook('while [ "$id" = 12 ] && [ ! -e "$home/go" ]; do sleep 0.05; done')
    process = trial.start("--workers", 3)
    wait_until(lambda: len(trial.started()) == 24, "every other run to start")
    (trial.folder / "go").touch()
    assert process.wait() == 0
    runs = trial.ledger().runs
    assert [len(list(batch)) for _, batch in itertools.groupby(r.batch for r in runs)] == [
        12,
        4,
        4,
        4,
    ]
    assert {run.status for run in runs} == {"done"}


def test_reading_in_a_tight_loop_never_disturbs_a_live_campaign(trial, unbroken):
    trial.hook("sleep 0.1")
    process = trial.start("--workers", 2)
    wait_until(trial.layout.store.exists, "the store")
    seen = []
    while process.poll() is None:
        seen.append(status_summary(open_target(trial.layout.store), Queue())["runs"]["done"])
    assert process.returncode == 0
    assert seen == sorted(seen)
    assert len(set(seen)) > 1
    assert trial.output("export") == unbroken.export


@pytest.mark.parametrize("mode", [pytest.param("batch", marks=pytest.mark.long), "async"])
def test_a_short_soak(tmp_path, mode):
    tally = soak(tmp_path, kills=3, mode=mode, seed=2, launchers=["local", "mpich"], batches=1)
    assert tally["kills"] == 3


@pytest.mark.parametrize("mode", [pytest.param("batch", marks=pytest.mark.long), "async"])
@pytest.mark.long
def test_the_goal_may_change_and_its_error_target_must_be_met_anew(trial, mode):
    trial.settings |= {"design.mode": mode, "design.batches": 50, "budget.error": 10}
    assert "the surrogate's error" in trial.call("run", "--workers", 2).stderr
    trial.settings |= {"design.goal": "{threshold: 0.5}", "budget.error": 0.04}
    assert (trial.status()["state"], trial.status()["error"]) == ("stopped", None)
    log = trial.call("run", "--workers", 2).stderr
    assert "on the wrong side of the threshold" in log
    assert "the goal's error" in log
    assert (trial.status()["goal"], trial.status()["state"]) == ({"threshold": 0.5}, "finished")
