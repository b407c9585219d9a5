"""Which of a campaign's files to believe, when any of them may have been replaced by hand."""

import logging
import os
from dataclasses import dataclass, field
from pathlib import Path

from campaign.common import CampaignError, InputError, count, step
from campaign.store._copies import Copy
from campaign.store._entries import rows_of
from campaign.store._journal import JournalCopy, is_continued
from campaign.store._layout import Layout
from campaign.store._ledger import Ledger
from campaign.store._lock import live_holder
from campaign.store._reading import (
    DamagedStoreError,
    continued,
    parse_file,
    read_image,
    read_journals,
)
from campaign.store._records import records_of

_log = logging.getLogger(__name__)
_LOOKED_AHEAD = 32
"""How many run folders beyond the store's last a reader tries. The first may have no record."""


@dataclass(slots=True)
class Survey:
    ledger: Ledger
    source: Path
    """The file that `ledger` was read from."""
    others: list[Copy] = field(default_factory=list)
    """The files that say something else."""
    damaged: list[Path] = field(default_factory=list)
    lacks_journal: bool = False


def read_store(path: Path) -> Ledger:
    """The campaign's newest contents. Takes no lock and never disturbs a live campaign."""
    layout = Layout.of(path)
    if not os.path.exists(path):
        cure = "`resume` restores it" if can_restore(layout) else "`run` or `import` creates it"
        raise InputError(f"{path}: there is no store; {cure}")
    was_live = _is_live(layout)
    found = survey(layout, reader_of=path)
    if not (was_live or _is_live(layout)):  # a writer's files disagree for a moment at each rewrite
        _warn_reader(found, layout)
    return found.ledger


def can_restore(layout: Layout) -> bool:
    """Whether a store that is missing has left anything to go on from."""
    return os.path.exists(layout.backup) or any(
        records_of(layout, run_id) for run_id in range(_LOOKED_AHEAD)
    )


@step("reading the store")
def survey(layout: Layout, *, reader_of: Path | None = None) -> Survey:
    """Believes the store, unless it is damaged or gone, or its copy has all that it has and more.

    A reader gives its name for the store. It needs the store to be sound, and the copy not at all.
    """
    journals = read_journals(layout)  # first, so that a newer file holds all that they do
    files: dict[Path, tuple[Ledger, str]] = {}
    damage: dict[Path, DamagedStoreError] = {}
    last_image = None
    for path in (reader_of or layout.store, layout.backup):
        try:
            if path == reader_of or os.path.exists(path):
                image = read_image(path)
                if not files or image != last_image:
                    files[path], last_image = parse_file(path, image), image
        except DamagedStoreError as error:
            if path == reader_of:
                raise _rebuildable(error, layout) from None
            damage[path] = error
        except CampaignError:
            if not (reader_of and files):
                raise
    if not files:
        raise DamagedStoreError(
            "\n".join(map(str, damage.values()))
            + f"\nNothing was changed. Restore {layout.store.name} or {layout.backup}, or choose "
            "another store with --store. With both moved away, `resume` goes by the run records."
        )
    copies = [Copy.of(path, continued(*file, journals, layout)) for path, file in files.items()]
    if copies[-1] is not copies[0] and copies[-1].supersedes(copies[0]):
        copies.reverse()
    best, *others = copies
    ledger, token = files[best.path]
    others += loose_journals(journals, [token for _, token in files.values()])
    lacks_journal = bool(token) and not is_continued(token, journals.values())
    return Survey(ledger, best.path, others, list(damage), lacks_journal)


def loose_journals(journals: dict[Path, JournalCopy], tokens: list[str]) -> list[Copy]:
    """The journals that continue none of these writings of the file."""
    loose: dict[tuple[bytes, ...], Path] = {}
    for path, journal in journals.items():
        if not any(is_continued(token, [journal]) for token in tokens):
            loose.setdefault(tuple(journal.lines[1:]), path)
    return [Copy(path, *rows_of(entries)) for entries, path in loose.items()]


def warn_of_lost_journal(layout: Layout, consequence: str) -> None:
    _log.warning(
        "Warning: %s was last written while its campaign ran, and its journal is missing. Later "
        "results are in the %s that was beside it: copy that too. %s",
        layout.store,
        layout.work.name,
        consequence,
    )


def _warn_reader(found: Survey, layout: Layout) -> None:
    ledger, store = found.ledger, layout.store
    if found.source == layout.backup:
        _log.warning(
            "Warning: %s is older than %s, which is read instead. `resume` brings it up to date.",
            store,
            layout.backup,
        )
    if found.lacks_journal:
        warn_of_lost_journal(layout, "Until then, finished runs may be missing here.")
    for other in found.others:
        if ids := other.beyond(ledger):
            runs = count(len(ids), "finished run")
            _log.warning("Warning: %s has %s that %s lacks.", other.path, runs, store.name)
    ahead = range(len(ledger.runs), len(ledger.runs) + _LOOKED_AHEAD)
    records = (record for run_id in ahead for record in records_of(layout, run_id).values())
    if any(r and r.campaign == ledger.identity and not r.attempt.cause for r in records):
        _log.warning(
            "Warning: %s has finished runs that %s lacks. `resume` takes them in.",
            layout.runs,
            store.name,
        )


def _is_live(layout: Layout) -> bool:
    try:
        return live_holder(layout) is not None
    except OSError:  # a reader may be allowed the store alone
        return False


def _rebuildable(error: DamagedStoreError, layout: Layout) -> DamagedStoreError:
    if not os.path.exists(layout.backup):
        return error
    return DamagedStoreError(
        f"{error}\n`smeltcampaign resume CONFIG` rebuilds it from the previous copy "
        "and the run records."
    )
