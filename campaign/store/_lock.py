"""One writer per store: without flock, across nodes, and free again when its holder dies.

Claims are numbered files, created exclusively, and the highest number holds the lock. Taking
over from a dead holder therefore deletes nothing, and two newcomers cannot both succeed. On the
holder's own host its process is looked up; elsewhere it is judged by a heartbeat, the claim's
modification time, which is compared only with the same file system's clock.
"""

import contextlib
import dataclasses
import json
import logging
import os
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from campaign.common import (
    CampaignError,
    InputError,
    format_duration,
    proc_link,
    process_status,
    read_proc,
    step,
)
from campaign.store._layout import Layout

_log = logging.getLogger(__name__)
HEARTBEAT_SECONDS = 3.0  # twenty beats must be missed before a holder counts as dead
SILENCE_SECONDS = 60.0
"""A holder on another host is dead when its heartbeat is this old."""
_MISSED_SECONDS = 4 * HEARTBEAT_SECONDS  # a busy file server may delay a beat, but seldom four
_DYING_SECONDS = 3.0
"""How long the ranks of a job may outlive its killed launcher."""


@dataclass(frozen=True, slots=True)
class Holder:
    host: str
    pid: int
    pid_space: str
    born: str
    job: str

    def __str__(self) -> str:
        job = f", Slurm job {self.job}" if self.job else ""
        return f"process {self.pid} on {self.host}{job}"


@dataclass(frozen=True, slots=True)
class _Claim:
    number: int
    holder: Holder | None
    """None once released."""
    heartbeat: float


class Lock:
    def __init__(self, layout: Layout, number: int) -> None:
        self._layout = layout
        self._number = number

    def verify(self) -> None:
        """Raises if another process took over, as it may while this one is suspended."""
        if _highest(self._layout.locks) != self._number:
            raise CampaignError(
                f"{self._layout.store}: this process no longer holds the campaign's lock, "
                "so it stops without writing"
            )

    def stop_requested(self) -> bool:
        return (self._layout.locks / f"{self._number}.stop").exists()


@contextlib.contextmanager
def hold_lock(layout: Layout) -> Iterator[Lock]:
    try:
        layout.locks.mkdir(parents=True, exist_ok=True)
        number = _acquire(layout)
    except OSError as error:
        raise InputError(f"{layout.store}: cannot write beside the store: {error}") from None
    claim = layout.locks / str(number)
    released = threading.Event()

    def beat() -> None:
        while not released.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(claim)

    threading.Thread(target=beat, name="heartbeat", daemon=True).start()
    try:
        yield Lock(layout, number)
    finally:
        released.set()
        with contextlib.suppress(OSError):
            os.truncate(claim, 0)


def live_holder(layout: Layout) -> Holder | None:
    """Who holds the lock now, judged without waiting."""
    claim = _current(layout.locks)
    return claim.holder if _alive(claim, layout.locks) else None


def seconds_unheard(layout: Layout) -> float:
    """For how long a holder on another host has missed its heartbeats; zero if it has not."""
    claim = _current(layout.locks)
    if claim.holder is None or _is_local(claim.holder):
        return 0.0
    age = _file_clock(layout.locks) - claim.heartbeat
    return age if age > _MISSED_SECONDS else 0.0


def request_stop(layout: Layout) -> Holder | None:
    """Asks the present holder, and no later one, to stop. Returns it, if there is one."""
    claim = _current(layout.locks)
    if not _alive(claim, layout.locks):
        return None
    (layout.locks / f"{claim.number}.stop").touch()
    return claim.holder


