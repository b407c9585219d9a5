"""Recognising the rows of a table that a store holds already.

A seed and a site identify a run. Rows with no seed are matched by their values, one to one, so
that three equal rows against two equal runs leave one new replicate. So are rows whose seed is
new, against the runs that were imported without one.
"""

import bisect
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from campaign.common import Floats
from campaign.config import ParameterSpace
from campaign.state._campaign import Campaign
from campaign.state._seeds import is_own_seed, run_seed
from campaign.store import Run, Status

_PROGRESS = {("pending", "done"), ("pending", "failed"), ("failed", "done")}
_CLOSE = 1e-5
"""Without a seed to go by, values that differ by more than this share are different."""
_ROUNDED = 1e-3
"""The share by which a table may have rounded the values of a series."""


@dataclass(frozen=True, slots=True)
class ImportedRun:
    """A run as a table gives it."""

    line: int
    id: int | None
    batch: int | None
    seed: int | None
    status: Status
    inputs: dict[str, float]
    outputs: dict[str, float]
    slack: Mapping[str, float]
    """How much of each varied parameter and each output may be rounding."""
    series: dict[str, Floats]

    def agrees_in_series(self, theirs: Mapping[str, Floats]) -> bool:
        """In those that both have. Other programs drop, or add, missing values at the end."""
        for name in self.series.keys() & theirs.keys():
            length = max(len(self.series[name]), len(theirs[name]))
            first, second = (
                np.pad(values, (0, length - len(values)), constant_values=np.nan)
                for values in (self.series[name], theirs[name])
            )
            if not np.allclose(first, second, rtol=_ROUNDED, atol=0, equal_nan=True):
                return False
        return True

    def agrees(self, mine: Mapping[str, float], theirs: Mapping[str, float], share: float) -> bool:
        """Whether the values that both have differ only by rounding, of at most `share`."""
        return all(
            abs(mine[name] - theirs[name]) <= min(slack, share * abs(mine[name]))
            for name, slack in self.slack.items()
            if name in mine and name in theirs
        )


@dataclass(slots=True)
class Matches:
    new: list[ImportedRun] = field(default_factory=list)
    repeated: list[ImportedRun] = field(default_factory=list)
    results: list[tuple[ImportedRun, Run]] = field(default_factory=list)
    """Rows that bring the result of a stored run that has none."""
    overruled: list[tuple[ImportedRun, Run]] = field(default_factory=list)
    """Repeated rows with another status than their run's, which stands."""
    conflicts: list[tuple[ImportedRun, str]] = field(default_factory=list)
    seeds: list[tuple[ImportedRun, Run]] = field(default_factory=list)
    """Repeated rows that bring the seed of a run which was imported without one."""
    series: list[tuple[ImportedRun, Run]] = field(default_factory=list)
    """Repeated rows that bring a series which their run lacks."""
    lookalikes: int = 0
    """New rows that equal a stored run, but only as two extinctions at one site do."""

    def repeat(self, row: ImportedRun, run: Run) -> None:
        self.repeated.append(row)
        if run.outputs and row.series.keys() - run.series.keys():
            self.series.append((row, run))


class RunIndex:
    """Stored runs, to be looked up by inputs that may have been rounded."""

    def __init__(self, runs: Sequence[Run], space: ParameterSpace) -> None:
        sites = defaultdict(list)
        for run in runs:
            sites[space.site(run.inputs)].append(run)
        self._name = max(space.varied, key=lambda name: len({run.inputs[name] for run in runs}))
        self._sites = sorted(sites.values(), key=self._key)

    def at(self, row: ImportedRun) -> Iterator[Run]:
        value, slack = row.inputs[self._name], row.slack[self._name]
        first = bisect.bisect_left(self._sites, value - slack, key=self._key)
        last = bisect.bisect_right(self._sites, value + slack, key=self._key)
        for site in self._sites[first:last]:
            if row.agrees(row.inputs, site[0].inputs, _CLOSE):
                yield from site

    def _key(self, site: list[Run]) -> float:
        return site[0].inputs[self._name]


def match_rows(rows: Sequence[ImportedRun], campaign: Campaign) -> Matches:
    matches = Matches()
    claimed: set[int] = set()
    strangers = _match_by_seed(rows, campaign, matches, claimed)
    _match_by_value(strangers, campaign, matches, claimed)
    unseeded = [row for row in rows if row.seed is None]
    _match_by_value([r for r in unseeded if r.status != "pending"], campaign, matches, claimed)
    _match_by_site([r for r in unseeded if r.status == "pending"], campaign, matches, claimed)
    matches.new.sort(key=lambda row: row.line)
    return matches


