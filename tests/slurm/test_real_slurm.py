import shutil

import pytest

from benchmarks.cluster.trial import BIN, MIXED, Trial, wait_until
from tests.support import ROOT, require

pytestmark = [pytest.mark.slurm, pytest.mark.timeout(900)]


def hold(trial, run_id):
    trial.hook(f'while [ "$id" = {run_id} ] && [ ! -e "$home/go" ]; do sleep 0.2; done')


def test_one_submit_outlives_scancel_and_ends_when_done(cluster, trial, unbroken):
    hold(trial, 13)
    first = trial.output("submit").strip()
    assert "already submitted" in trial.call("submit").stderr
    wait_until(lambda: 13 in trial.started(), "run 13")
    trial.hook("")
    cluster("scancel", first)
    cluster.drain()
    assert trial.output("export") == unbroken.export
    assert len(trial.job_logs()) == 2
    assert not any(attempt.failed for attempt in trial.ledger().attempts)
    assert trial.status()["state"] == "finished"


@pytest.mark.long
def test_one_submit_outlives_the_time_limit_scancel_and_the_clock(cluster, trial, unbroken):
    """The first job is frozen, as on a hung node, so that Slurm itself must end it."""
    trial.settings["slurm.time"] = "1m"
    hold(trial, 4)
    first = trial.output("submit").strip()
    wait_until(lambda: 11 in trial.started(), "the first job")
    for process in trial.processes():
        process.suspend()
    trial.hook("sleep 1; [ $id = 13 ] && sleep 600")
    wait_until(lambda: cluster.state(first) == "TIMEOUT", "the time limit", 200, pause=1)
    wait_until(lambda: 13 in trial.started(), "the second job", 200)
    trial.hook("sleep 18")
    (second,) = cluster.jobs("running")
    cluster("scancel", second)
    cluster.drain(400)
    assert cluster.state(second) == "CANCELLED"
    assert len(trial.job_logs()) >= 4
    assert any("of the allocation is left" in log for log in trial.job_logs())
    assert trial.output("export") == unbroken.export


@pytest.mark.long
@pytest.mark.parametrize("launcher", ["mpich", "srun", "openmpi"])
def test_a_job_per_batch_under_each_launcher(cluster, trial, unbroken, launcher):
    trial.settings["slurm.jobs"] = "per-batch"
    if launcher == "srun":
        trial.settings["slurm.launcher"] = "srun"
    if launcher == "openmpi":
        require(shutil.which("mpirun.openmpi"), "needs Open MPI")
        trial.settings["slurm.setup"] = '["export PATH=/usr/bin:/bin"]'
        assert "--oversubscribe" in trial.output("submit", "--dry-run")
    trial.output("submit")
    cluster.drain()
    assert [log.count("2 workers") for log in trial.job_logs()] == [1, 1, 1]
    assert trial.output("export") == unbroken.export


@pytest.mark.long
def test_a_chain_with_mixed_fidelities_fills_each_job_to_its_end(cluster, trial, tmp_path):
    """Full runs take 20 s of a job's minute, and the cheapest a thousandth of that."""
    unbroken = Trial(tmp_path / "unbroken", MIXED | {"design.batch_size": 5})
    unbroken.output("run", "--workers", 1)
    trial.settings |= unbroken.settings | {"slurm.time": "1m"}
    trial.hook("sleep $((20 * cells))e-3")
    trial.output("submit")
    cluster.drain(800)
    ledger = trial.ledger()
    assert len(trial.job_logs()) >= 3
    assert trial.output("export") == unbroken.output("export")
    full = [a for a in ledger.attempts if ledger.runs[a.run].inputs["cells"] == 1000]
    assert not any(attempt.cause for attempt in full)
    assert any("a run may take 0." in log for log in trial.job_logs())  # cheap runs filled its end


@pytest.mark.long
def test_a_requeued_job_goes_on(cluster, trial, unbroken):
    """Where the user allows it, requeueing is what pre-emption and a node's failure do."""
    trial.settings["slurm.directives"] = "[--requeue]"
    hold(trial, 13)
    first = trial.output("submit").strip()
    wait_until(lambda: 13 in trial.started(), "run 13")
    trial.hook("")
    cluster("scontrol", "requeue", first)
    cluster.drain(400)
    assert trial.output("export") == unbroken.export


