"""Reading a store at any time, and replacing it safely while holding its lock.

The format is imported on first use, so that worker ranks never load HDF5.
"""

import logging
import shutil
import time
from pathlib import Path

from campaign.common import CampaignError, InputError, write_atomically
from campaign.store._layout import Layout
from campaign.store._ledger import Ledger
from campaign.store._lock import Lock

_log = logging.getLogger(__name__)


class DamagedStoreError(CampaignError):
    """A file is there, but it is not a sound store."""


class SaveError(CampaignError):
    """The store could not be replaced. The one on disk is still whole."""


def read_store(path: Path) -> Ledger:
    """The store's contents. Takes no lock and never disturbs a live campaign."""
    try:
        return _read(path)
    except DamagedStoreError as error:
        if not Layout.of(path).backup.exists():
            raise
        raise DamagedStoreError(
            f"{error}\n`smeltcampaign resume CONFIG` rebuilds it from the previous copy "
            "and the run records."
        ) from None


def _read(path: Path) -> Ledger:
    from campaign.store._format import FORMAT_VERSION, NewerFormatError, decode

    try:
        try:
            image = path.read_bytes()
        except OSError:  # NFS may hand out a stale file just after a rename
            time.sleep(0.2)
            image = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no store; `run` or `import` creates it") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the store: {error.strerror}") from None
    try:
        return decode(image)
    except NewerFormatError as newer:
        raise InputError(
            f"{path}: the store has format version {newer}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade smeltcampaign"
        ) from None
    except Exception as error:  # h5py raises many kinds for damage
        raise DamagedStoreError(
            f"{path}: the file is damaged, or is not a smeltcampaign store ({error})."
        ) from None


class StoreWriter:
    """The one writer of a store, for as long as `lock` is held."""

    def __init__(self, layout: Layout, lock: Lock) -> None:
        self._layout = layout
        self._lock = lock

    def load(self) -> Ledger:
        """The store's contents or, if it is damaged or gone, those of its previous copy.

        The previous copy holds every decision. The results it lacks are in the run records.
        """
        store, backup = self._layout.store, self._layout.backup
        if not store.exists() and backup.exists():
            _log.warning("%s is missing: restoring it from %s", store, backup)
            return _read(backup)
        try:
            return _read(store)
        except DamagedStoreError as damage:
            try:
                ledger = _read(backup)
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
        return ledger

    def clear_leftovers(self) -> None:
        """Before a new campaign starts, moves aside the files of one whose store was removed."""
        leftovers = [path for path in (self._layout.backup, self._layout.runs) if path.exists()]
        if leftovers:
            aside = _unused(self._layout.work / "earlier")
            aside.mkdir()
            for path in leftovers:
                path.rename(aside / path.name)
            _log.warning("Starting afresh; the files of an earlier campaign are now in %s", aside)

    def save(self, ledger: Ledger, *, results_only: bool = False) -> None:
        """Replaces the store and, unless run records could rebuild the change, its backup."""
        from campaign.store._format import encode

        self._lock.verify()
        image = encode(ledger)
        for path in (self._layout.store, *([] if results_only else [self._layout.backup])):
            try:
                write_atomically(path, image)
            except OSError as error:
                raise SaveError(
                    f"{path}: cannot write: {error.strerror}. What was stored before is intact; "
                    "mend the cause, then resume."
                ) from None


def _unused(path: Path) -> Path:
    number = 1
    while (candidate := path.with_name(f"{path.name}-{number}")).exists():
        number += 1
    return candidate
