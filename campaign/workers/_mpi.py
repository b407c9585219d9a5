"""Messages between ranks, with no call that waits. The only importer of mpi4py.

A rank that waits inside MPI spins, and takes a core from a simulator. So sends are started and
left, receives are probed for, and all waiting is done by sleeping.
"""

import os
import signal
import sys
import time
import warnings
from collections import deque
from typing import Any, NoReturn

from campaign.common import InputError, Launch, open_mpi_variables

_JOINING_SECONDS = 900
"""MPI waits for ever for a rank that hangs as it starts. Thousands start within this time."""
_CURE = (
    "Use the mpirun that belongs to this MPI library or, with srun, add --mpi=pmi2 (MPICH) or "
    "--mpi=pmix (Open MPI)."
)


class Channel:
    def __init__(self, launch: Launch) -> None:
        """Joins the job, or raises InputError if the launcher and the library do not match."""
        if launch.open_mpi:
            os.environ.update(open_mpi_variables())
        self._parent = os.getppid()
        try:
            import mpi4py

            mpi4py.rc.initialize = mpi4py.rc.finalize = False
            with warnings.catch_warnings(action="ignore"):  # it warns of what is refused below
                from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise InputError(
                f"started by {launch.launcher}, but mpi4py finds no MPI library "
                f"({str(error).splitlines()[0]}). Load your cluster's MPI module, or install "
                "'smeltcampaign[mpich]'; or use `run --workers N` with no launcher."
            ) from None
        library = MPI.get_vendor()[0]
        if launch.open_mpi and library in ("MPICH", "Intel MPI", "MVAPICH"):  # it would abort
            raise InputError(f"started by {launch.launcher}, but mpi4py uses {library}. {_CURE}")
        self._started_mpi = not MPI.Is_initialized()  # a script may use MPI itself
        if self._started_mpi:
            alarm = signal.alarm(_JOINING_SECONDS)  # no handler could run, so the signal kills
            MPI.Init_thread(MPI.THREAD_SERIALIZED)
            signal.alarm(alarm)
        elif MPI.Is_finalized():
            raise InputError("MPI has been finalised, so the ranks cannot be used")
        self._mpi, self._world = MPI, MPI.COMM_WORLD.Dup()  # apart from a script's messages
        self._round = 0
        self._sending: list[MPI.Request] = []
        self._receiving: dict[int, deque[MPI.Request]] = {}
        self.rank, self.size = self._world.Get_rank(), self._world.Get_size()
        if self.size != (launch.size or self.size) or (self.size == 1 and launch.rank):
            self.close()
            raise InputError(
                f"{launch.launcher} started {launch.size or 'several'} processes, but "
                f"{library} sees {self.size}, so each would act as rank 0. {_CURE}"
            )

    @property
    def orphaned(self) -> bool:
        """Whether the launcher has died and left this rank running."""
        return os.getppid() != self._parent

    @property
    def is_open(self) -> bool:
        return not self.orphaned and not self._mpi.Is_finalized()

    def send(self, rank: int, message: object) -> None:
        self._sending.append(self._world.isend(message, dest=rank, tag=self._round))

    def receive(self) -> list[tuple[int, Any]]:
        """The messages that have come, each with its sender.

        A long one needs its sender's help to cross, so it may come whole only in a later call.
        """
        self._sending = [request for request in self._sending if not request.Test()]
        status, messages, misses = self._mpi.Status(), [], 0
        while misses < 2:  # a probe may only set the transfer going that the next one finds
            if message := self._world.improbe(tag=self._round, status=status):
                self._receiving.setdefault(status.Get_source(), deque()).append(message.irecv())
            else:
                misses += 1
        for rank, requests in list(self._receiving.items()):
            while requests and (result := requests[0].test())[0]:
                messages.append((rank, result[1]))
                requests.popleft()
            if not requests:
                del self._receiving[rank]
        return messages

    def end_round(self) -> None:
        """Ends a campaign's messages. A rank that is ahead may have sent some for the next."""
        while not self._mpi.Request.Testall(self._sending):
            time.sleep(0.001)
        self._round += 1

    def close(self) -> None:
        """Leaves the job. Every rank must be about to do the same."""
        if self._started_mpi and self.is_open:
            self._mpi.Finalize()

    def abort(self, status: int) -> NoReturn:
        sys.stderr.flush()
        time.sleep(0.2)  # for the launcher to pass on the last message
        self._mpi.COMM_WORLD.Abort(status)  # on a copy, MPICH's launcher may lose the status


class Backoff:
    """Pauses that grow with the quiet, so that they add a tenth to a wait at most."""

    def __init__(self, longest: float) -> None:
        self._longest = longest
        self.quiet = 0.0
        """Seconds of pauses since the last reset. Time spent suspended does not count."""

    def reset(self) -> None:
        self.quiet = 0.0

    def next_pause(self) -> float:
        pause = min(max(self.quiet / 10, 0.0005), self._longest)
        self.quiet += pause
        return pause
