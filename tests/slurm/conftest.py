"""A real one-node Slurm of the tests' own, on loopback, in a scratch folder."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from benchmarks._trial import wait_until
from tests.support import require

CONFIGURATION = """
ClusterName=local
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.sock
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0,requeue_delay=2
SlurmdParameters=config_overrides
KillWait=5
NodeName=n1 NodeHostname={host} NodeAddr=127.0.0.1 CPUs=24
PartitionName=normal Nodes=ALL Default=YES State=UP
"""


class Cluster:
    def __init__(self, folder):
        self.environ = {
            "SLURM_CONF": str(folder / "slurm.conf"),
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_btl": "self,vader",
            "OMPI_MCA_oob_tcp_if_include": "lo",
            "HYDRA_IFACE": "lo",
        }

    def __call__(self, *command, **options):
        options = {"env": {**os.environ, **self.environ}, **options}
        done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
        return done.stdout.strip()

    def jobs(self, state="all"):
        """Ids, oldest first; `active` is those that have yet to end."""
        states = "pending,running,completing" if state == "active" else state
        return sorted(self("squeue", "-h", "-t", states, "-o", "%i").split(), key=int)

    def state(self, job):
        return self("squeue", "-h", "-t", "all", "-j", job, "-o", "%T")

    def drain(self, seconds=240):
        wait_until(lambda: not self.jobs("active"), "the queue to empty", seconds, pause=0.5)


@pytest.fixture(scope="session")
def _cluster():
    path = f"{os.environ['PATH']}:/usr/sbin"
    munged, slurmctld, slurmd = (
        shutil.which(n, path=path) for n in ("munged", "slurmctld", "slurmd")
    )
    require(munged and slurmctld and slurmd and os.geteuid() == 0, "needs root: make test-slurm")
    folder = Path(tempfile.mkdtemp(prefix="slurm-"))  # short, as it holds sockets
    with socket.socket() as first, socket.socket() as second:
        ports = [(s.bind(("127.0.0.1", 0)), s.getsockname()[1])[1] for s in (first, second)]
    host = socket.gethostname().split(".")[0]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, ports=ports, folder=folder))
    (folder / "key").write_bytes(os.urandom(128))
    (folder / "key").chmod(0o600)
    cluster, daemons = Cluster(folder), []

    def start(*command):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        daemons.append(subprocess.Popen(command, env={**os.environ, **cluster.environ}, **quiet))

    try:
        files = [f"--{kind}-file={folder}/{kind}" for kind in ("key", "pid", "log", "seed")]
        start(munged, "--foreground", "--force", f"--socket={folder}/munge.sock", *files)
        wait_until((folder / "munge.sock").exists, "munged")
        start(slurmctld, "-D")
        start(slurmd, "-D", "-N", "n1")
        wait_until(lambda: cluster("sinfo", "-h", "-o", "%T") == "idle", "Slurm", pause=0.3)
        yield cluster
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()
        shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture
def cluster(_cluster, trial):
    trial.environ |= _cluster.environ
    trial.settings |= {"slurm.time": "5m", "slurm.cores_per_node": 2}
    yield _cluster
    if jobs := _cluster.jobs("active"):
        _cluster("scancel", *jobs)
    _cluster.drain()
    for log in sorted(trial.layout.jobs.glob("*.log")):
        print(log.name, log.read_text(), sep="\n")
