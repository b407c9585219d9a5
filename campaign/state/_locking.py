"""Opening a campaign to change it."""

import contextlib
import dataclasses
import functools
import importlib.metadata
import platform
import time
from collections.abc import Iterator, Mapping

from campaign.common import InputError
from campaign.config import Settings
from campaign.state._campaign import Campaign, LockedCampaign, new_ledger
from campaign.state._changes import Change, bring_up_to_date, refuse_changes
from campaign.state._output_names import name_outputs
from campaign.state._recovery import ChooseAgain, Recovery
from campaign.store import Layout, Ledger, Setup, StoreWriter, hold_lock, run_ids

_PACKAGES = ("smeltcampaign", "numpy", "scipy", "h5py", "mpi4py")


@contextlib.contextmanager
def edit_campaign(
    settings: Settings,
    *,
    create: bool = True,
    fingerprint: Mapping[str, str] | None = None,
    accept: Change = Change.NONE,
    choose_again: ChooseAgain | None = None,
) -> Iterator[LockedCampaign]:
    """Locks the store, recovers it if need be, and saves it when the block ends without error.

    Changes to what runs mean are refused, but for those in `accept`. Without a `fingerprint`
    the simulator's files are taken to be as they were. With `choose_again`, batches that only
    the run folders remember are restored whole where that is possible.
    """
    layout = Layout.of(settings.store)
    if layout.store.is_dir():
        raise InputError(f"{layout.store}: this is a folder; the store must be a file")
    if not create and not (layout.store.exists() or layout.backup.exists() or run_ids(layout)):
        raise InputError(f"{layout.store}: there is no store; `run` starts a campaign")
    with hold_lock(layout) as lock, contextlib.closing(StoreWriter(layout, lock)) as writer:
        ledger = new_ledger(settings)
        if create and not layout.store.exists():
            writer.clear_leftovers()
        elif layout.store.exists() or layout.backup.exists():
            ledger = writer.load()
        else:
            ledger.identity = writer.identity_in_records()
        accepted = refuse_changes(ledger, settings, fingerprint=fingerprint, accept=accept)
        bring_up_to_date(ledger, settings, layout)
        recovery = Recovery(Campaign(settings, ledger), thorough=bool(writer.others))
        if recovery.take_in(choose_again):  # results that a change may contradict
            refuse_changes(ledger, settings, fingerprint=fingerprint, accept=accept)
        added = name_outputs(ledger, settings)
        recovery.set_aside(writer.aside)
        _record_setup(ledger, settings, fingerprint)
        yield LockedCampaign(settings, ledger, lock, writer, accepted, added)
        writer.save(ledger)


def _record_setup(
    ledger: Ledger, settings: Settings, fingerprint: Mapping[str, str] | None
) -> None:
    last = ledger.setups[-1] if ledger.setups else None
    if fingerprint is None:
        fingerprint = last.fingerprint if last else {}
    setup = Setup(time.time(), settings.to_json(), settings.source_text, fingerprint, _versions())
    if last is None or dataclasses.replace(last, created=setup.created) != setup:
        ledger.setups.append(setup)


@functools.cache
def _versions() -> Mapping[str, str]:
    """Slow to look up, and those that this process loaded do not change."""
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return versions
