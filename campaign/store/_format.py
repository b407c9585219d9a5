"""A ledger as the bytes of an HDF5 file, and back. The README here describes the format.

The file is built and parsed in memory, so the HDF5 library never meets a full disk, a file lock
or a rename under its feet. Metadata and data both carry checksums: damage is an error, never a
wrong number.
"""

import io
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import h5py
import numpy as np

from campaign.store._ledger import STATUSES, Attempt, BatchRecord, Ledger, Run, Setup

FORMAT_VERSION = 2
_CHUNK_ROWS = 2**17  # HDF5 holds a whole chunk in memory to check it, and allows it 4 GiB

_Columns = Mapping[str, type]
_RUNS: _Columns = {
    "id": int,
    "batch": int,
    "seed": int,
    "status": str,
    "imported": bool,
    "expected_mean": float,
    "expected_variance": float,
    "forgiven": int,
    "excluded_from": str,
    "own_variance": float,
}
_ATTEMPTS: _Columns = {
    "run": int,
    "number": int,
    "host": str,
    "start": float,
    "end": float,
    "exit_status": int,
    "cause": str,
}
_FAILURES: _Columns = {"run": int, "number": int, "message": str, "log_tail": str}
_BATCHES: _Columns = {
    "number": int,
    "created": float,
    "trained_runs": int,
    "trained_sites": int,
    "kernel": str,
    "imspe_before": float,
    "imspe_after": float,
    "step": int,
    "gain_kept": float,
    "fit_seconds": float,
    "choose_seconds": float,
    "model": str,
    "spread": float,
}
_OPTIONAL = ("excluded_from", "own_variance", "model", "spread")
"""Columns that a store may lack. Its rows then take their defaults."""
_DTYPES: Mapping[type, str] = {int: "<i8", float: "<f8", bool: "i1"}


class NewerFormatError(Exception):
    """The store is sound, but was written by a later release."""