def _match_by_seed(
    rows: Sequence[ImportedRun], campaign: Campaign, matches: Matches, claimed: set[int]
) -> list[ImportedRun]:
    """Enters the rows that have a seed, but returns those whose seed is news to the campaign."""
    settings, runs = campaign.settings, campaign.ledger.runs
    by_seed = defaultdict(list)
    for run in runs:
        by_seed[run.seed].append(run)
    suggested = {run_seed(settings, len(runs) + i) for i in range(len(rows))}
    seen: dict[tuple[float, ...], ImportedRun] = {}
    strangers: list[ImportedRun] = []
    for row in rows:
        if row.seed is None:
            continue
        first = seen.setdefault((row.seed, *settings.space.site(row.inputs)), row)
        if first is not row:
            same = (first.status, first.outputs) == (row.status, row.outputs)
            if same and row.agrees_in_series(first.series):
                matches.repeated.append(row)
            else:
                matches.conflicts.append((row, f"line {first.line}"))
            continue
        stored = next((r for r in by_seed[row.seed] if row.agrees(row.inputs, r.inputs, 1)), None)
        if stored is None:
            (matches.new if row.seed in suggested else strangers).append(row)
            continue
        claimed.add(stored.id)
        if (stored.status, row.status) in _PROGRESS:
            matches.results.append((row, stored))
        elif row.agrees(row.outputs, stored.outputs, 1) and row.agrees_in_series(stored.series):
            matches.repeat(row, stored)
            if row.status not in (stored.status, "pending"):
                matches.overruled.append((row, stored))
        else:
            matches.conflicts.append((row, f"run {stored.id} of the store"))
    return strangers


def _match_by_value(
    rows: Sequence[ImportedRun], campaign: Campaign, matches: Matches, claimed: set[int]
) -> None:
    """Either every row has a seed, or none has.

    Equal values may be chance, as with two extinctions at one site. So they count as repeats only
    if the table shows in some other way that it overlaps the store.
    """
    if not rows:
        return
    settings, runs = campaign.settings, campaign.ledger.runs
    seeded = rows[0].seed is not None
    if seeded:  # a run that came with no seed was given the campaign's own
        runs = [r for r in runs if r.imported and is_own_seed(settings, r)]
    index, alike = RunIndex(runs, settings.space), []
    for row in rows:
        twins = (run for run in index.at(row) if run.id not in claimed)
        if twin := next((run for run in twins if _same_result(row, run)), None):
            claimed.add(twin.id)
            alike.append((row, twin))
        else:
            matches.new.append(row)
    repeats = [row for row, _ in alike]
    if (
        all(run.id in claimed for run in runs)
        or _any_telling(repeats, runs, settings.space)
        or not (matches.new or seeded)
    ):
        for row, run in alike:
            matches.repeat(row, run)
        matches.seeds += alike if seeded else []
    else:
        matches.lookalikes += len(repeats)
        matches.new += repeats


def _match_by_site(
    rows: Sequence[ImportedRun], campaign: Campaign, matches: Matches, claimed: set[int]
) -> None:
    """A row that only asks for a run is met by any run at its site, whatever became of that."""
    index = RunIndex(campaign.ledger.runs, campaign.settings.space)
    for row in rows:
        if twin := next((run for run in index.at(row) if run.id not in claimed), None):
            claimed.add(twin.id)
            matches.repeat(row, twin)
        else:
            matches.new.append(row)


def _same_result(row: ImportedRun, run: Run) -> bool:
    if not row.outputs.keys() & run.outputs.keys():
        return row.status == run.status
    return row.agrees(row.outputs, run.outputs, _CLOSE) and row.agrees_in_series(run.series)


def _any_telling(rows: Sequence[ImportedRun], runs: Sequence[Run], space: ParameterSpace) -> bool:
    """Whether a row has an output that a second run would hardly hit upon.

    Whole numbers, and floors or caps that turn up at other sites, recur by themselves.
    """
    places = defaultdict(set)
    for run in runs:
        for item in run.outputs.items():
            places[item].add(space.site(run.inputs))
    return any(
        not value.is_integer() and len(places[name, value]) <= 1
        for row in rows
        for name, value in row.outputs.items()
    )
