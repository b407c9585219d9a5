"""The entries of a journal: what has changed in a ledger, as JSON, and back."""

import base64
import dataclasses
import io
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from campaign.store._ledger import Attempt, BatchRecord, Ledger, Run


class Recorder:
    """Follows a ledger, at a cost that depends on its changes and not on its size."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._catch_up()

    @property
    def has_lost_track(self) -> bool:
        """Whether the ledger has changed in a way that no entry can tell."""
        return self._withdrawals != self._ledger.withdrawals

    def next_entry(self) -> bytes | None:
        """The changes since the last entry, if there are any."""
        ledger = self._ledger
        ids = {*ledger.revised[self._revised :], *range(self._runs, len(ledger.runs))}
        batches = ledger.batches[max(self._batches - 1, 0) :]  # the last may have been added to
        parts: dict[str, Any] = {
            "runs": [ledger.runs[run_id] for run_id in sorted(ids)],
            "attempts": ledger.attempts[self._attempts :],
            "batches": [batch for batch in batches if batch is not self._last_batch],
        }
        parts = {name: rows for name, rows in parts.items() if rows}
        if not _same_arrays(ledger.warm_start, self._warm_start):
            parts["warm_start"] = ledger.warm_start
        if not np.array_equal(ledger.settled_imspe, self._settled_imspe, equal_nan=True):
            parts["settled_imspe"] = ledger.settled_imspe
        self._catch_up()
        return json.dumps(parts, default=_plain).encode() if parts else None

    def _catch_up(self) -> None:
        ledger = self._ledger
        self._runs, self._revised = len(ledger.runs), len(ledger.revised)
        self._attempts, self._withdrawals = len(ledger.attempts), ledger.withdrawals
        self._batches = len(ledger.batches)
        self._last_batch = ledger.batches[-1] if ledger.batches else None
        self._warm_start, self._settled_imspe = dict(ledger.warm_start), ledger.settled_imspe


def apply_entry(ledger: Ledger, entry: bytes) -> None:
    parts = json.loads(entry)
    for fields in parts.get("runs", ()):
        run = _run(fields)
        ledger.runs[run.id : run.id + 1] = [run]
    ledger.attempts.extend(Attempt(**fields) for fields in parts.get("attempts", ()))
    for fields in parts.get("batches", ()):
        fitted = {name: tuple(values) for name, values in fields["hyperparameters"].items()}
        batch = BatchRecord(**fields | {"path": tuple(fields["path"]), "hyperparameters": fitted})
        ledger.batches[batch.number : batch.number + 1] = [batch]
    if "warm_start" in parts:
        ledger.warm_start = _arrays(parts["warm_start"])
    ledger.settled_imspe = parts.get("settled_imspe", ledger.settled_imspe)


def rows_of(entries: Iterable[bytes]) -> tuple[list[Run], list[Attempt]]:
    """The runs and attempts in entries whose ledger is not at hand."""
    parts = [json.loads(entry) for entry in entries]
    runs = {fields["id"]: _run(fields) for part in parts for fields in part.get("runs", ())}
    attempts = [Attempt(**fields) for part in parts for fields in part.get("attempts", ())]
    return list(runs.values()), attempts


def _run(fields: Any) -> Run:
    return Run(**fields | {"series": _arrays(fields["series"])})


def _same_arrays(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    return first.keys() == second.keys() and all(np.array_equal(first[n], second[n]) for n in first)


def _plain(value: Any) -> Any:
    """For what JSON has no form of. An array becomes a `.npy` file in Base64."""
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray):
        np.save(file := io.BytesIO(), value, allow_pickle=False)
        return base64.b64encode(file.getvalue()).decode()
    return value.item() if isinstance(value, np.generic) else dict(value)


def _arrays(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: np.load(io.BytesIO(base64.b64decode(v))) if isinstance(v, str) else np.asarray(v)
        for name, v in values.items()
    }
