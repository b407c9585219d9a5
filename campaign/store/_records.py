"""The record that a worker leaves in an attempt's folder before it reports the result."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from campaign.common import Floats, write_atomically
from campaign.store._layout import Layout
from campaign.store._ledger import INTERRUPTED, Attempt, Run

RECORD_NAME = "smeltcampaign-result.json"


@dataclass(frozen=True, slots=True)
class AttemptRecord:
    """A finished attempt, with enough of its run to prove which run that was."""

    campaign: str
    seed: int
    inputs: dict[str, float]
    outputs: dict[str, float]
    attempt: Attempt
    series: dict[str, Floats] = field(default_factory=dict)
    choices: Mapping[str, Sequence[object]] | None = None
    """The lists in which `inputs` gives each choice's place, if they are known."""

    def is_of(self, run: Run) -> bool:
        return (self.attempt.run, self.seed, self.inputs) == (run.id, run.seed, run.inputs)


def write_record(folder: Path, record: AttemptRecord) -> None:
    text = json.dumps(dataclasses.asdict(record), indent=1, default=_with_nulls)
    write_atomically(folder / RECORD_NAME, text.encode())


def unreported(
    layout: Layout, campaign: str, run: Run, known: Sequence[Attempt]
) -> list[AttemptRecord]:
    """The attempts at a run that have a folder but are not among the `known`, oldest first.

    A folder with no readable record of this very run counts as an interrupted attempt.
    """
    records = []
    for number in sorted(set(attempt_numbers(layout, run.id)) - {a.number for a in known}):
        folder = layout.attempt(run.id, number)
        record = _read_record(folder)
        if record is None or _whose(record) != (campaign, run.id, number, run.seed, run.inputs):
            start, end = _activity(folder)
            cut = Attempt(run.id, number, "", start, end, -1, INTERRUPTED, "left no record")
            record = AttemptRecord(campaign, run.seed, run.inputs, {}, cut)
        records.append(record)
    return records


def records_of(layout: Layout, run_id: int) -> dict[int, AttemptRecord | None]:
    """Each record in a run's folder, whoever made it, by attempt. None for an unreadable one."""
    folders = {n: layout.attempt(run_id, n) for n in attempt_numbers(layout, run_id)}
    return {n: _read_record(f) for n, f in folders.items() if os.path.exists(f / RECORD_NAME)}


def run_ids(layout: Layout) -> list[int]:
    """The runs that have a folder."""
    try:
        names = os.listdir(layout.runs)
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(int(name) for name in names if name.isdecimal() and name == f"{int(name):06d}")


def attempt_numbers(layout: Layout, run_id: int) -> list[int]:
    """The attempts at a run that have a folder."""
    try:
        names = os.listdir(layout.run(run_id))
    except OSError:
        return []
    numbers = (name.removeprefix("attempt-") for name in names if name.startswith("attempt-"))
    return sorted(int(number) for number in numbers if number.isdecimal())


def has_files(folder: Path) -> bool:
    """Whether an attempt's folder holds more than its record, which `keep` always leaves."""
    return any(path.name != RECORD_NAME for path in folder.glob("*"))


def _with_nulls(series: Floats) -> list[float | None]:
    """JSON has no NaN."""
    return [None if math.isnan(value) else value for value in series.tolist()]


def _whose(record: AttemptRecord) -> tuple[object, ...]:
    return record.campaign, record.attempt.run, record.attempt.number, record.seed, record.inputs


def _read_record(folder: Path) -> AttemptRecord | None:
    try:
        fields = json.loads((folder / RECORD_NAME).read_bytes())
        series = {name: np.array(v, dtype=float) for name, v in fields.get("series", {}).items()}
        return AttemptRecord(
            **{**fields, "attempt": Attempt(**fields["attempt"]), "series": series}
        )
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return None


def _activity(folder: Path) -> tuple[float, float]:
    """When files were first and last written in a folder: a lower bound on the time it ran."""
    try:
        times = [path.lstat().st_mtime for path in (folder, *folder.iterdir())]
    except OSError:
        return 0.0, 0.0
    return min(times), max(times)
