import math
import subprocess
import time

import pytest

from campaign import InputError
from campaign.common._launcher import Mpirun
from campaign.slurm import _scheduler, _script, first_script
from campaign.slurm._opening import opening_lines
from tests.planning.campaigns import advance, new_campaign
from tests.slurm.nodes import QUIET
from tests.support import ROOT

RECORDED = """\
#!/bin/bash
#SBATCH --job-name=NAME
#SBATCH --no-requeue
#SBATCH --output=/dev/null
#SBATCH --chdir=/
#SBATCH --open-mode=append
#SBATCH --dependency=singleton
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=24
#SBATCH --time=1-02:01:00
#SBATCH --account=fish
#SBATCH --signal=B:USR1@120
#SBATCH --constraint=skylake

OPENING

shopt -q login_shell || exec /bin/bash -l "$0"
module load openmpi

# Queue the next jobs now: this one may be killed without warning.
smeltcampaign chain HERE/c.yaml --store HERE/c.h5 --set 'name=a b' || exit $(($? == 3 ? 0 : $?))

# A worker for each core, and the coordinator, which mostly sleeps.
ranks=$((SLURM_JOB_NUM_NODES * 24 + 1))
exec /mpi/mpirun --oversubscribe --bind-to none -n "$ranks" \\
  smeltcampaign run HERE/c.yaml --store HERE/c.h5 --set 'name=a b' --batches 0
"""
SLURM = (
    "slurm={time: 26h 30s, initial_nodes: 8, account: fish, directives: [--constraint=skylake], "
    "setup: [module load openmpi]}"
)


@pytest.fixture(autouse=True)
def _open_mpi(monkeypatch):
    monkeypatch.setattr(_script, "find_mpirun", lambda _: Mpirun("/mpi/mpirun", "Open MPI 4"))
    monkeypatch.setattr(_script, "_command", lambda a: _script.shell_words(["smeltcampaign", *a]))


def test_the_script_matches_the_recorded_one(tmp_path):
    campaign = new_campaign(tmp_path, SLURM)
    script = first_script(campaign, ["name=a b"])
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    opening = "\n".join(opening_lines(campaign.settings))
    general = script.replace(opening, "OPENING").replace(str(tmp_path), "HERE")
    assert general.replace(_script.job_name(campaign.layout), "NAME") == RECORDED


def test_only_the_initial_design_gets_the_extra_nodes(tmp_path):
    campaign = new_campaign(tmp_path, SLURM)
    advance(campaign)
    assert "--nodes=1\n" in first_script(campaign, [])
    assert "--batches" not in first_script(campaign, [])


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("slurm.nodes=1", "needs slurm.time"),
        ("slurm.time=14:00", "could be hours and minutes"),
        ("slurm.directives=[--job-name=mine]", "left alone"),
        ("slurm.directives=[exclusive]", "not an option"),
    ],
)
def test_settings_that_would_break_a_job_are_refused(tmp_path, override, words):
    with pytest.raises(InputError, match=words):
        first_script(new_campaign(tmp_path, override), [])


@pytest.mark.parametrize(
    ("answer", "end", "left"),
    [
        ("1-02:03:04", None, 93784),
        ("2:03:04", 50, 7384),
        ("3:04", None, 184),
        ("NOT_SET", 50, 50),
        ("INVALID", None, math.inf),
        ("UNLIMITED", 50, math.inf),
    ],
)
def test_the_deadline_comes_from_squeue_or_the_environment(monkeypatch, answer, end, left):
    monkeypatch.setattr(time, "time", lambda: 1000.0)
    monkeypatch.setattr(_scheduler, "_call", lambda *_, **__: answer + "\n")
    monkeypatch.setattr(_scheduler, "seconds_suspended", lambda: 0.0)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(1000 + end) if end else "")
    assert _scheduler.job_deadline() == 1000 + left


def test_submit_with_no_slurm_says_so_and_leaves_nothing(trial):
    trial.settings["slurm.time"] = "1h"
    trial.environ["PATH"] = str(trial.folder)
    done = trial.call("submit")
    assert (done.returncode, "is this a Slurm cluster?" in done.stderr) == (1, True)
    assert not trial.layout.work.exists()


def test_a_job_enters_its_folder_and_opens_its_log_whatever_their_names(tmp_path, monkeypatch):
    (folder := tmp_path / "a\necho FROM_FOLDER_NAME %j #'").mkdir()
    monkeypatch.chdir(folder)
    campaign = new_campaign(folder, "slurm.time=1h")
    campaign.layout.jobs.mkdir(parents=True)
    script = first_script(campaign, [])
    assert not any(line.startswith("echo") for line in script.splitlines())
    stub = 'smeltcampaign() { printf %s "$2"; printf %s "$PWD" >&2; exit; }\n'
    job = {"cwd": "/", "env": {"SLURM_JOB_ID": "7"}, **QUIET}
    subprocess.run(["/bin/bash", "-c", stub + script], check=True, **job)
    assert (campaign.layout.jobs / "7.log").read_text() == f"{folder}/c.yaml{folder}"


def test_intel_mpi_is_started_without_its_wrapper_and_unpinned(tmp_path, monkeypatch):
    (tmp_path / "mpiexec.hydra").touch()
    intel = Mpirun(str(tmp_path / "mpirun"), "Intel(R) MPI Library for Linux* OS")
    monkeypatch.setattr(_script, "find_mpirun", lambda _: intel)
    script = first_script(new_campaign(tmp_path, "slurm.time=1h"), [])
    assert f"export I_MPI_PIN=0\nexec {tmp_path}/mpiexec.hydra " in script


@pytest.mark.parametrize("name", ["initial-design", "one-node"])
def test_the_ready_made_scripts_count_cores_without_slurm_ntasks(tmp_path, name):
    (tmp_path / "mpirun").write_text('#!/bin/sh\necho "$@"\n')
    (tmp_path / "mpirun").chmod(0o755)
    job = {"SLURM_JOB_NUM_NODES": "3", "SLURM_NTASKS_PER_NODE": "24"}
    job["PATH"] = f"{tmp_path}:/usr/bin:/bin"
    script = (ROOT / "slurm" / f"{name}.sbatch").read_text().replace("module ", "true ")
    given = subprocess.check_output(["bash", "-c", script], env=job, cwd=tmp_path, text=True)
    assert "-n 73 " in given