def encode(ledger: Ledger, journal: str = "") -> bytes:
    """`journal` is the token of the journal that will continue this file, if one will."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=("v110", "v110")) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["identity"] = np.bytes_(ledger.identity)
        file.attrs["settled_imspe"] = ledger.settled_imspe
        if journal:
            file.attrs["journal"] = np.bytes_(journal)
        _write_runs(file.create_group("runs"), ledger)
        _write_table(file.create_group("attempts"), _ATTEMPTS, ledger.attempts)
        _write_table(
            file.create_group("failures"), _FAILURES, [a for a in ledger.attempts if a.cause]
        )
        _write_batches(file.create_group("batches"), ledger.batches)
        setups = file.create_group("setups")
        for number, setup in enumerate(ledger.setups):
            _write_setup(setups.create_group(str(number)), setup)
        warm_start = file.create_group("warm_start")
        for name, values in ledger.warm_start.items():
            _write_array(warm_start, name, np.asarray(values))
    return buffer.getvalue()


def decode(image: bytes) -> Ledger:
    """Raises NewerFormatError, or whatever h5py and NumPy make of a damaged file."""
    with h5py.File(io.BytesIO(image), "r") as file:
        version = int(file.attrs["format_version"])
        if version > FORMAT_VERSION:
            raise NewerFormatError(version)
        ledger = Ledger(
            identity=file.attrs["identity"].decode(),
            input_names=tuple(file["runs/inputs"]),
            output_names=tuple(file["runs/outputs"]),
            setups=[_read_setup(file["setups"][str(n)]) for n in range(len(file["setups"]))],
            runs=_read_runs(file["runs"]),
            attempts=_read_attempts(file),
            batches=_read_batches(file["batches"]),
            warm_start={name: values[...] for name, values in file["warm_start"].items()},
            settled_imspe=float(file.attrs["settled_imspe"]),
            series_names=tuple(file["runs"].get("series", ())),
        )
    if any(run.id != i or run.status not in STATUSES for i, run in enumerate(ledger.runs)):
        raise ValueError("run ids are out of order, or a status is unknown")
    return ledger


def journal_token(image: bytes) -> str:
    with h5py.File(io.BytesIO(image), "r") as file:
        return str(file.attrs["journal"].decode()) if "journal" in file.attrs else ""


def _write_runs(group: h5py.Group, ledger: Ledger) -> None:
    _write_table(group, _RUNS, ledger.runs)
    for kind, names in (("inputs", ledger.input_names), ("outputs", ledger.output_names)):
        columns = group.create_group(kind, track_order=True)
        rows = [getattr(run, kind) for run in ledger.runs]
        for name in names:
            _write_column(columns, name, float, [row.get(name, math.nan) for row in rows])
    for name in dict.fromkeys(name for run in ledger.runs for name in run.forecasts):
        forecasts = [run.forecasts.get(name, ()) for run in ledger.runs]
        _write_ragged(group.require_group("forecasts"), name, forecasts)
    tables = group.create_group("series", track_order=True)
    for name in ledger.series_names:
        series, table = [run.series.get(name, ()) for run in ledger.runs], tables.create_group(name)
        _write_column(table, "length", int, list(map(len, series)))
        _write_array(table, "values", np.concatenate([np.empty(0), *filter(len, series)]))


def _read_runs(group: h5py.Group) -> list[Run]:
    runs = [Run(**row, inputs={}) for row in _read_table(group, _RUNS)]
    for kind in ("inputs", "outputs"):
        for name, column in group[kind].items():
            for run, value in zip(runs, column[...].tolist(), strict=True):
                if not math.isnan(value):
                    getattr(run, kind)[name] = value
    for name, table in group.get("forecasts", {}).items():
        for run, forecast in zip(runs, _read_ragged(table), strict=True):
            run.forecasts |= {name: list(forecast)} if forecast else {}
    for name, table in group["series"].items() if "series" in group else ():
        lengths, values = table["length"][...], table["values"][...]
        if lengths.sum() != len(values):
            raise ValueError(f"the lengths of the series {name} do not add up")
        for run, length, end in zip(runs, lengths.tolist(), lengths.cumsum().tolist(), strict=True):
            if length:
                run.series[name] = values[end - length : end]
    return runs


def _read_attempts(file: h5py.File) -> list[Attempt]:
    failures = {
        (row["run"], row["number"]): row for row in _read_table(file["failures"], _FAILURES)
    }
    return [
        Attempt(**{**failures.get((row["run"], row["number"]), {}), **row})
        for row in _read_table(file["attempts"], _ATTEMPTS)
    ]


def _write_batches(group: h5py.Group, batches: Sequence[BatchRecord]) -> None:
    _write_table(group, _BATCHES, batches)
    _write_ragged(group, "path", [batch.path for batch in batches])
    hyperparameters = group.create_group("hyperparameters", track_order=True)
    for name in dict.fromkeys(name for batch in batches for name in batch.hyperparameters):
        _write_ragged(hyperparameters, name, [b.hyperparameters.get(name, ()) for b in batches])


def _read_batches(group: h5py.Group) -> list[BatchRecord]:
    paths = _read_ragged(group["path"])
    fitted = {name: _read_ragged(values) for name, values in group["hyperparameters"].items()}
    return [
        BatchRecord(
            **row, path=paths[i], hyperparameters={k: v[i] for k, v in fitted.items() if v[i]}
        )
        for i, row in enumerate(_read_table(group, _BATCHES))
    ]


def _write_setup(group: h5py.Group, setup: Setup) -> None:
    group.attrs["created"] = setup.created
    _write_column(group, "settings", str, [setup.settings])
    _write_column(group, "source", str, [setup.source])
    for name, pairs in (("fingerprint", setup.fingerprint), ("versions", setup.versions)):
        table = group.create_group(name)
        _write_column(table, "name", str, pairs.keys())
        _write_column(table, "value", str, pairs.values())


def _read_setup(group: h5py.Group) -> Setup:
    def pairs(name: str) -> dict[str, str]:
        rows = _read_table(group[name], {"name": str, "value": str})
        return {row["name"]: row["value"] for row in rows}

    (texts,) = _read_table(group, {"settings": str, "source": str})
    return Setup(
        created=float(group.attrs["created"]),
        fingerprint=pairs("fingerprint"),
        versions=pairs("versions"),
        **texts,
    )


def _write_table(group: h5py.Group, columns: _Columns, rows: Sequence[object]) -> None:
    for name, kind in columns.items():
        _write_column(group, name, kind, [getattr(row, name) for row in rows])


def _read_table(group: h5py.Group, columns: _Columns) -> list[dict[str, Any]]:
    columns = {n: kind for n, kind in columns.items() if n in group or n not in _OPTIONAL}
    values = [
        map(_decode_text if kind is str else kind, group[name][...].tolist())
        for name, kind in columns.items()
    ]
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def _decode_text(data: bytes) -> str:
    return data.decode(errors="surrogatepass")


def _write_column(group: h5py.Group, name: str, kind: type, values: Iterable[Any]) -> None:
    if kind is str:
        texts = [text.encode(errors="surrogatepass") for text in values]
        width = max(map(len, texts), default=0) or 1
        array = np.array(texts, dtype=h5py.string_dtype("utf-8", width))
    else:
        array = np.array(values, dtype=_DTYPES[kind])
    _write_array(group, name, array)


def _write_ragged(group: h5py.Group, name: str, rows: Sequence[Sequence[float]]) -> None:
    """Rows of unequal length, as a matrix padded with NaN."""
    matrix = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
    for padded, row in zip(matrix, rows, strict=True):
        padded[: len(row)] = row
    _write_array(group, name, matrix)


def _read_ragged(dataset: h5py.Dataset) -> list[tuple[float, ...]]:
    return [
        tuple(itertools.takewhile(lambda value: not math.isnan(value), row))
        for row in dataset[...].tolist()
    ]


def _write_array(group: h5py.Group, name: str, array: np.ndarray) -> None:
    if array.size == 0 or array.ndim == 0:  # neither can be chunked, which checksums need
        group.create_dataset(name, data=array)
    else:
        padded_text = array.dtype.kind == "S" and array.itemsize > 64
        compression = "gzip" if padded_text else None
        pieces = math.ceil(len(array) / _CHUNK_ROWS)
        chunks = (math.ceil(len(array) / pieces), *array.shape[1:])
        group.create_dataset(
            name, data=array, chunks=chunks, fletcher32=True, compression=compression
        )
