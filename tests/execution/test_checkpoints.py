"""A simulator that counts to three in its file `step`, and notes where each attempt began."""

import contextlib
import time

import pytest

from benchmarks.cluster.trial import wait_until
from campaign import CampaignError
from campaign.config import load_settings
from campaign.store import saved_checkpoints
from campaign.workers import Task
from campaign.workers._checkpoints import Carrier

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


@pytest.mark.parametrize(
    ("key", "value", "checkpoint", "words"),
    [
        ("templates", "{step: hook}", "step", "'step' is written from a template"),
        ("stdin", "hook", "stdin.txt", "'stdin.txt' is written from a template"),
        ("files", "{step: hook}", "step", "through 'step', a link that all runs share"),
        ("files", "[data]", "data/st*", "through 'data', a link that all runs share"),
    ],
)
def test_a_checkpoint_that_is_linked_or_templated_is_refused(trial, key, value, checkpoint, words):
    (trial.folder / "data").mkdir()
    trial.settings |= {f"simulator.{key}": value, "simulator.checkpoint": f"['{checkpoint}']"}
    done = trial.call("run")
    assert (done.returncode, trial.layout.store.exists()) == (2, False)
    assert "simulator.checkpoint" in done.stderr
    assert words in done.stderr


def test_inputs_that_a_folder_takes_along_are_no_fault(trial):
    trial.settings |= {
        "simulator.checkpoint": "[state]",
        "simulator.templates": "{state/in: hook}",
        "simulator.files": "{state/table: simulator}",
    }
    done = trial.call("check")
    assert (done.returncode, "simulator.checkpoint" in done.stdout + done.stderr) == (0, False)


def test_a_shipped_checkpoint_starts_a_run_and_does_not_come_back(trial):
    (trial.folder / "step-0").write_text("")
    trial.settings |= {"simulator.checkpoint": "['step*']", "simulator.copy": "[step-0]"}
    done = trial.call("check")
    assert "every run will start from step-0" in done.stdout + done.stderr
    interrupt(trial, f"rm step-0 || exit; {save(1)}")
    assert finish(trial, '[ "$id" = 0 ] && [ -e step-0 ] && exit 1') == ["none", "1"]


def carrier(trial):
    """For the first attempt at run 0, with that attempt's folder."""
    overrides = [f"{key}={value}" for key, value in trial.settings.items()]
    (folder := trial.layout.attempt(0, 1)).mkdir(parents=True)
    task = Task(campaign="", run=0, attempt=1, seed=1, inputs={}, timeout=None, version="")
    return Carrier(load_settings(trial.config, overrides=overrides), task), folder


def test_nothing_is_copied_while_the_folder_is_being_filled(trial):
    checkpoints, folder = carrier(trial)
    with checkpoints.watching():
        (folder / "step").write_text("shipped")
        time.sleep(1)
        assert saved_checkpoints(trial.layout, 0) == []
        (folder / "stdout.log").touch()
        wait_until(lambda: saved_checkpoints(trial.layout, 0), "a copy")


def test_the_copies_of_a_worker_that_gives_up_are_dropped(trial):
    checkpoints, folder = carrier(trial)
    with contextlib.suppress(CampaignError), checkpoints.watching():
        for name in ("step", "stdout.log"):
            (folder / name).write_text("1")
        wait_until(lambda: saved_checkpoints(trial.layout, 0), "a copy")
        raise CampaignError("this host can no longer see a file")
    assert saved_checkpoints(trial.layout, 0) == []
