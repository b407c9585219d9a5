"""Failed launches, holds, suspension and pre-emption, on the cluster of five nodes."""

import time

import pytest

from benchmarks.cluster.trial import wait_until
from tests.execution.hurrying import hurry
from tests.slurm.faults import assert_unharmed, on

pytestmark = [pytest.mark.slurm, pytest.mark.long, pytest.mark.timeout(1200)]
PROLOG = "Prolog={folder}/prolog"
PREEMPTION = """
PreemptType=preempt/partition_prio
PreemptMode={mode}
PartitionName=low Nodes=ALL GraceTime={grace} State=UP
PartitionName=high Nodes=ALL PriorityTier=9 State=UP
"""
UNTIL_GO = 'until [ -e "$home/go" ]; do sleep 0.2; done'


def configured(*lines, ids=None):
    return pytest.mark.parametrize("more_configuration", lines, ids=ids or ["prolog"])


def first_job(trial):
    return trial.status()["jobs"][0]


@configured(PROLOG, f"{PROLOG}\nPrologFlags=Alloc", ids=["at launch", "at allocation"])
@pytest.mark.parametrize(("size", "sick"), [(1, ["n1", "n2", "n3"]), (2, ["n2"])])
def test_a_chain_whose_first_launches_fail_goes_on(nodes, trial, unbroken, size, sick):
    trial.settings["slurm.nodes"] = size
    nodes.fail_prolog(*sick)
    trial.output("submit")
    wait_until(lambda: len(trial.started()) >= 20, "the runs", 300, pause=0.5)
    wait_until(lambda: not nodes.jobs("pending,running"), "the chain to end", pause=0.5)
    assert trial.output("export") == unbroken.export
    assert nodes("sinfo", "-hN", "-p", "normal", "-t", "drain", "-o", "%N").split() == sick


@configured(PROLOG)
def test_a_chain_whose_later_launches_fail_goes_on(nodes, trial, unbroken):
    trial.settings |= {"slurm.nodes": 1, "slurm.jobs": "per-batch"}
    trial.hook(UNTIL_GO)
    trial.output("submit")
    wait_until(trial.started, "the first job")
    nodes.fail_prolog("n1", "n2", "n3")
    (trial.folder / "go").touch()
    assert_unharmed(nodes, trial, unbroken)
    assert {attempt.host for attempt in trial.ledger().attempts} == {"n1", "n4"}


@configured(PROLOG)
def test_status_gives_the_cure_for_a_job_that_slurm_was_allowed_to_hold(nodes, trial, unbroken):
    trial.settings |= {"slurm.nodes": 1, "slurm.directives": "[--requeue]"}
    nodes.fail_prolog("n1")
    trial.output("submit")
    wait_until(lambda: first_job(trial)["reason"] == "launch failed requeued held", "the hold")
    assert "failed launch (launch failed requeued held). Cure: `scontrol" in trial.output("status")
    nodes(*first_job(trial)["cure"].strip("`").split())
    assert_unharmed(nodes, trial, unbroken)


def test_a_job_that_a_person_held_is_neither_released_nor_replaced(nodes, trial, unbroken):
    """Setting n2 aside replaces the jobs that wait, but for this one."""
    trial.settings |= {"slurm.jobs": "per-batch", "slurm.cores_per_node": 1}
    wait = 'until [ "$(wc -l < "$home/failed")" -ge 6 ]; do sleep 0.1; done'
    (trial.folder / "failed").touch()
    trial.hook("\n".join([UNTIL_GO, on("n2", 'echo >> "$home/failed"; exit 1'), wait, "sleep 1"]))
    trial.output("submit")
    nodes("scontrol", "uhold", "2")
    (trial.folder / "go").touch()
    wait_until(lambda: nodes.state("1") == "COMPLETED", "the first job", 200, pause=0.5)
    assert "n2 is set aside" in trial.job_logs()[0]
    job = first_job(trial)
    assert (job["id"], job["reason"], job["cure"]) == ("2", "JobHeldUser", "`scontrol release 2`")
    assert "3" in nodes.jobs("cancelled")
    trial.hook("")
    nodes("scontrol", "release", "2")
    nodes.drain()
    assert trial.output("export") == unbroken.export


