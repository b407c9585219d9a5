import pytest

from campaign import InputError
from campaign.simulator._process import child_environment
from campaign.slurm import first_script
from tests.planning.campaigns import new_campaign


def test_check_counts_workers_and_core_hours(trial):
    trial.settings |= {
        "design": "{initial: {sites: 24, replicates: 1}, batches: 0}",
        "simulator.timeout": "1h",
        "simulator.env": "{OMP_NUM_THREADS: '4'}",
        "slurm.time": "2h",
    }
    done = trial.call("check")
    assert "set `simulator.cores: 4`" in done.stdout + done.stderr
    trial.settings["simulator.cores"] = 4
    plan = trial.output("check")
    assert "6 workers (4 cores each)" in plan
    assert "96 core hours" in plan


def test_a_job_has_a_worker_for_each_run_that_fits_a_node(tmp_path):
    script = first_script(new_campaign(tmp_path, "slurm.time=1h", "simulator.cores=5"), [])
    assert "--ntasks-per-node=24\n" in script
    assert "SLURM_JOB_NUM_NODES * 4 + 1" in script
    with pytest.raises(InputError, match="cannot span nodes"):
        first_script(new_campaign(tmp_path, "slurm.time=1h", "simulator.cores=25"), [])


def test_threads_follow_the_cores_and_not_the_sites_variables(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "64")
    monkeypatch.setenv("OMP_PROC_BIND", "close")
    environment = child_environment({}, 4, threads=4)
    assert environment["OMP_NUM_THREADS"] == environment["OPENBLAS_NUM_THREADS"] == "4"
    assert "OMP_PROC_BIND" not in environment
    assert child_environment({"OMP_NUM_THREADS": "2"}, 4, threads=4)["MKL_NUM_THREADS"] == "2"


def test_local_workers_share_the_cores_and_each_run_is_charged_for_its_own(trial):
    trial.environ["SLURM_CPUS_ON_NODE"] = "7"
    trial.settings |= {"simulator.cores": 3, "design.batches": 0}
    trial.hook('[ "$OMP_NUM_THREADS" = 3 ] || exit 1')
    assert "2 workers" in trial.call("run").stderr
    seconds = sum(attempt.seconds for attempt in trial.ledger().attempts)
    trial.settings["simulator.cores"] = 1
    trial.output("resume")
    status = trial.status()
    assert status["runs"]["done"] == 12
    assert status["core_hours"] == pytest.approx(3 * seconds / 3600)


def test_the_forecast_charges_the_runs_that_are_left_for_their_cores(trial):
    trial.settings["simulator.cores"] = 3
    trial.output("run", "--workers", 1, "--batches", 0)
    seconds = sum(attempt.seconds for attempt in trial.ledger().attempts) / 12
    assert trial.status()["forecast"]["core_hours"] == pytest.approx(8 * 3 * seconds / 3600)
