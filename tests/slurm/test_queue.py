"""What is made of Slurm's answers about jobs, with no Slurm."""

import pytest

from campaign.slurm import STOP, _scheduler, end_chain, read_queue
from campaign.slurm._history import Chain, review_last_job
from campaign.slurm._states import Job
from campaign.slurm._successors import reroute, waiting_jobs, write_next
from campaign.state import status_summary, status_text
from tests.planning.campaigns import new_campaign


@pytest.fixture
def campaign(tmp_path):
    made = new_campaign(tmp_path, "slurm.time=1h")
    made.layout.jobs.mkdir(parents=True)
    return made


@pytest.fixture
def slurm(monkeypatch):
    """Takes each command's answer, and gives the list of the jobs that are then cancelled."""

    def answer(**answers):
        cancelled = []

        def call(program, *words, **_):
            if program == "scancel":
                return cancelled.extend(words)
            if program not in answers:
                raise _scheduler.SlurmError(program)
            return answers[program]

        monkeypatch.setattr(_scheduler, "_call", call)
        return cancelled

    return answer


@pytest.mark.parametrize(
    ("reason", "held", "meaning", "cure"),
    [
        ("launch failed requeued held", True, "failed launch", "`scontrol release 7`"),
        ("user env retrieval failed requeued held", True, "failed launch", "release 7"),
        ("JobHoldMaxRequeue", True, "failed launch", "release 7"),
        ("job requeued in held state", True, "on request", "release 7"),
        ("JobHeldUser", True, "owner", "release 7"),
        ("JobHeldAdmin", True, "administrator", "staff"),
        ("Dependency", False, "the job before", ""),
        ("DependencyNeverSatisfied", False, "never", "`stop`"),
        ("Reservation", False, "start time", ""),
        ("ReservationDeleted", True, "deleted", "`stop`"),
        ("ReqNodeNotAvail, Reserved for maintenance", False, "maintenance", ""),
        ("ReqNodeNotAvail, UnavailableNodes:n[1-2]", False, "nodes", ""),
        ("PartitionDown", False, "open", ""),
        ("PartitionTimeLimit", False, "never", "`stop`"),
        ("QOSMaxWallDurationPerJobLimit", False, "never", "`stop`"),
        ("QOSMaxJobsPerUserLimit", False, "at a limit", "if it lasts"),
        ("AssocGrpCPUMinutesLimit", False, "overdraw", "staff"),
        ("AssocGrpCPURunMinutesLimit", False, "at a limit", "if it lasts"),
        ("QOSNotAllowed", False, "may not use", "`stop`"),
        ("SomethingNew", False, "", ""),
    ],
)
def test_no_reason_is_taken_for_another(reason, held, meaning, cure):
    job = Job("7", "PENDING", reason)
    told = job.explained()
    assert (job.held, told.reason) == (held, reason)
    assert (meaning in told.meaning, bool(told.meaning)) == (True, bool(meaning))
    assert (cure in told.cure, bool(told.cure)) == (True, bool(cure))


def test_stop_spares_every_job_that_may_have_runs(campaign, slurm):
    spared = ["RUNNING", "SUSPENDED", "STOPPED", "SIGNALING", "RESIZING", "COMPLETING", "BOOT_FAIL"]
    others = ["PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_HOLD", "SPECIAL_EXIT", "RESV_DEL_HOLD"]
    others += ["COMPLETING job requeued in held state"]
    cancelled = slurm(squeue="\n".join(f"{n} {state}" for n, state in enumerate(others + spared)))
    end_chain(campaign.layout, STOP)
    assert cancelled == list("0123456")


def test_status_says_why_each_job_waits_and_what_to_do(campaign, slurm):
    slurm(
        squeue="11 PENDING Dependency\n9 PENDING launch failed requeued held\n10 PENDING Dependency"
    )
    status = status_summary(campaign, read_queue(campaign.layout))
    assert (status["state"], status["detail"]) == ("queued", "job 9 may not start by itself")
    assert [job["cure"] for job in status["jobs"]] == ["`scontrol release 9`", None, None]
    text = status_text(status)
    assert "(launch failed requeued held). Cure: `scontrol release 9`" in text
    assert "10, 11: waits for the job before it (Dependency)\n" in text


def test_a_held_job_and_those_before_it_are_not_replaced(campaign, slurm):
    queue = "2 PENDING Dependency\n3 PENDING JobHeldUser\n4 PENDING Dependency"
    cancelled = slurm(squeue=queue, sbatch="5")
    write_next(campaign.settings, [])
    following = reroute(campaign.settings, Chain(), ["n2"], waiting_jobs(campaign.layout))
    assert (following, cancelled) == (["2", "3", "5"], ["4"])


@pytest.mark.parametrize(
    ("answers", "preempted"),
    [
        ({"squeue": "PREEMPTED N/A"}, True),
        ({"squeue": "FAILED 2026-01-02T03:04:05"}, True),
        ({"squeue": "TIMEOUT N/A", "sacct": "PREEMPTED"}, False),
        ({"sacct": "PREEMPTED"}, True),
        ({"squeue": "", "sacct": "CANCELLED by 1000"}, False),
        ({}, False),
    ],
)
def test_a_preempted_job_counts_towards_no_limit_of_the_chain(slurm, answers, preempted):
    slurm(**answers)
    chain = Chain(submitted=5, progress=0)
    review_last_job(chain, None, preempted=_scheduler.was_preempted("1"))
    assert (chain.idle, chain.submitted) == ((0, 4) if preempted else (1, 5))