@step("waiting for the store's lock")
def await_lock(
    layout: Layout, *, patience: float = 0.0, give_up: Callable[[], object] = bool
) -> bool:
    """Waits until nobody holds the lock. Returns False if `give_up()` comes true first.

    A holder that proves to be alive gets `patience` seconds to end, and then InputError is raised.
    """
    first, began, told = _current(layout.locks), time.monotonic(), False
    while _alive(claim := _current(layout.locks), layout.locks):
        if give_up():
            return False
        if (waited := time.monotonic() - began) > _DYING_SECONDS:
            if (_is_local(claim.holder) or claim != first) and waited > patience:
                raise InputError(
                    f"{layout.store}: the campaign is already running ({claim.holder}). "
                    "Wait for it, or end it with `smeltcampaign stop`."
                )
            if not told:
                told, limit = True, format_duration(SILENCE_SECONDS)
                _log.info("Waiting for %s to end, or to be silent for %s", claim.holder, limit)
        time.sleep(0.1)
    return True


def refuse_live_holder(layout: Layout) -> None:
    """Raises InputError if the campaign is running, but does not wait out a silent holder."""
    await_lock(layout, give_up=lambda: seconds_unheard(layout))


def _acquire(layout: Layout) -> int:
    folder = layout.locks
    me = Holder(
        host=socket.gethostname(),
        pid=os.getpid(),
        pid_space=_pid_space(),
        born=_birth(os.getpid()),
        job=os.environ.get("SLURM_JOB_ID", ""),
    )
    draft = folder / f"draft-{os.urandom(6).hex()}"
    try:
        while True:
            await_lock(layout)
            draft.write_text(json.dumps(dataclasses.asdict(me)))
            claim = _current(folder)
            if not _alive(claim, folder) and _claim(folder, draft, claim.number + 1):
                return claim.number + 1
    finally:
        draft.unlink(missing_ok=True)


def _claim(folder: Path, draft: Path, number: int) -> bool:
    """Creates a claim, whole or not at all, and clears away those before it."""
    path = folder / str(number)
    try:
        os.link(draft, path)
    except OSError:  # the number is taken, or the file system has no hard links
        try:
            with path.open("xb") as file:
                file.write(draft.read_bytes())
        except FileExistsError:
            if not _same_file(draft, path):  # NFS may make a link and yet report a failure
                return False
    draft.unlink()
    if _highest(folder) != number:
        return False
    for old in folder.iterdir():
        if old.stem.isdecimal() and int(old.stem) < number:
            old.unlink(missing_ok=True)
    return True


def _same_file(draft: Path, claim: Path) -> bool:
    try:
        with draft.open("rb") as file:  # opening makes NFS refresh the count of links
            return os.fstat(file.fileno()).st_nlink == 2 or draft.samefile(claim)
    except FileNotFoundError:
        return False


def _highest(folder: Path) -> int:
    try:
        return max((int(name) for name in os.listdir(folder) if name.isdecimal()), default=0)
    except (FileNotFoundError, NotADirectoryError):
        return 0


def _current(folder: Path) -> _Claim:
    number = _highest(folder)
    try:
        with (folder / str(number)).open("rb") as file:  # opening makes NFS refresh the times
            return _Claim(number, Holder(**json.load(file)), os.fstat(file.fileno()).st_mtime)
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return _Claim(number, None, 0.0)


def _alive(claim: _Claim, folder: Path) -> bool:
    if claim.holder is None:
        return False
    if _is_local(claim.holder):
        return _birth(claim.holder.pid) == claim.holder.born
    return _file_clock(folder) - claim.heartbeat < SILENCE_SECONDS


def _file_clock(folder: Path) -> float:
    """The time by the folder's file system or, for one who may not write there, by this host."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            return os.fstat(probe.fileno()).st_mtime
    except OSError:
        return time.time()


def _is_local(holder: Holder | None) -> bool:
    return holder is not None and bool(holder.born) and holder.pid_space == _pid_space()


def _pid_space() -> str:
    """Equal for two processes just when a process id means the same to both."""
    boot, namespace = read_proc("sys/kernel/random/boot_id").strip(), proc_link("self/ns/pid")
    host = socket.gethostname()
    return f"{host} {boot} {namespace} {os.getuid()}" if boot and namespace else host


def _birth(pid: int) -> str:
    """A live process's start time, or else nothing."""
    return status.born if (status := process_status(pid)) else ""
