"""Changing a store safely, while holding its lock."""

import contextlib
import logging
import shutil
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from campaign.common import CampaignError, write_atomically
from campaign.store._entries import Recorder
from campaign.store._journal import Journal
from campaign.store._layout import Layout
from campaign.store._ledger import Ledger
from campaign.store._lock import Lock
from campaign.store._reading import DamagedStoreError, continued, read_file, read_journals

_log = logging.getLogger(__name__)
_PAUSE_SECONDS, _PAUSE_RATIO = 2.0, 200
"""A running campaign rewrites the file after this long, and this many times as long as it took.

So a small store is never more than seconds behind its journal, and the pauses grow with the store.
"""


class SaveError(CampaignError):
    """The store could not be replaced. The one on disk is still whole."""


class StoreWriter:
    """The one writer of a store, for as long as `lock` is held."""

    def __init__(self, layout: Layout, lock: Lock) -> None:
        self._layout = layout
        self._lock = lock
        self._open: tuple[Journal, Recorder] | None = None
        self._behind = False
        """Whether the journal has entries, which the file lacks."""
        self._rewrite_at = 0.0

    def load(self) -> Ledger:
        """The store's contents or, if it is damaged or gone, those of its previous copy."""
        return continued(*self._read_either(), read_journals(self._layout), self._layout)

    def _read_either(self) -> tuple[Ledger, str]:
        store, backup = self._layout.store, self._layout.backup
        if not store.exists() and backup.exists():
            _log.warning("%s is missing: restoring it from %s", store, backup)
            return read_file(backup)
        try:
            return read_file(store)
        except DamagedStoreError as damage:
            try:
                stored = read_file(backup)
            except CampaignError as error:
                raise DamagedStoreError(
                    f"{damage}\nIts previous copy is no help: {error}\n"
                    "Nothing was changed. Restore either file, or choose another with --store."
                ) from None
        kept = _unused(store.with_name(store.name + ".damaged"))
        try:
            shutil.copyfile(store, kept)
        except OSError as error:
            raise SaveError(f"{kept}: cannot keep the damaged store: {error.strerror}") from None
        _log.warning("%s is damaged (kept as %s): recovering from %s", store, kept.name, backup)
        return stored

    def clear_leftovers(self) -> None:
        """Before a new campaign starts, moves aside the files of one whose store was removed."""
        layout = self._layout
        leftovers = [
            path for path in (layout.backup, *layout.journals, layout.runs) if path.exists()
        ]
        if leftovers:
            aside = _unused(layout.work / "earlier")
            aside.mkdir()
            for path in leftovers:
                path.rename(aside / path.name)
            _log.warning("Starting afresh; the files of an earlier campaign are now in %s", aside)

    def save(self, ledger: Ledger) -> None:
        """Replaces the store and its copy, which then need no journal."""
        self._rewrite(ledger, journal="")
        self._lock.verify()
        for path in self._layout.journals:
            with contextlib.suppress(OSError):  # one that is left continues no file
                path.unlink()

    def update(self, ledger: Ledger, *, to_file: bool = False) -> None:
        """Stores what has changed since the last call, at a cost that does not grow with the store.

        Runs, attempts and batches may have been added. A changed run must have been noted with
        `Ledger.revise`. Names and setups must be as they were. With `to_file`, the file itself is
        brought up to date, whether or not that is due.
        """
        if self._open is None or self._open[1].has_lost_track:
            self._start_journal(ledger)
            return
        journal, recorder = self._open
        entry = recorder.next_entry()
        if (entry or self._behind) and (to_file or time.monotonic() >= self._rewrite_at):
            self._start_journal(ledger)
        elif entry:
            self._lock.verify()
            with self._writing(self._layout.journals[0]):
                journal.append(entry)
            self._behind = True

    def close(self) -> None:
        """Appends no more to the journal, so that the next update rewrites the file."""
        if self._open is not None:
            journal, self._open = self._open[0], None
            with contextlib.suppress(OSError):  # every entry was synced, or reported
                journal.close()

    def _start_journal(self, ledger: Ledger) -> None:
        began, token = time.monotonic(), uuid.uuid4().hex
        self._rewrite(ledger, journal=token)
        self._lock.verify()
        with self._writing(self._layout.journals[0]):
            self._open = Journal(self._layout.journals, token), Recorder(ledger)
        now, self._behind = time.monotonic(), False
        self._rewrite_at = now + max(_PAUSE_SECONDS, _PAUSE_RATIO * (now - began))

    def _rewrite(self, ledger: Ledger, *, journal: str) -> None:
        from campaign.store._format import encode

        self.close()
        image = encode(ledger, journal)
        for path in (self._layout.store, self._layout.backup):
            self._lock.verify()
            with self._writing(path):
                write_atomically(path, image)

    @contextlib.contextmanager
    def _writing(self, path: Path) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.close()
            raise SaveError(
                f"{path}: cannot write: {error.strerror}. What was stored before is intact; "
                "mend the cause, then resume."
            ) from None


def _unused(path: Path) -> Path:
    number = 1
    while (candidate := path.with_name(f"{path.name}-{number}")).exists():
        number += 1
    return candidate
