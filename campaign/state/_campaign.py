"""A campaign is its settings and its ledger. This opens one to read."""

import contextlib
import logging
import uuid
from collections.abc import Sequence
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
from campaign.state._output_names import refuse_changes_of_kind
from campaign.state._tally import Tally
from campaign.store import (
    BatchRecord,
    Layout,
    Ledger,
    Lock,
    Run,
    StoreWriter,
    can_restore,
    read_store,
)

_log = logging.getLogger(__name__)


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
        if can_restore(layout):
            _log.warning(
                "Warning: %s is missing, but its runs are in %s. `resume` restores it; `run`, "
                "`submit` and `import` start afresh.",
                layout.store,
                layout.work.name,
            )
        return Campaign(settings, new_ledger(settings))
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


def is_store(target: Path) -> bool:
    if target.suffix.lower() in (".h5", ".hdf5", ".hdf"):
        return True
    if not target.is_file():
        return False
    with contextlib.suppress(OSError), target.open("rb") as file:
        return file.read(4) == b"\x89HDF"
    return False


def new_ledger(settings: Settings) -> Ledger:
    inputs, outputs = tuple(settings.space.names), settings.output_names
    return Ledger(uuid.uuid4().hex, inputs, outputs, series_names=settings.series_names)
