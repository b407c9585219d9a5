"""Real Slurm clusters of the tests' own: one node on loopback, and several in namespaces."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from benchmarks.cluster.trial import wait_until
from tests.slurm.nodes import QUIET, UNSHARE, Cluster, Nodes
from tests.support import require

CONFIGURATION = """
ClusterName=local
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
KillWait=5
NodeName=n1 NodeHostname={host} NodeAddr=127.0.0.1 CPUs=24
"""
LOOPBACK = {"OMPI_MCA_btl": "self,vader", "OMPI_MCA_oob_tcp_if_include": "lo", "HYDRA_IFACE": "lo"}


@contextlib.contextmanager
def scratch_folder(*tools):
    """For a cluster that needs root and these tools, which are put on PATH meanwhile."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin")
        found = all(map(shutil.which, ("munged", "slurmctld", "slurmd", *tools)))
        require(found and os.geteuid() == 0, "needs root: make test-slurm")
        # Short, as it holds sockets.
        with tempfile.TemporaryDirectory(prefix="slurm-", ignore_cleanup_errors=True) as folder:
            yield Path(folder)


@pytest.fixture(scope="session")
def _cluster():
    with scratch_folder() as folder, contextlib.ExitStack() as daemons:
        with socket.socket() as first, socket.socket() as second:
            ports = [(s.bind(("127.0.0.1", 0)), s.getsockname()[1])[1] for s in (first, second)]
        host = socket.gethostname().split(".")[0]
        cluster = Cluster(folder)
        cluster.configure(CONFIGURATION, host=host, ports=ports)
        cluster.environ |= LOOPBACK

        def start(*command):
            daemon = subprocess.Popen(command, env={**os.environ, **cluster.environ}, **QUIET)
            daemons.callback(daemons.enter_context(daemon).terminate)

        start(*cluster.munged())
        wait_until((folder / "munge.sock").exists, "munged")
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "n1")
        wait_until(lambda: cluster("sinfo", "-h", "-o", "%T") == "idle", "Slurm", pause=0.3)
        yield cluster


def use(cluster, trial):
    trial.environ |= cluster.environ
    trial.prefix = cluster.prefix
    trial.settings |= {"slurm.time": "5m", "slurm.cores_per_node": 2}


@pytest.fixture
def cluster(_cluster, trial):
    use(_cluster, trial)
    yield _cluster
    if jobs := _cluster.jobs("active"):
        _cluster("scancel", *jobs)
    _cluster.drain()
    print(*trial.job_logs(), sep="\n")


@pytest.fixture
def more_configuration():
    """Further lines of slurm.conf for `nodes`, which a test gives as a parameter."""
    return ""


@pytest.fixture
def nodes(trial, more_configuration):
    """A new cluster of five nodes, which the test may break. Jobs take two."""
    with scratch_folder("ip", "unshare", "nsenter") as folder:
        allowed = subprocess.run([*UNSHARE.split(), "true"], check=False).returncode == 0
        require(allowed, "needs the right to make namespaces")
        cluster = Nodes(folder, 5, more_configuration)
        try:
            cluster.start()
            use(cluster, trial)
            trial.settings["slurm.nodes"] = 2
            yield cluster
        finally:
            cluster.stop()
            print(*trial.job_logs(), sep="\n")
