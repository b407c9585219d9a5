"""Launchers, partitions and long or parallel runs on five nodes, of which none goes wrong."""

import shutil

import pytest

from benchmarks.cluster.trial import BIN, wait_until
from tests.support import require

pytestmark = [pytest.mark.slurm, pytest.mark.timeout(1200)]
long = pytest.mark.long


@long
@pytest.mark.parametrize("launcher", ["auto", "srun"])
def test_usr1_lets_runs_finish_with_no_variables_exported(nodes, trial, launcher):
    trial.settings |= {
        "slurm.launcher": launcher,
        "slurm.directives": "[--export=NONE]",
        "slurm.setup": f"['export SLURM_CONF={nodes.folder}/slurm.conf PATH={BIN}:/usr/bin:/bin']",
    }
    trial.hook('until [ -e "$home/go" ]; do sleep 0.2; done')
    first = trial.output("submit").strip()
    wait_until(lambda: len(trial.started()) == 4, "the first job")
    nodes("scancel", "--batch", "--signal=USR1", first)
    wait_until(lambda: "Stopping when" in trial.job_logs()[0], "USR1 to be heard")
    (trial.folder / "go").touch()
    nodes.drain()
    assert (len(trial.started()), len(trial.ledger().with_status("done"))) == (20, 20)


@long
def test_srun_from_an_interactive_shell_starts_one_coordinator(nodes, trial, unbroken):
    require(shutil.which("mpirun.openmpi"), "needs Open MPI")
    trial.environ |= {"SLURM_PTY_PORT": "1", "MPI4PY_MPIABI": "openmpi"}
    done = trial.call("run", launcher=["srun", "--mpi=pmix", "-N2", "-n3"])
    assert (done.returncode, done.stderr.count("2 workers")) == (0, 1), done.stderr
    assert trial.output("export") == unbroken.export


RANK = """\
import os, pathlib, socket, sys, time
from mpi4py import MPI

world = MPI.COMM_WORLD
note = f"{socket.gethostname()} {world.size} {os.environ['OMP_NUM_THREADS']}"
note += f" {len(os.sched_getaffinity(0))}"
with open(pathlib.Path(__file__).with_name("ranks"), "a") as file:
    print(os.getpid(), note, file=file)
time.sleep(3)
total = world.allreduce(float(sys.argv[1]))
if not world.rank:
    print("y =", total)
"""


@long
@pytest.mark.parametrize("kind", ["mpich", "openmpi", "srun"])
def test_runs_with_their_own_mpi_stay_within_the_cores_of_their_node(nodes, trial, kind):
    require(kind != "openmpi" or shutil.which("mpirun.openmpi"), "needs Open MPI")
    (trial.folder / "rank.py").write_text(RANK)
    own = "mpirun.openmpi, --allow-run-as-root" if kind == "openmpi" else BIN / "mpirun"
    arguments = "'{{ x1 }}', '{{ x2 }}', '{{ seed }}'"
    trial.settings |= {
        "simulator.command": f"[{own}, -n, '2', {BIN}/python, rank.py, {arguments}]",
        "simulator.cores": 2,
        "slurm.cores_per_node": 4,
        "design": "{initial: {sites: 8, replicates: 1}, batches: 0}",
    }
    if kind == "openmpi":
        trial.settings["slurm.setup"] = '["export PATH=/usr/bin:/bin"]'
        trial.settings["simulator.env"] = "{MPI4PY_MPIABI: openmpi}"
    if kind == "srun":
        trial.settings["slurm.launcher"] = "srun"
    trial.output("submit")
    nodes.drain()
    ledger = trial.ledger()
    assert [run.outputs for run in ledger.runs] == [{"y": 2 * r.inputs["x1"]} for r in ledger.runs]
    ranks = [line.split()[1:] for line in (trial.folder / "ranks").read_text().splitlines()]
    unbound = nodes("nproc", env={"PATH": "/usr/bin:/bin"})
    assert sorted(ranks) == sorted(2 * [[a.host, "2", "1", unbound] for a in ledger.attempts])
    for attempt in ledger.attempts:
        beside = [a for a in ledger.attempts if a.start <= attempt.start < a.end]
        assert sum(other.host == attempt.host for other in beside) <= 2
    assert "4 workers" in trial.job_logs()[0]


@long
def test_a_run_that_needs_three_allocations_finishes(nodes, trial):
    trial.settings |= {
        "simulator.checkpoint": "[step]",
        "slurm": "{time: 1m, cores_per_node: 2, max_idle_jobs: 1}",
        "design": "{initial: {sites: 2, replicates: 1}, batches: 0}",
    }
    trial.hook("step=$(($(cat step || echo 0) + 1)); echo $step > step; [ $step = 3 ] || sleep 600")
    trial.output("submit")
    nodes.drain(400)
    causes = [attempt.cause for attempt in trial.ledger().attempts if attempt.run == 0]
    assert causes == ["interrupted", "interrupted", ""]
    assert (len(trial.job_logs()), trial.status()["state"]) == (3, "finished")


@long
def test_jobs_in_a_hidden_partition_are_found(nodes, trial):
    as_nobody = "setpriv --reuid=nobody --regid=nogroup --clear-groups"
    nodes.wrap(trial, "squeue", f'real="{as_nobody} $real"')  # root would see them anyway
    trial.settings |= {"slurm.partition": "hidden", "slurm.directives": "[--hold]"}
    trial.output("submit")
    assert nodes(*as_nobody.split(), "squeue").count("\n") == 0
    assert "already submitted" in trial.call("submit").stderr
    trial.output("stop")
    assert nodes.jobs("cancelled") == ["1", "2", "3", "4"]
