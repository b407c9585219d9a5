"""Changing a store safely, while holding its lock."""

import contextlib
import logging
import shutil
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from campaign.common import CampaignError, InputError, count, id_ranges, write_atomically
from campaign.store._aside import Aside, unused_name
from campaign.store._copies import Copy
from campaign.store._entries import Recorder
from campaign.store._journal import Journal
from campaign.store._layout import Layout
from campaign.store._ledger import Ledger
from campaign.store._lock import Lock
from campaign.store._reading import read_journals
from campaign.store._records import AttemptRecord, records_of, run_ids
from campaign.store._survey import loose_journals, survey, warn_of_lost_journal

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
        self.aside = Aside(layout)
        self.others: list[Copy] = []
        """Files that disagree with what was loaded. The first write keeps what they alone hold."""

    def load(self) -> Ledger:
        """The store's contents or, if it is damaged, gone or older, those of its previous copy."""
        store, backup = self._layout.store, self._layout.backup
        found = survey(self._layout)
        self.others = found.others
        for path in found.damaged:
            kept = path.with_name(unused_name(f"{path.name}.damaged", path.parent))
            with self._writing(kept):
                shutil.copyfile(path, kept)
            source = found.source
            _log.warning("%s is damaged (kept as %s): recovering from %s", path, kept.name, source)
        if not store.exists():
            _log.warning("%s is missing: restoring it from %s", store, backup)
        elif found.source == backup and not found.damaged:
            _log.warning("Warning: %s is older than %s: going on from the newer", store, backup)
        if found.lacks_journal:
            warn_of_lost_journal(self._layout, "Runs that left no record here are made again.")
        return found.ledger

    def identity_in_records(self) -> str:
        """For a campaign whose store and copy are both gone: that of its latest record."""
        layout = self._layout
        if not (records := self._records()):
            raise InputError(f"{layout.store}: there is no store; `run` starts a campaign")
        self.others = loose_journals(read_journals(layout), [])
        _log.warning(
            "Warning: %s and its copy are missing: rebuilding it from the records in %s, which are "
            "taken to be of today's simulator. Import any tables, and exclude any runs, again.",
            layout.store,
            layout.runs,
        )
        return max(records, key=lambda record: record.attempt.end).campaign

    def clear_leftovers(self) -> None:
        """Before a new campaign starts, moves aside the files of one whose store was removed."""
        layout, aside = self._layout, self.aside
        files = [path for path in (layout.backup, *layout.journals) if path.exists()]
        folders = [layout.run(run_id) for run_id in run_ids(layout)]
        if not (files or folders):
            return
        runs = [run for copy in loose_journals(read_journals(layout), []) for run in copy.runs]
        with contextlib.suppress(CampaignError):
            runs += survey(layout).ledger.runs
        finished = {run.id for run in runs if run.has_result}
        finished |= {record.attempt.run for record in self._records() if not record.attempt.cause}
        with self._writing(layout.work):
            place = aside.place_for(layout.backup).parent
            apart = folders and aside.runs.parent != place
            _log.warning(
                "Starting afresh; the files of an earlier campaign, with %s, are now in %s",
                count(len(finished), "finished run"),
                f"{place} and {aside.runs}" if apart else place,
            )
            for path in files:
                path.rename(aside.place_for(path))
            for folder in folders:
                aside.move_folder(folder)

    def _records(self) -> list[AttemptRecord]:
        by_run = (records_of(self._layout, run_id) for run_id in run_ids(self._layout))
        return [record for records in by_run for record in records.values() if record]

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
        while self.others:
            self._keep(self.others[-1], ledger)
            self.others.pop()
        image = encode(ledger, journal)
        for path in (self._layout.store, self._layout.backup):
            self._lock.verify()
            with self._writing(path):
                write_atomically(path, image)

    def _keep(self, other: Copy, ledger: Ledger) -> None:
        """Keeps a file that is about to be replaced, unless it only lags behind the store."""
        from campaign.store._format import encode

        ids = other.beyond(ledger)
        if not ids and other.path != self._layout.store:
            return
        self._lock.verify()
        with self._writing(self._layout.work):
            kept = self.aside.place_for(other.path)
            write_atomically(
                kept, encode(other.ledger) if other.ledger else other.path.read_bytes()
            )
        if not ids:
            _log.warning("The older store is kept as %s", kept)
            return
        _log.warning(
            "Warning: leaving out %s (%s) that %s has and the store lacks. It is kept as %s%s",
            count(len(ids), "finished run"),
            id_ranges(ids),
            other.path.name,
            kept,
            "; to add them, `export` that file and `import` the table" if other.ledger else "",
        )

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
