"""A simulator that counts to three in its file `step`, and notes where each attempt began."""

import pytest

from benchmarks._trial import wait_until
from campaign.store import saved_checkpoints

BEGIN = '[ "$id" = 0 ] && { echo "$(cat step || echo none)" >> "$home/began"; }'
AWAIT_COPY = "until grep -qsx {} ../checkpoints/[0-9]*/step; do sleep 0.05; done"
HANG = 'touch "$home/hung"; sleep 600'


@pytest.fixture(autouse=True)
def _two_runs(trial):
    trial.settings |= {
        "simulator.checkpoint": "[step]",
        "simulator.retries": 0,
        "design": "{initial: {sites: 2, replicates: 1}, batches: 0}",
    }


def save(step):
    return f"echo {step} > step; {AWAIT_COPY.format(step)}"


def interrupt(trial, lines, how="kill"):
    trial.hook(f"{BEGIN}\n{lines}; {HANG}")
    process = trial.start("--workers", 1)
    wait_until((trial.folder / "hung").exists, "the run to hang")
    getattr(process, how)()
    process.wait()


def finish(trial, lines=""):
    """Returns what each attempt at run 0 found in its checkpoint."""
    trial.hook(f"{BEGIN}\n{lines}")
    trial.output("resume", "--accept-changes")
    assert [run.status for run in trial.ledger().runs] == ["done"] * 2
    assert saved_checkpoints(trial.layout, 0) == []
    return (trial.folder / "began").read_text().split()


def test_a_file_that_was_being_written_at_the_kill_is_not_carried(trial):
    interrupt(trial, f"{save(1)}; exec 3> step; printf half >&3; sleep 1")
    assert finish(trial) == ["none", "1"]


def test_a_checkpoint_that_the_simulator_rejects_gives_way_to_the_one_before(trial):
    interrupt(trial, f"{save(1)}; {save('damaged')}")
    assert finish(trial, "grep -s damaged step && exit 1") == ["none", "damaged", "1"]


def test_a_checkpoint_written_on_term_is_carried(trial):
    interrupt(trial, "trap 'echo 2 > step; exit 0' TERM", how="terminate")
    assert finish(trial) == ["none", "2"]


def test_another_simulator_does_not_get_the_checkpoint(trial):
    interrupt(trial, save(1))
    trial.settings["simulator.env"] = "{PHYSICS: new}"
    assert finish(trial) == ["none", "none"]


def test_a_run_that_timed_out_goes_on_from_files_named_by_a_wildcard(trial):
    trial.settings |= {
        "simulator.checkpoint": "['st*']",
        "simulator.timeout": "3s",
        "simulator.retries": 1,
    }
    trial.hook(f'{BEGIN}\n[ "$id" = 1 ] || [ -e step ] || {{ {save(1)}; sleep 600; }}')
    trial.output("run", "--workers", 1)
    assert (trial.folder / "began").read_text().split() == ["none", "1"]


def test_check_warns_of_a_checkpoint_that_is_also_an_input(trial):
    trial.settings["simulator.templates"] = "{step: hook}"
    done = trial.call("check")
    assert "'step' is also an input" in done.stdout + done.stderr
