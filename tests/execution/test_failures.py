import resource
import subprocess

import pytest

from benchmarks.cluster.trial import wait_until
from tests.execution.hurrying import hurry

FIRST_TRY = '[ "$(basename "$PWD")" = attempt-1 ]'


def test_each_kind_of_failure_is_recorded_and_retried_with_the_same_seed(trial, unbroken):
    trial.settings["simulator.timeout"] = "3s"
    trial.hook(
        f"""if {FIRST_TRY}; then case $id in
          0) echo "out of cheese" >&2; exit 3;;
          1) sleep 60;;
          2) kill -SEGV $$;;
          3) exit 0;;
          4) echo "y = *****"; exit 0;;
          5) echo "y = NaN"; exit 0;;
        esac; fi"""
    )
    trial.output("run", "--workers", 2)
    failed = {attempt.run: attempt for attempt in trial.ledger().attempts if attempt.failed}
    causes = [failed[run].cause for run in sorted(failed)]
    assert causes == ["exit", "timeout", "signal", "no-output", "bad-output", "not-finite"]
    assert (failed[0].exit_status, failed[0].log_tail.count("out of cheese")) == (3, 1)
    assert len(set((trial.folder / "started").read_text().splitlines())) == 20
    assert trial.output("export") == unbroken.export


def test_a_run_that_keeps_failing_is_set_aside_and_can_be_tried_again(trial):
    trial.settings |= {"simulator.retries": 1, "simulator.keep": "failed"}
    trial.hook('[ "$id" = 3 ] && echo "no luck" && exit 1')
    trial.output("run")
    ledger = trial.ledger()
    assert [(run.id, run.outputs) for run in ledger.with_status("failed")] == [(3, {})]
    assert [batch.trained_runs for batch in ledger.batches] == [0, 11, 15]
    assert trial.started().count(3) == 2
    assert (trial.layout.attempt(3, 2) / "stdout.log").exists()
    assert not (trial.layout.attempt(4, 1) / "stdout.log").exists()
    status = trial.status()
    assert (status["state"], status["failed_attempts"]) == ("finished", {"exit": 2})
    assert "no luck" in status["failures"][0]["log_tail"]
    assert "run 3 (failed), exit" in trial.output("status")

    trial.hook('[ "$(basename "$PWD")" = attempt-3 ] && exit 1')
    trial.output("resume", "--retry-failed")
    assert len(trial.ledger().with_status("done")) == 20
    assert trial.started()[21:] == [3, 3]


def test_when_everything_fails_it_stops_early_and_says_why(trial):
    hurry(trial, {"execution._blame._SHORTEST_PATIENCE": 1.0})
    trial.settings["design.initial.sites"] = 100
    trial.hook('echo "licence expired" >&2; exit 9')
    done = trial.call("run", "--workers", 2)
    assert done.returncode == 1
    assert "| licence expired" in done.stderr
    assert "--retry-failed" in done.stderr
    assert len(set(trial.started())) < 30


def test_a_campaign_too_small_to_stop_early_fails_if_no_run_succeeds(trial):
    trial.settings |= {"design.initial.sites": 2, "simulator.retries": 0}
    trial.hook("exit 9")
    done = trial.call("run")
    assert (done.returncode, len(trial.started())) == (1, 4)
    assert "no run has succeeded" in done.stderr


def test_a_negative_output_under_a_log_is_a_failure_and_not_an_extinction(trial):
    trial.settings |= {"response.transform": "log", "design.batches": 0}
    trial.hook('case $id in 0) echo "y = -1";; 1) echo "y = 0";; *) echo "y = 2";; esac; exit')
    trial.output("run")
    assert [(run.status, run.outputs) for run in trial.ledger().runs[:2]] == [
        ("failed", {}),
        ("done", {"y": 0.0}),
    ]


