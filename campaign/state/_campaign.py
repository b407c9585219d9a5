"""A campaign is its settings and its ledger. This opens one, to read or to change."""

import contextlib
import dataclasses
import importlib.metadata
import platform
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from campaign.common import Floats, InputError
from campaign.config import Settings, load_settings
from campaign.state._changes import (
    Change,
    Derived,
    bring_up_to_date,
    earlier_spaces,
    refuse_changes,
    valid_batches,
)
from campaign.state._growth import History
from campaign.state._output_names import name_outputs, refuse_changes_of_kind
from campaign.state._tally import Tally
from campaign.store import (
    BatchRecord,
    Layout,
    Ledger,
    Lock,
    Run,
    Setup,
    StoreWriter,
    hold_lock,
    read_store,
)

_PACKAGES = ("smeltcampaign", "numpy", "scipy", "h5py", "mpi4py")


@dataclass(frozen=True, slots=True)
class Campaign:
    settings: Settings
    ledger: Ledger

    @property
    def layout(self) -> Layout:
        return Layout.of(self.settings.store)

    @property
    def tally(self) -> Tally:
        """Counted afresh, so it is true however the ledger was changed."""
        return Tally(self.settings, self.ledger)

    @property
    def history(self) -> History:
        return History(self.settings, earlier_spaces(self.ledger, self.settings))

    def output_columns(self, runs: Sequence[Run]) -> dict[str, Floats]:
        """Each output that is one number, stored or computed, with NaN where a run lacks it."""
        space, formulas = self.settings.space, self.settings.formulas
        names = [
            n
            for n in self.ledger.output_names or self.settings.output_names
            if n not in formulas.names
        ]
        stored = {n: np.array([run.outputs.get(n, np.nan) for run in runs]) for n in names}
        if not formulas.names:
            return stored
        natural = np.reshape([space.site(run.inputs) for run in runs], (-1, space.dimensions))
        made, computed = [bool(run.outputs) for run in runs], formulas.apply(natural, stored)
        return stored | {name: np.where(made, computed[name], np.nan) for name in computed}

    def batches_with_valid(self, derived: Derived, output: str | None = None) -> list[BatchRecord]:
        """The batches whose figures of this kind hold under the present settings."""
        return valid_batches(self.ledger, self.settings, derived, output)


@dataclass(frozen=True, slots=True)
class LockedCampaign(Campaign):
    """A campaign that this process alone may change."""

    lock: Lock
    writer: StoreWriter
    accepted: Change
    """The changes of settings that were found, and let through."""
    added: tuple[str, ...]
    """The outputs that are new to the store."""

    def running(self) -> "RunningCampaign":
        tally = Tally(self.settings, self.ledger)
        return RunningCampaign(self.settings, self.ledger, self.lock, self.writer, tally)


@dataclass(frozen=True, slots=True)
class RunningCampaign(Campaign):
    """A locked campaign whose every change to a stored run is noted with `Ledger.revise`.

    In return, neither counting nor saving reads the whole ledger.
    """

    lock: Lock
    writer: StoreWriter
    kept_tally: Tally

    @property
    def tally(self) -> Tally:
        return self.kept_tally

    def save(self, *, to_file: bool = False) -> None:
        self.writer.update(self.ledger, to_file=to_file)


def open_target(
    target: Path,
    *,
    store: Path | None = None,
    overrides: Sequence[str] = (),
    submitted_ok: bool = False,
) -> Campaign:
    """Reads the campaign that a configuration or a store names.

    With `submitted_ok`, one whose first job has yet to create the store has no runs.
    """
    if not is_store(target):
        settings = load_settings(target, store=store, overrides=overrides)
        layout = Layout.of(settings.store)
        unborn = layout.jobs.is_dir() and not layout.backup.exists()
        return open_campaign(settings, missing_ok=submitted_ok and unborn)
    if store or overrides:
        raise InputError(f"{target}: --store and --set go with a configuration, not with a store")
    ledger = read_store(target)
    try:
        settings = Settings.from_json(ledger.setups[-1].settings)
    except (IndexError, ValueError) as error:
        raise InputError(f"{target}: the settings in the store are unreadable: {error}") from None
    return Campaign(settings.model_copy(update={"store": target.absolute()}), ledger)


def open_campaign(settings: Settings, *, missing_ok: bool = False) -> Campaign:
    """Reads a configuration's store; with `missing_ok`, no store is a campaign with no runs."""
    layout = Layout.of(settings.store)
    if missing_ok and not layout.store.exists():
        return Campaign(settings, _new_ledger(settings))
    ledger = read_store(layout.store)
    refuse_changes(ledger, settings, accept=Change.SEED | Change.SIMULATOR | Change.OUTPUTS)
    refuse_changes_of_kind(ledger, settings)
    for name in settings.required_outputs:
        if ledger.output_names and name not in ledger.output_names:
            raise InputError(
                f"{settings.where('response.output')}: the store has no output '{name}', only "
                + ", ".join(ledger.output_names)
            )
    bring_up_to_date(ledger, settings)
    return Campaign(settings, ledger)


@contextlib.contextmanager
def edit_campaign(
    settings: Settings,
    *,
    create: bool = True,
    fingerprint: Mapping[str, str] | None = None,
    accept: Change = Change.NONE,
) -> Iterator[LockedCampaign]:
    """Locks the store, recovers it if need be, and saves it when the block ends without error.

    Changes to what runs mean are refused, but for those in `accept`. Without a `fingerprint`
    the simulator's files are taken to be as they were.
    """
    layout = Layout.of(settings.store)
    if layout.store.is_dir():
        raise InputError(f"{layout.store}: this is a folder; the store must be a file")
    if not create and not layout.store.exists() and not layout.backup.exists():
        raise InputError(f"{layout.store}: there is no store; `run` starts a campaign")
    with hold_lock(layout) as lock, contextlib.closing(StoreWriter(layout, lock)) as writer:
        if create and not layout.store.exists():
            writer.clear_leftovers()
            ledger, accepted = _new_ledger(settings), Change.NONE
        else:
            ledger = writer.load()
            accepted = refuse_changes(ledger, settings, fingerprint=fingerprint, accept=accept)
            bring_up_to_date(ledger, settings, layout)
        added = name_outputs(ledger, settings)
        _record_setup(ledger, settings, fingerprint)
        yield LockedCampaign(settings, ledger, lock, writer, accepted, added)
        writer.save(ledger)


def is_store(target: Path) -> bool:
    if target.suffix.lower() in (".h5", ".hdf5", ".hdf"):
        return True
    if not target.is_file():
        return False
    with contextlib.suppress(OSError), target.open("rb") as file:
        return file.read(4) == b"\x89HDF"
    return False


def _new_ledger(settings: Settings) -> Ledger:
    inputs, outputs = tuple(settings.space.names), settings.output_names
    return Ledger(uuid.uuid4().hex, inputs, outputs, series_names=settings.series_names)


def _record_setup(
    ledger: Ledger, settings: Settings, fingerprint: Mapping[str, str] | None
) -> None:
    last = ledger.setups[-1] if ledger.setups else None
    if fingerprint is None:
        fingerprint = last.fingerprint if last else {}
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    setup = Setup(time.time(), settings.to_json(), settings.source_text, fingerprint, versions)
    if last is None or dataclasses.replace(last, created=setup.created) != setup:
        ledger.setups.append(setup)
