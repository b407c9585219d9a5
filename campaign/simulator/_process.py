"""Starting, watching and ending a simulator's process, which can never outlive its worker."""

import contextlib
import math
import os
import re
import signal
import subprocess
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from campaign.common import awake, format_duration, process_status
from campaign.config import STDERR, STDOUT
from campaign.simulator._outcome import RunFailure
from campaign.simulator._process_tree import MARKER, ProcessTree

# The child waits at this gate until it is tethered, and leaves if the worker has died by then.
# The shell only passes the arguments on, and is replaced by the program.
# USR1 is ignored, since srun sends the warning that is meant for the ranks to all their children.
_GATE = 'trap "" USR1; read _go && _input=$1 && shift && exec "$@" <"$_input"'
_GATE_NAME = "smeltcampaign-launch"
_SHORTEST_SLEEP, _LONGEST_SLEEP = 0.05, 0.5
"""Between looks at a cancellation. The end of the process is noticed at once."""
_GRACE_SECONDS = 1.0  # launchers allow a rank about this long after TERM
_LONGEST_BETWEEN_SCANS = 2.0  # seconds for which a new process group may go untethered
_HINTS = {
    signal.SIGKILL: ", perhaps for lack of memory",
    signal.SIGSEGV: ", a bad memory access or a stack overflow",
    signal.SIGFPE: ", an arithmetic error",
}
# A child that inherits these may try to join the campaign's own MPI job.
_MPI_PREFIXES = (
    "OMPI_",
    "ORTE_",
    "PRTE_",
    "PMI_",
    "PMIX_",
    "HYDI_",
    "MPI_LOCAL",
    "MV2_COMM_WORLD_",
    "PALS_",
)
_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# Runs share a node and do not know of each other, so each would bind to the same first cores.
_THREAD_BINDING = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY")
_OWN_MPI = {
    "HYDRA_RMK": "user",
    "HYDRA_BOOTSTRAP": "fork",
    "I_MPI_HYDRA_RMK": "user",
    "I_MPI_HYDRA_BOOTSTRAP": "fork",
    "I_MPI_PIN": "0",
    "OMPI_MCA_ras": "^slurm,tm,lsf",
    "OMPI_MCA_plm": "^slurm,tm,lsf",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_ras": "^slurm,pbs,lsf",
    "PRTE_MCA_plm": "^slurm,tm,lsf",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}
"""Keeps a run's own mpirun on its node and unbound, where it would spread over the whole job."""
_MPIRUN = re.compile(r"(mpirun|mpiexec)(\..*)?")


class Process:
    """A program in a session of its own, writing to the logs in a run's folder."""

    def __init__(
        self,
        command: Sequence[str],
        *,
        folder: Path,
        env: Mapping[str, str],
        cores: int = 1,
        stdin: str = os.devnull,
        descriptors: Sequence[int] = (),
    ) -> None:
        self._folder = folder
        self._tree = ProcessTree(str(folder).__eq__, only_new=True)
        self.exited = threading.Event()
        own_ranks = bool(_MPIRUN.fullmatch(os.path.basename(command[0])))
        environment = child_environment(env, cores, threads=1 if own_ranks else cores)
        environment |= {MARKER: str(folder), "PWD": str(folder)}
        # Some shells drop variables with odd names, such as the one that carries `module`.
        odd = [f"{name}={value}" for name, value in environment.items() if not name.isidentifier()]
        if odd and "=" not in command[0]:
            command = ["/usr/bin/env", "--", *odd, *command]
        with (folder / STDOUT).open("ab") as stdout, (folder / STDERR).open("ab") as stderr:
            self._child = subprocess.Popen(
                ["/bin/sh", "-c", _GATE, _GATE_NAME, stdin, *command],
                cwd=folder,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=stdout,
                stderr=stderr,
                bufsize=0,
                pass_fds=descriptors,
                start_new_session=True,
            )
        assert self._child.stdin
        with self._child.stdin as gate, contextlib.suppress(BrokenPipeError):
            self._tree.adopt(self._child.pid)
            gate.write(b"\n")
        threading.Thread(target=self._reap, daemon=True).start()

    def wait(
        self, ready: Callable[[float], bool], timeout: float | None, cancelled: threading.Event
    ) -> None:
        """Sleeps in `ready(seconds)` until it is true or the process has exited.

        On a timeout or a cancellation, ends the whole process tree and raises RunFailure. Time
        for which the job is suspended does not count.
        """
        start = awake()
        limit = math.inf if timeout is None else timeout
        elapsed, next_scan, sleep = 0.0, 0.0, _SHORTEST_SLEEP
        while not ready(min(sleep, limit - elapsed)) and not self.exited.is_set():
            elapsed = awake() - start
            sleep = min(max(elapsed / 4, _SHORTEST_SLEEP), _LONGEST_SLEEP)
            if cancelled.is_set():
                raise RunFailure("interrupted", "the campaign was stopping", self._terminate())
            if elapsed >= limit:
                message = f"still running after {format_duration(limit)}"
                raise RunFailure("timeout", message, self._terminate())
            if elapsed >= next_scan:
                self._tree.tether_all()
                next_scan = elapsed + min(elapsed / 2, _LONGEST_BETWEEN_SCANS)

    def kill(self) -> int:
        """Ends whatever is left of the process tree, and gives the process's exit status."""
        self._tree.kill()
        return self._child.returncode if self.exited.wait(_GRACE_SECONDS) else -signal.SIGKILL

    def failure(self, status: int) -> RunFailure:
        """What it means that the process ended with this status when it should not have."""
        if status < 0:
            names = {int(number): number.name for number in signal.Signals}
            hint = next((text for number, text in _HINTS.items() if number == -status), "")
            return RunFailure("signal", f"killed by {names.get(-status, -status)}{hint}", status)
        if status in (126, 127):
            with contextlib.suppress(OSError), (self._folder / STDERR).open("rb") as log:
                said = log.readline(1000).decode(errors="replace").strip()
                if said.startswith((_GATE_NAME, "/usr/bin/env")) or "loading shared lib" in said:
                    reason = said.rpartition("exec: ")[2]
                    return RunFailure("launch", f"could not be started: {reason}", status)
        return RunFailure("exit", f"exited with status {status}", status)

    def _terminate(self) -> int:
        self._tree.ask_to_end()
        self.exited.wait(_GRACE_SECONDS)
        return self.kill()

    def _reap(self) -> None:
        self._child.wait()
        self.exited.set()


def end_strays(root: Path, *, only_older: bool = False) -> int:
    """Kills what is left, on this host, of runs with a folder under `root`. Returns how many.

    With `only_older`, runs that began after this process are spared: they are its fellow workers'.
    """
    root, me = root.resolve(), process_status(os.getpid())
    return ProcessTree(
        lambda folder: Path(folder).is_relative_to(root),
        only_new=False,
        born_before=int(me.born) if me and only_older else math.inf,
    ).kill()


def child_environment(configured: Mapping[str, str], cores: int, *, threads: int) -> dict[str, str]:
    """This process's, less the launcher's traces, with so many `threads` by default.

    A run of several cores also ignores what the job's environment says of threads: sites set that
    for one program to a node, or for one to a core.
    """
    dropped = _MPI_PREFIXES + (_THREAD_COUNTS + _THREAD_BINDING if cores > 1 else ())
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
    environment = inherited | (_OWN_MPI if cores > 1 else {}) | dict(configured)
    count = environment.get("OMP_NUM_THREADS", "").partition(",")[0] or str(threads)
    return dict.fromkeys(_THREAD_COUNTS, count) | environment
