"""A Slurm cluster of several nodes on one machine, and the faults that nodes have.

The head and each node live in namespaces of their own, joined by a bridge inside the head's.
Nothing joins the machine's network, and killing a node's first process removes all that it had.
"""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil

from benchmarks.cluster.trial import wait_until

COMMON_CONFIGURATION = """
SlurmUser=root
# A requeued job waits until its old credential has expired.
AuthInfo=socket={folder}/munge.sock,cred_expire=40
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0,requeue_delay=2
SlurmdParameters=config_overrides
PartitionName=normal Nodes=ALL Default=YES State=UP
"""
CONFIGURATION = """
ClusterName=multi
SlurmctldHost=head(10.77.0.100)
TmpFS={folder}/tmp/%n
SlurmdTimeout=40
ReturnToService=2
KillWait=15
NodeName=n[1-{size}] CPUs=8
PartitionName=hidden Nodes=ALL Hidden=YES State=UP
{more}
"""
PROLOG = '#!/bin/sh\n[ ! -e "$(dirname "$0")/sick-$SLURMD_NODENAME" ]\n'
BOOT = """
set -e
hostname "$1"
ip link set lo up
mount -t tmpfs none /dev/shm
mount -t sysfs none /sys
mount --bind "$2/hosts" /etc/hosts
[ -z "$3" ] || mount --bind "$2/pmix" "$3"
touch "$2/up-$1"
while :; do sleep 3600 & wait; done
"""
# A FUSE mount that is never served: every call under it waits, as when a file server is gone.
DEAD_MOUNT = """
import ctypes, os, sys
options = f"fd={os.open('/dev/fuse', os.O_RDWR)},rootmode=40000,user_id=0,group_id=0"
assert not ctypes.CDLL(None).mount(b"dead", os.fsencode(sys.argv[1]), b"fuse", 0, options.encode())
print(flush=True)
input()
assert not ctypes.CDLL(None).umount2(os.fsencode(sys.argv[1]), 2)
"""
UNSHARE = "unshare --net --uts --pid --ipc --mount --fork --kill-child --mount-proc"
QUIET = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class Cluster:
    """Slurm's commands, as a user of the cluster would call them."""

    prefix = ()

    def __init__(self, folder):
        self.folder = folder
        self.environ = {
            "SLURM_CONF": str(folder / "slurm.conf"),
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        }

    def __call__(self, *command, **options):
        options = {"env": {**os.environ, **self.environ}, "timeout": 300, **options}
        command = [*self.prefix, *command]
        done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
        return done.stdout.strip()

    def configure(self, own_lines, **values):
        text = (own_lines + COMMON_CONFIGURATION).format(folder=self.folder, **values)
        (self.folder / "slurm.conf").write_text(text)

    def jobs(self, state="all"):
        """Ids, oldest first; `active` is those that have yet to end."""
        states = "pending,running,suspended,completing" if state == "active" else state
        return sorted(self("squeue", "-h", "-t", states, "-o", "%i").split(), key=int)

    def state(self, job):
        return self("squeue", "-h", "-t", "all", "-j", job, "-o", "%T")

    def drain(self, seconds=240):
        wait_until(lambda: not self.jobs("active"), "the queue to empty", seconds, pause=0.5)

    def wrap(self, trial, command, lines):
        """Has the trial run shell lines before one of Slurm's commands, which is `$real` there."""
        (folder := trial.folder.with_name("bin")).mkdir()
        script = f'#!/bin/sh\nreal={shutil.which(command)}\n{lines}\nexec $real "$@"\n'
        (folder / command).write_text(script)
        (folder / command).chmod(0o755)
        trial.environ["PATH"] = f"{folder}:{trial.environ['PATH']}"

    def munged(self):
        """The command that starts munged, with a new key."""
        (self.folder / "key").write_bytes(os.urandom(128))
        (self.folder / "key").chmod(0o600)
        files = [f"--{kind}-file={self.folder}/{kind}" for kind in ("key", "pid", "log", "seed")]
        return ["munged", "--foreground", "--force", f"--socket={self.folder}/munge.sock", *files]