@pytest.mark.long
def test_the_design_leaves_a_region_that_always_fails(trial):
    trial.settings |= {"simulator.retries": 0, "design.batches": 8}
    trial.hook("awk -v a=$x1 -v b=$x2 'BEGIN { exit a > 0.85 && b > 0.85 }' || exit 1")
    trial.output("run")
    runs = trial.ledger().runs
    failed = [run for run in runs if run.status == "failed"]
    assert 1 <= len(failed) <= 5
    for run in failed:
        assert not [
            later for later in runs if later.batch > run.batch and later.inputs == run.inputs
        ]


def test_excluded_runs_leave_the_fit_and_can_come_back(trial):
    trial.output("run", "--batches", 0)
    assert trial.call("exclude", "3", "12").returncode == 2
    trial.output("exclude", "0-1,7")
    trial.output("resume")
    assert trial.ledger().batches[1].trained_runs == 9
    trial.output("exclude", "--undo", "0-19")
    assert len(trial.ledger().with_status("done")) == 20 == len(trial.started())


def test_a_mended_pattern_rereads_kept_outputs_without_running_again(trial, unbroken):
    trial.settings |= {"simulator.retries": 0, "simulator.outputs.y.pattern": "'y = ([0-9.]+)'"}
    trial.output("run", "--batches", 0)
    assert trial.ledger().with_status("failed"), "the pattern should miss negative values"
    trial.settings["simulator.outputs.y.pattern"] = "'nothing (.)'"
    before = trial.layout.store.read_bytes()
    assert trial.call("reread").returncode == 2
    assert trial.layout.store.read_bytes() == before
    del trial.settings["simulator.outputs.y.pattern"]
    assert "use `reread`" in trial.call("resume").stderr
    trial.output("reread")
    trial.output("resume")
    assert trial.output("export") == unbroken.export
    assert len(trial.started()) == 20


def test_a_store_that_cannot_be_written_stops_the_campaign_intact(trial, unbroken):
    trial.output("run", "--batches", 0)
    before = trial.layout.store.read_bytes()
    limit = len(before) + 100
    done = subprocess.run(
        trial.arguments("resume"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 1
    assert "cannot write" in done.stderr
    assert "Traceback" not in done.stderr
    assert max(trial.started()) < len(trial.ledger().runs)
    trial.output("resume")
    assert trial.output("export") == unbroken.export
    assert len(trial.started()) == 20


def test_a_damaged_store_is_rebuilt_from_its_copy_and_the_records(trial, unbroken):
    trial.hook('[ "$id" = 15 ] && sleep 60')
    process = trial.start("--workers", 1)
    wait_until(lambda: 15 in trial.started(), "run 15")
    process.kill()
    process.wait()
    damaged = trial.layout.store.read_bytes()[:5000]
    trial.layout.store.write_bytes(damaged)
    assert "damaged" in trial.call("status").stderr
    trial.hook("")
    trial.output("resume")
    assert trial.output("export") == unbroken.export
    assert sorted(trial.started()) == sorted([*range(20), 15])
    assert (trial.folder / "trial.h5.damaged-1").read_bytes() == damaged


def test_runs_that_share_one_licence_all_finish(trial):
    trial.settings["design.batches"] = 0
    trial.hook('mkdir "$home/licence" || exit 1; sleep 0.2; rmdir "$home/licence"')
    trial.output("run", "--workers", 2)
    assert len(trial.ledger().with_status("done")) == 12


def test_a_worker_leaves_alone_a_folder_that_it_did_not_make(trial):
    trial.settings |= {"simulator.keep": "none", "simulator.retries": 0, "design.batches": 0}
    theirs = trial.layout.attempt(1, 1)
    trial.hook(f'[ "$id" = 0 ] && mkdir -p "{theirs}" && touch "{theirs}/live"')
    trial.output("run", "--workers", 1)
    assert [path.name for path in theirs.iterdir()] == ["live"]
    assert len(trial.ledger().with_status("done")) == 12