@pytest.mark.long
def test_usr1_passes_to_the_next_job_and_stop_ends_the_chain(cluster, trial):
    trial.hook('while [ ! -e "$home/go-$SLURM_JOB_ID" ]; do sleep 0.2; done')
    first = trial.output("submit").strip()
    wait_until(lambda: len(trial.started()) == 2, "the first job")
    cluster("scancel", "--batch", "--signal=USR1", first)
    wait_until(lambda: "Stopping when" in trial.job_logs()[0], "USR1 to be heard")
    (trial.folder / f"go-{first}").touch()
    wait_until(lambda: len(trial.started()) == 4, "the second job")
    (second,) = cluster.jobs("running")
    trial.output("stop")
    wait_until(lambda: all("Stopping when" in log for log in trial.job_logs()), "stop to be heard")
    (trial.folder / f"go-{second}").touch()
    cluster.drain()
    assert (len(trial.job_logs()), trial.status()["runs"]["done"]) == (2, 4)
    assert "`stop`" in trial.status()["detail"]


@pytest.mark.long
def test_jobs_that_make_no_progress_end_the_chain(cluster, trial):
    trial.hook("kill -KILL $PPID")
    trial.output("submit")
    cluster.drain()
    assert len(trial.job_logs()) == 4
    assert "3 jobs in a row finished no run" in trial.status()["detail"]


@pytest.mark.long
def test_srun_without_a_pmi_plugin_is_refused(cluster, trial):
    done = trial.call("run", launcher=["srun", "--mpi=none", "-n", "3"])
    assert (done.returncode, done.stderr.count("--mpi=pmi2")) == (2, 1)


@pytest.mark.long
def test_the_ready_made_scripts_work_with_plain_sbatch(cluster, trial, unbroken):
    environ = trial.environ | {"PATH": f"{BIN}:{trial.environ['PATH']}"}
    for script, runs in (("initial-design", 12), ("one-node", 20)):
        command = ["sbatch", "--nodes=1", ROOT / "slurm" / f"{script}.sbatch", trial.config]
        cluster(*command, env=environ, cwd=trial.folder)
        cluster.drain()
        assert len(trial.started()) == runs
    assert all("24 workers" in log.read_text() for log in trial.folder.glob("slurm-*.out"))
    assert trial.output("export") == unbroken.export


@pytest.mark.long
def test_submit_is_refused_beside_a_live_run(cluster, trial):
    hold(trial, 0)
    process = trial.start("--workers", 1)
    wait_until(trial.started, "a run")
    done = trial.call("submit")
    process.kill()
    process.wait()
    assert (done.returncode, "already running" in done.stderr) == (2, True)
    assert not cluster.jobs("active")


@pytest.mark.long
def test_a_queue_that_cannot_be_read_is_not_taken_for_empty(cluster, trial):
    trial.settings["slurm.directives"] = "[--hold]"
    trial.output("submit")
    cluster.wrap(trial, "squeue", 'echo "Socket timed out" >&2; exit 1')
    status = trial.status()
    assert (status["state"], "Socket timed out" in status["queue_error"]) == ("unknown", True)
    done = trial.call("stop")
    assert (done.returncode, "could not be read" in done.stderr) == (0, True)
    cluster("scontrol", "release", ",".join(cluster.jobs("pending")))
    cluster.drain()
    assert not trial.started()


@pytest.mark.long
def test_the_configuration_outranks_sbatch_variables(cluster, trial):
    trial.settings |= {"slurm.directives": "[--hold]", "slurm.account": "fish"}
    trial.environ |= {"SBATCH_ACCOUNT": "fowl", "SBATCH_TIMELIMIT": "1", "SBATCH_JOB_NAME": "x"}
    first = trial.output("submit").strip()
    assert cluster("squeue", "-h", "-j", first, "-o", "%a %l") == "fish 5:00"
    assert len(trial.status()["jobs"]) == 4


@pytest.mark.long
@pytest.mark.parametrize(
    ("directive", "log", "folder"),
    [("--output=own.log", "own.log", "."), ("--chdir=own", "trial.h5.work/slurm/*.log", "own")],
)
def test_a_log_or_folder_of_the_users_own_stands(cluster, trial, directive, log, folder):
    (trial.folder / "own").mkdir()
    trial.prefix = ["env", "-C", trial.folder]
    trial.settings |= {"slurm.directives": f"[{directive}]", "design.batches": 0}
    trial.settings["slurm.setup"] = f"['touch entered', 'PATH={BIN}:$PATH']"
    trial.output("submit")
    cluster.drain()
    assert "12 runs done" in next(trial.folder.glob(log)).read_text()
    assert (trial.folder / folder / "entered").exists()


@pytest.mark.long
def test_stop_cancels_a_job_in_special_exit(cluster, trial):
    trial.settings["slurm.directives"] = "[--requeue]"
    hold(trial, 0)
    first = trial.output("submit").strip()
    wait_until(trial.started, "a run")
    cluster("scontrol", "requeuehold", "State=SpecialExit", first)
    wait_until(lambda: cluster.state(first) == "SPECIAL_EXIT", "the job to be held", pause=0.5)
    trial.output("stop")
    assert cluster.state(first) == "CANCELLED"
