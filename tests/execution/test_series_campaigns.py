"""A series on its way from the simulator to the store, and outputs that are added later."""

import numpy as np
import pytest

from benchmarks.cluster.trial import mpirun
from tests.forking import QuickTrial

# Run i has i + 1 times this many steps, so that no message is short. The first is missing.
STEPS = 2000
HOOK = f'echo n = NA; seq -f "n = %g" 2 $((({STEPS} * (id + 1))))'
SERIES = {"simulator.outputs.n": r"{pattern: 'n = (\S+)', series: true}"}


@pytest.fixture
def trial(trial):
    trial.settings["design"] = "{initial: {sites: 4, replicates: 1}, batch_size: 2, batches: 1}"
    trial.hook(HOOK)
    return trial


def assert_whole(runs):
    assert runs
    for run in runs:
        expected = [np.nan, *range(2, STEPS * (run.id + 1) + 1)]
        np.testing.assert_array_equal(run.series["n"], expected)


@pytest.mark.long
def test_series_cross_mpi_and_go_on_to_another_store(trial, tmp_path):
    trial.settings |= SERIES
    trial.output("run", launcher=mpirun("mpich", 3))
    assert_whole(trial.ledger().runs)
    trial.output("export", "-o", tmp_path / "runs.csv")
    other = QuickTrial(tmp_path / "other", trial.settings)
    other.output("import", tmp_path / "runs.csv")
    assert other.output("export") == (tmp_path / "runs.csv").read_text()


@pytest.mark.long
def test_series_are_recovered_from_the_records(trial):
    trial.settings |= SERIES | {"simulator.keep": "none"}
    trial.output("run", "--workers", 1, "--batches", 0)
    early = trial.layout.store.read_bytes()
    trial.output("resume", "--workers", 1)
    trial.layout.store.write_bytes(early)
    trial.output("resume", "--workers", 1)
    assert trial.started() == list(range(6))
    assert_whole(trial.ledger().runs)


def test_an_added_output_is_read_from_the_files_that_earlier_runs_kept(trial):
    trial.output("run", "--workers", 1, "--batches", 0)
    (trial.layout.attempt(0, 1) / "stdout.log").unlink()
    trial.settings |= SERIES | {"simulator.outputs.z": r"{pattern: 'z = (\S+)'}"}
    trial.settings["response.output"] = "y"
    done = trial.call("resume", "--workers", 1)
    assert (done.returncode, "1 earlier run will lack z and n" in done.stderr) == (0, True)
    first, *others = trial.ledger().runs
    assert (first.status, list(first.outputs), first.series) == ("done", ["y"], {})
    assert [run.outputs["z"] for run in others] == [run.seed % 7 for run in others]
    assert_whole(others)


@pytest.mark.long
def test_a_changed_series_is_reread_but_cannot_become_a_number(trial):
    trial.settings |= SERIES | {"response.output": "y"}
    trial.output("run", "--workers", 1, "--batches", 0)
    assert "0 changed, 4 the same" in trial.call("reread").stderr
    skip = "--set=simulator.outputs.n.skip=1"
    assert "another result" in trial.call("resume", skip, "--accept-changes").stderr
    assert "4 changed" in trial.call("reread", skip).stderr
    assert trial.ledger().runs[0].series["n"][0] == 2
    refused = trial.call("reread", "--set=simulator.outputs.n={pattern: 'z = (.*)'}")
    assert refused.returncode == 2, refused.stderr
    assert "'n' is a series in" in refused.stderr
