"""Recognising the rows of a table that a store holds already.

A seed and a site identify a run. Rows with no seed are matched by their values, one to one, so
that three equal rows against two equal runs leave one new replicate.
"""

import bisect
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from campaign.store._ledger import Run, Status

_PROGRESS = {("pending", "done"), ("pending", "failed"), ("failed", "done")}
_CLOSE = 1e-5
"""Without a seed to go by, values that differ by more than this share are different."""


@dataclass(frozen=True, slots=True)
class Row:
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

    def agrees(self, mine: Mapping[str, float], theirs: Mapping[str, float], share: float) -> bool:
        """Whether the values that both have differ only by rounding, of at most `share`."""
        return all(
            abs(mine[name] - theirs[name]) <= min(slack, share * abs(mine[name]))
            for name, slack in self.slack.items()
            if name in mine and name in theirs
        )


@dataclass(slots=True)
class Matches:
    new: list[Row] = field(default_factory=list)
    repeated: list[Row] = field(default_factory=list)
    results: list[tuple[Row, Run]] = field(default_factory=list)
    """Rows that bring the result of a stored run that has none."""
    overruled: list[tuple[Row, Run]] = field(default_factory=list)
    """Repeated rows with another status than their run's, which stands."""
    conflicts: list[tuple[Row, str]] = field(default_factory=list)
    lookalikes: int = 0
    """New rows that equal a stored run, but only as two extinctions at one site do."""


class Sites:
    """Stored runs, to be looked up by inputs that may have been rounded."""

    def __init__(self, runs: Sequence[Run], varied: Sequence[str]) -> None:
        sites = defaultdict(list)
        for run in runs:
            sites[tuple(run.inputs[name] for name in varied)].append(run)
        self._name = max(varied, key=lambda name: len({run.inputs[name] for run in runs}))
        self._sites = sorted(sites.values(), key=self._key)

    def at(self, row: Row) -> Iterator[Run]:
        value, slack = row.inputs[self._name], row.slack[self._name]
        first = bisect.bisect_left(self._sites, value - slack, key=self._key)
        last = bisect.bisect_right(self._sites, value + slack, key=self._key)
        for site in self._sites[first:last]:
            if row.agrees(row.inputs, site[0].inputs, _CLOSE):
                yield from site

    def _key(self, site: list[Run]) -> float:
        return site[0].inputs[self._name]


def match_rows(rows: Sequence[Row], runs: Sequence[Run], varied: Sequence[str]) -> Matches:
    matches, sites = Matches(), Sites(runs, varied)
    by_seed = defaultdict(list)
    for run in runs:
        by_seed[run.seed].append(run)
    seen: dict[tuple[float, ...], Row] = {}
    claimed: dict[int, Row] = {}
    alike: list[Row] = []
    for row in sorted(rows, key=lambda row: row.seed is None):
        if row.seed is None:
            twins = (run for run in sites.at(row) if run.id not in claimed)
            if twin := next((run for run in twins if _same_result(row, run)), None):
                claimed[twin.id] = row
            (alike if twin else matches.new).append(row)
            continue
        first = seen.setdefault((row.seed, *(row.inputs[name] for name in varied)), row)
        if first is not row:
            if (first.status, first.outputs) == (row.status, row.outputs):
                matches.repeated.append(row)
            else:
                matches.conflicts.append((row, f"line {first.line}"))
            continue
        stored = next((r for r in by_seed[row.seed] if row.agrees(row.inputs, r.inputs, 1)), None)
        if stored is None:
            matches.new.append(row)
            continue
        claimed[stored.id] = row
        if (stored.status, row.status) in _PROGRESS:
            matches.results.append((row, stored))
        elif row.agrees(row.outputs, stored.outputs, 1):
            matches.repeated.append(row)
            if row.status not in (stored.status, "pending"):
                matches.overruled.append((row, stored))
        else:
            matches.conflicts.append((row, f"run {stored.id} of the store"))

    holds_the_store = all(run.id in claimed for run in runs)
    if matches.new and not holds_the_store and not _any_telling(alike, runs):
        matches.lookalikes = len(alike)
        matches.new += alike
    else:
        matches.repeated += alike
    matches.new.sort(key=lambda row: row.line)
    return matches


def _same_result(row: Row, run: Run) -> bool:
    if not row.outputs.keys() & run.outputs.keys():
        return row.status == run.status
    return row.agrees(row.outputs, run.outputs, _CLOSE)


def _any_telling(rows: Sequence[Row], runs: Sequence[Run]) -> bool:
    """Whether a row has an output that a second run would hardly hit upon.

    Whole numbers, and floors or caps that turn up at other sites, recur by themselves.
    """
    places = defaultdict(set)
    for run in runs:
        for item in run.outputs.items():
            places[item].add(tuple(run.inputs.values()))
    return any(
        not value.is_integer() and len(places[name, value]) <= 1
        for row in rows
        for name, value in row.outputs.items()
    )
