"""Reading a store's file, and then what its journal adds.

The format is imported on first use, so that worker ranks never load HDF5.
"""

import os
import time
from collections.abc import Mapping
from pathlib import Path

from campaign.common import CampaignError, InputError
from campaign.store._entries import apply_entry
from campaign.store._journal import JournalCopy, entries_after, parse_journal
from campaign.store._layout import Layout
from campaign.store._ledger import Ledger


class DamagedStoreError(CampaignError):
    """A file is there, but it is not a sound store."""


def _read_bytes(path: Path) -> bytes | None:
    """None if there is no such file."""
    try:
        try:
            return path.read_bytes()
        except OSError:  # NFS may hand out a stale file just after a rename
            time.sleep(0.2)
            return path.read_bytes()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"{path}: cannot read the store: {error.strerror}") from None


def read_image(path: Path) -> bytes:
    if (image := _read_bytes(path)) is None:
        raise InputError(f"{path}: there is no store; `run` or `import` creates it")
    return image


def parse_file(path: Path, image: bytes) -> tuple[Ledger, str]:
    """A file's contents, and the token of the journal that continues it."""
    from campaign.store._format import FORMAT_VERSION, NewerFormatError, decode, journal_token

    try:
        return decode(image), journal_token(image)
    except NewerFormatError as newer:
        raise InputError(
            f"{path}: the store has format version {newer}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade smeltcampaign"
        ) from None
    except Exception as error:  # h5py raises many kinds for damage
        raise DamagedStoreError(
            f"{path}: the file is damaged, or is not a smeltcampaign store ({error})."
        ) from None


def read_journals(layout: Layout) -> dict[Path, JournalCopy]:
    found = {path: _read_bytes(path) for path in layout.journals if os.path.exists(path)}
    return {path: parse_journal(data) for path, data in found.items() if data is not None}


def continued(
    ledger: Ledger, token: str, journals: Mapping[Path, JournalCopy], layout: Layout
) -> Ledger:
    try:
        entries = entries_after(token, journals.values())
    except ValueError as error:
        first, second = layout.journals
        raise DamagedStoreError(
            f"{first}: the journal is damaged ({error}), and {second.name} is no help. Nothing "
            f"was changed.\nRemove both to go on from {layout.store.name} as it was last written; "
            "`resume` then takes in the results that the run records hold."
        ) from None
    for entry in entries:
        apply_entry(ledger, entry)
    return ledger