def test_a_suspension_longer_than_every_limit_costs_nothing(nodes, trial, unbroken):
    """It outlasts the job's limit, the runs' with its grace, and the ranks' patience."""
    waits = {"PING_SECONDS": 2.0, "DESERTED_SECONDS": 30.0}
    hurry(trial, {f"workers._mpi_pool.{name}": seconds for name, seconds in waits.items()})
    trial.settings |= {"simulator.timeout": "40s", "simulator.retries": 0, "slurm.time": "3m"}
    trial.hook(f"{UNTIL_GO}; sleep 1")
    job = trial.output("submit").strip()
    wait_until(lambda: len(trial.started()) == 4, "the first runs")
    nodes("scontrol", "suspend", job)
    time.sleep(185)
    assert trial.status()["detail"] == f"job {job} is suspended"
    (trial.folder / "go").touch()
    nodes("scontrol", "resume", job)
    assert_unharmed(nodes, trial, unbroken)
    status = trial.status()
    assert (len(trial.started()), len(trial.job_logs())) == (20, 1)
    assert status["run_seconds"]["longest"] < 40
    assert status["core_hours"] * 3600 < 4 * 185


def test_stop_lets_a_suspended_job_finish_its_runs(nodes, trial):
    trial.hook(f"{UNTIL_GO}; sleep 3")
    job = trial.output("submit").strip()
    wait_until(lambda: len(trial.started()) == 4, "the first runs")
    nodes("scontrol", "suspend", job)
    trial.output("stop")
    assert nodes.jobs("active") == [job]
    nodes("scontrol", "resume", job)
    (trial.folder / "go").touch()
    nodes.drain()
    assert [attempt.cause for attempt in trial.ledger().attempts] == [""] * 4


@configured(
    PREEMPTION.format(mode="REQUEUE", grace=0),
    PREEMPTION.format(mode="CANCEL", grace=10),
    ids=["requeue", "cancel with grace"],
)
def test_preemption_costs_no_retry_and_does_not_end_the_chain(nodes, trial, unbroken):
    """The simulator catches TERM, and leaves with no output and no sign of the signal."""
    trial.settings |= {"slurm.partition": "low", "slurm.max_idle_jobs": 1, "simulator.retries": 0}
    trial.hook('[ -e "$home/go" ] || { trap "exit 0" TERM; sleep 600 & wait; }')
    trial.output("submit")
    wait_until(lambda: len(trial.started()) == 4, "the first runs")
    (trial.folder / "go").touch()
    nodes("sbatch", "-p", "high", "-N5", "--exclusive", "-o", "/dev/null", "--wrap", "true")
    assert_unharmed(nodes, trial, unbroken)
    assert not any(attempt.failed for attempt in trial.ledger().attempts)
    assert len(trial.job_logs()) == 2


def test_a_suspension_under_srun_costs_nothing(nodes, trial, unbroken):
    trial.settings |= {"slurm.launcher": "srun", "simulator.timeout": "20s", "simulator.retries": 0}
    trial.hook(f"{UNTIL_GO}; sleep 1")
    job = trial.output("submit").strip()
    wait_until(lambda: len(trial.started()) == 4, "the first runs")
    nodes("scontrol", "suspend", job)
    time.sleep(30)
    (trial.folder / "go").touch()
    nodes("scontrol", "resume", job)
    assert_unharmed(nodes, trial, unbroken)
    assert (len(trial.started()), len(trial.job_logs())) == (20, 1)
    assert {attempt.host for attempt in trial.ledger().attempts} == {"n1", "n2"}
