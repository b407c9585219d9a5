"""Carrying a simulator's checkpoint files from one attempt at a run into the next.

A kill may come while the files are being written, so what an attempt leaves is never trusted.
Instead they are copied during the run, whenever they have changed and then come to rest, and the
next attempt starts from the newest copy.
"""

import contextlib
import filecmp
import glob
import os
import shutil
import threading
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from campaign.common import open_for_writing, write_atomically
from campaign.config import STDERR, STDOUT, Settings
from campaign.store import SHARED_FILE, Attempt, Layout, checkpoint_folder, saved_checkpoints
from campaign.workers._pool import Task

_KEPT = 2  # the newest copy, and one to go back to if the simulator cannot use it
_SHORTEST_REST, _LONGEST_REST = 0.1, 2.0
"""Seconds between looks: a twentieth of the time run, so that a short run is followed closely."""
_OVERDUE_SECONDS = 60.0
"""Files that have not come to rest for this long, or stay open, are taken at the next lull."""

_Stamps = dict[Path, tuple[int, int, int]]
"""For each file, by its path in the run's folder: its inode, size and time of change."""


class Carrier:
    """For one attempt, whose folder exists. With no `simulator.checkpoint` it does nothing."""

    def __init__(self, settings: Settings, task: Task) -> None:
        assert settings.simulator is not None
        self._names, self._task = () if task.twin else settings.simulator.checkpoint, task
        self._layout = Layout.of(settings.store)
        self._home = self._layout.checkpoints(task.run)
        self._folder = self._layout.attempt(task.run, task.attempt)
        self._saved: _Stamps = {}
        self._serial = 0

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Brings in the newest copy, and makes new ones until the block ends."""
        if not self._names:
            yield
            return
        self._restore()
        ended = threading.Event()
        watcher = threading.Thread(target=self._watch, args=[ended], daemon=True)
        watcher.start()
        with contextlib.ExitStack() as on_error:
            on_error.callback(self._discard_own)  # the run may have lacked a file that it reads
            try:
                yield
            finally:
                ended.set()
                watcher.join()
            on_error.pop_all()

    def conclude(self, attempt: Attempt) -> None:
        """Keeps only the copies that a later attempt should start from."""
        if not self._names:
            return
        if not attempt.cause:
            shutil.rmtree(self._home, ignore_errors=True)
        elif attempt.cause == SHARED_FILE or (attempt.failed and attempt.cause != "timeout"):
            self._discard_own()
        elif attempt.cause in ("interrupted", "timeout") and attempt.exit_status == 0:
            self._save(self._stamps())  # it heard TERM, and left in good order

    def _discard_own(self) -> None:
        for checkpoint in saved_checkpoints(self._layout, self._task.run):
            if checkpoint.attempt == self._task.attempt:
                checkpoint.discard()

    def _restore(self) -> None:
        label = self._home / "version"
        if not label.exists() or label.read_bytes() != self._task.version.encode():
            shutil.rmtree(self._home, ignore_errors=True)
            self._home.mkdir(exist_ok=True)
            write_atomically(label, self._task.version.encode())
        kept = [saved.folder for saved in saved_checkpoints(self._layout, self._task.run)[-_KEPT:]]
        for leftover in set(self._home.iterdir()) - {label, *kept}:
            shutil.rmtree(leftover, ignore_errors=True)
        if kept:
            shutil.copytree(kept[-1], self._folder, dirs_exist_ok=True)
        self._saved = self._stamps()

    def _watch(self, ended: threading.Event) -> None:
        began = changed = current = time.monotonic()
        before, rest = self._saved, _SHORTEST_REST
        while not ended.wait(rest):
            with contextlib.suppress(OSError):  # a file went, or the disk is full: try again
                (self._folder / STDOUT).stat()  # until then, shipped files are being copied in
                stamps, now = self._stamps(), time.monotonic()
                if stamps != before:
                    before, changed = stamps, now
                elif stamps != self._saved:
                    writing = open_for_writing({str(self._folder / path) for path in stamps})
                    if not writing or now - changed > _OVERDUE_SECONDS:
                        self._save(stamps)
                if stamps == self._saved:
                    current = now
                restless = changed - current > _OVERDUE_SECONDS and now - changed < _LONGEST_REST
                usual = min(max((now - began) / 20, _SHORTEST_REST), _LONGEST_REST)
                rest = _SHORTEST_REST if restless else usual

    def _save(self, stamps: _Stamps) -> None:
        """Makes a copy, unless it would be no news or the files change meanwhile."""
        saved = saved_checkpoints(self._layout, self._task.run)
        if not stamps or (saved and self._same_as(saved[-1].folder, stamps)):
            self._saved = stamps
            return
        draft = self._home / f"draft-{self._task.attempt}"
        try:
            for path in stamps:
                _copy_to_disk(self._folder / path, draft / path)
            if self._stamps() != stamps:
                return
            self._serial += 1
            task = self._task
            draft.rename(checkpoint_folder(self._layout, task.run, task.attempt, self._serial))
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        self._saved = stamps
        own = [checkpoint for checkpoint in saved if checkpoint.attempt == task.attempt]
        for checkpoint in own[: 1 - _KEPT]:
            checkpoint.discard()

    def _same_as(self, copy: Path, paths: Iterable[Path]) -> bool:
        """A simulator may write its checkpoint again as it starts, which is no progress."""
        _, different, missing = filecmp.cmpfiles(self._folder, copy, paths, shallow=False)
        return not different and not missing

    def _stamps(self) -> _Stamps:
        stamps = {}
        matches = (
            match
            for name in self._names
            for match in glob.glob(name, root_dir=self._folder, include_hidden=True)
        )
        for top in {self._folder / name for name in {*self._names, *matches} - {STDOUT, STDERR}}:
            for path in filter(Path.is_file, (top, *top.rglob("*"))):
                with path.open("rb") as file:  # opening makes NFS refresh the times
                    now = os.fstat(file.fileno())
                stamps[path.relative_to(self._folder)] = now.st_ino, now.st_size, now.st_mtime_ns
        return stamps


def _copy_to_disk(source: Path, target: Path) -> None:
    """Syncs the copy, which must outlast a node that loses its power."""
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source, target)
    with target.open("rb") as file:
        os.fsync(file.fileno())