class Nodes(Cluster):
    """The nodes are n1, n2 and so on. Commands run on the head."""

    def __init__(self, folder, size, more=""):
        """`more` are further lines of slurm.conf."""
        super().__init__(folder)
        self._more = more.format(folder=folder)
        self.names = [f"n{number}" for number in range(1, size + 1)]
        self._addresses = {"head": 100} | {name: int(name[1:]) for name in self.names}
        self._first, self._children, self._mounts = {}, [], []
        self._pmix = next(Path("/usr/lib").glob("*/pmix2/lib"), "")

    def start(self):
        self._write_files()
        self._boot("head")
        self.prefix = self.enter("head")
        self._shell("head", "ip link add name br0 type bridge; ip link set br0 up")
        self._shell("head", "ip address add 10.77.0.100/24 dev br0")
        self._spawn(*self.prefix, *self.munged())
        wait_until((self.folder / "munge.sock").exists, "munged")
        self._spawn(*self.prefix, "slurmctld", "-D")
        for name in self.names:
            self._boot(name)
            self._connect(name)
            self._spawn(*self.enter(name), "slurmd", "-D", "-N", name)
        wait_until(lambda: self("sinfo", "-h", "-o", "%T") == "idle", "Slurm", pause=0.3)

    def stop(self):
        for process in [*self._first.values(), *self._children]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        for child in self._children:
            child.communicate()

    def enter(self, name):
        """The words that make a command run on a node."""
        return ["nsenter", "-t", str(self._first[name].pid), "-n", "-u", "-p", "-i", "-m"]

    def ranks(self, name):
        """The campaign's own processes on a node."""
        found = []
        for process in self._first[name].children(recursive=True) + self._entered(name):
            with contextlib.suppress(psutil.Error):
                if process.name() == "smeltcampaign":
                    found.append(process)
        return found

    def power_off(self, name):
        self._shell(name, "ip link set eth0 down")  # first, so that no connection is closed
        self._first[name].kill()

    def fail_prolog(self, *names):
        """On a cluster with `Prolog={folder}/prolog`."""
        for name in names:
            (self.folder / f"sick-{name}").touch()

    def lose_mount(self, name, folder):
        command = [*self.enter(name), sys.executable, "-c", DEAD_MOUNT, folder]
        self._mounts.append(self._spawn(*command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        assert self._mounts[-1].stdout.readline()

    def mend_mounts(self):
        """The calls that were waiting fail, and later ones work."""
        for mount in self._mounts:
            os.write(mount.stdin.fileno(), b"\n")

    def unmount(self, name, folder):
        """Leaves the node an empty folder, as when a file system is not mounted."""
        subprocess.run([*self.enter(name), "mount", "-t", "tmpfs", "none", folder], check=True)

    def _entered(self, name):
        target = str(self._first[name].pid)
        entered = [child for child in self._children if child.args[2] == target]
        return [p for child in entered for p in psutil.Process(child.pid).children(recursive=True)]

    def _write_files(self):
        folder = self.folder
        folder.chmod(0o755)
        self.configure(CONFIGURATION, size=len(self.names), more=self._more)
        (folder / "prolog").write_text(PROLOG)
        (folder / "prolog").chmod(0o755)
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # a fresh /sys has none
        hosts = (f"10.77.0.{number} {name}\n" for name, number in self._addresses.items())
        (folder / "hosts").write_text("127.0.0.1 localhost\n" + "".join(hosts))
        for name in self.names:
            (folder / "tmp" / name).mkdir(parents=True)
        if self._pmix:  # Slurm opens libpmix.so, which only the -dev package has
            shutil.copytree(self._pmix, folder / "pmix")
            if not (link := folder / "pmix" / "libpmix.so").exists():
                link.symlink_to("libpmix.so.2")

    def _boot(self, name):
        outer = self._spawn(*UNSHARE.split(), "sh", "-c", BOOT, "-", name, self.folder, self._pmix)
        wait_until((self.folder / f"up-{name}").exists, f"{name} to boot", 30)
        (self._first[name],) = psutil.Process(outer.pid).children()

    def _connect(self, name):
        head, node = self._first["head"].pid, self._first[name].pid
        pair = f"ip link add name v{name} type veth peer name eth0 netns {node}"
        subprocess.run(["nsenter", "-t", str(head), "-n", *pair.split()], check=True)
        self._shell("head", f"ip link set v{name} master br0 up")
        self._shell(name, f"ip address add 10.77.0.{self._addresses[name]}/24 dev eth0")
        self._shell(name, "ip link set eth0 up")

    def _shell(self, name, lines):
        subprocess.run([*self.enter(name), "sh", "-ec", lines], check=True)

    def _spawn(self, *command, **options):
        options = {"env": {**os.environ, **self.environ}, **QUIET, **options}
        self._children.append(subprocess.Popen(command, **options))
        return self._children[-1]
