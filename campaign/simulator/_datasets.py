"""Reading an array from HDF5 or NetCDF, with the CF conventions for missing and packed values.

The libraries run in `_dataset_host.py`, which is started only when an output needs it.
"""

import atexit
import contextlib
import os
import pickle
import re
import subprocess
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from campaign.common import Flags, did_you_mean

MAX_VALUES = 10_000_000  # they are read at once, and take 80 MB in every worker
_HDF5 = b"\x89HDF\r\n\x1a\n"
_LIMITS = ("valid_min", "valid_max", "valid_range")
_MARKS = ("_FillValue", "missing_value", *_LIMITS)
_PACKING = ("scale_factor", "add_offset")
_HOST = Path(__file__).with_name("_dataset_host.py")
_HOST_ENV = {
    "HDF5_USE_FILE_LOCKING": "FALSE",  # the writer has ended, and many file systems cannot lock
    "MPI4PY_RC_INITIALIZE": "false",  # a parallel build must not join the campaign's MPI job
    "OPENBLAS_NUM_THREADS": "1",  # it forks
}
_Array = NDArray[Any]
_Index = tuple[int | slice, ...]
_idle_hosts: list[subprocess.Popen[bytes]] = []


def binary_format(path: Path) -> str | None:
    """`HDF5`, which NetCDF 4 is too, or `NetCDF` for the classic formats."""
    with path.open("rb") as file:
        if file.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return "NetCDF"
        # A block of the user's may come first, as in MATLAB's files.
        for offset in (0, *(2**n for n in range(9, path.stat().st_size.bit_length()))):
            file.seek(offset)
            if file.read(len(_HDF5)) == _HDF5:
                return "HDF5"
    return None


def dataset_values(
    path: Path, dataset: str, skip: int = 0, *, keep_missing: bool = False
) -> Iterator[float]:
    """The values, last index fastest. `skip` counts along the first index.

    Missing values are left out or, with `keep_missing`, are NaN.
    """
    if (kind := binary_format(path)) is None:
        raise ValueError("it is neither HDF5 nor NetCDF")
    name, index = _name_and_index(dataset)
    keys = [*_MARKS, *_PACKING, "_Unsigned"]
    answer = _ask(str(path.absolute()), kind == "NetCDF", name, index, keys, MAX_VALUES)
    if isinstance(answer, Exception):
        raise _no_such(name, *answer.args) if isinstance(answer, KeyError) else answer
    raw, attributes = answer
    raw = np.atleast_1d(raw)[skip:].ravel()
    if _text(attributes.get("_Unsigned")) == "true" and raw.dtype.kind == "i":
        raw, attributes = _as_unsigned(raw, attributes)
    missing = _missing(raw, attributes)
    values = _unpacked(raw, attributes)
    return map(float, np.where(missing, np.nan, values) if keep_missing else values[~missing])


def _name_and_index(dataset: str) -> tuple[str, _Index]:
    """As in `depth[-1, :, 0]`."""
    item = r"\s*(?:-?[0-9]+|:)\s*"
    if not (parts := re.fullmatch(rf"(.+?)\s*\[({item}(?:,{item})*)\]", dataset)):
        return dataset, ()
    return parts[1], tuple(slice(None) if ":" in i else int(i) for i in parts[2].split(","))


def _ask(*request: object) -> tuple[_Array, dict[str, Any]] | Exception:
    """A host serves one thread at a time, and is kept for the next. It ends when its input does."""
    try:
        host, is_new = _idle_hosts.pop(), False
    except IndexError:
        is_new = True
        host = subprocess.Popen(
            [sys.executable, "-P", str(_HOST)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | _HOST_ENV,
            start_new_session=True,  # out of the reach of Ctrl-C
        )
    assert host.stdin
    assert host.stdout
    try:
        host.stdin.write(pickle.dumps(request))
        host.stdin.flush()
        answer: tuple[_Array, dict[str, Any]] | Exception = pickle.load(host.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        said = host.communicate()[1].decode(errors="replace").strip().rpartition("\n")[2]
        if not is_new:  # something ended it while it was idle
            return _ask(*request)
        return OSError(f"the process that reads datasets ended: {said or 'it was killed'}")
    _idle_hosts.append(host)
    return answer


@atexit.register
def _end_hosts() -> None:
    with contextlib.suppress(IndexError):
        while True:
            _idle_hosts.pop().communicate()


def _no_such(name: str, names: list[str]) -> LookupError:
    hint = did_you_mean(name, names) or f"; it has {', '.join(names[:12]) or 'none'}"
    return LookupError(f"has no dataset {name!r}{hint}")


def _as_unsigned(raw: _Array, attributes: Mapping[str, Any]) -> tuple[_Array, dict[str, Any]]:
    """Classic NetCDF has no unsigned types, so they are stored as signed ones, limits and all."""
    kind = np.dtype(f"u{raw.dtype.itemsize}")
    marks = {key: _numbers(attributes, key) for key in _MARKS}
    signed = {key: mark.astype(kind) for key, mark in marks.items() if mark.dtype.kind == "i"}
    return raw.astype(kind), {**attributes, **signed}


def _unpacked(raw: _Array, attributes: Mapping[str, Any]) -> _Array:
    """In the precision of the attributes, as the conventions say."""
    with np.errstate(all="ignore"):  # what is not finite fails the run later, by name
        scale, offset = _number(attributes, "scale_factor"), _number(attributes, "add_offset")
        values = raw if scale is None else raw * scale
        return np.asarray(values if offset is None else values + offset, dtype=float)


def _missing(raw: _Array, attributes: Mapping[str, Any]) -> Flags:
    """The conventions give these marks in the stored units, before any scaling."""

    def marks(key: str) -> _Array:
        found = _numbers(attributes, key)
        with np.errstate(over="ignore"):  # a mark may be in double precision and the data not
            return found.astype(raw.dtype) if raw.dtype.kind == "f" else found

    missing = np.zeros(raw.shape, dtype=bool)
    for fill in (*marks("_FillValue"), *marks("missing_value")):
        missing |= np.isnan(raw) if np.isnan(fill) else raw == fill
    packed = raw.dtype.kind in "iu" and any(key in attributes for key in _PACKING)
    for key in _LIMITS[2:] if len(marks("valid_range")) == 2 else _LIMITS[:2]:
        outside = _outside(raw, key, limits := marks(key))
        if packed and limits.dtype.kind == "f" and len(limits):  # perhaps in unpacked units
            with np.errstate(invalid="ignore"):
                if (limits.astype(raw.dtype) != limits).any():
                    continue  # surely so, and the netCDF4 library does not use it either
            if (outside & ~missing & ~_outside(_unpacked(raw, attributes), key, limits)).any():
                raise ValueError(
                    f"the attribute {key} is {limits.dtype} and the packed values are {raw.dtype}, "
                    f"so it is unclear which are valid; write it as {raw.dtype}, in packed units"
                )
        missing |= outside
    return missing


def _outside(values: _Array, key: str, limits: _Array) -> Flags:
    outside = np.zeros(values.shape, dtype=bool)
    if len(limits) and key != "valid_max":
        outside |= values < limits[0]
    if len(limits) and key != "valid_min":
        outside |= values > limits[-1]
    return outside


def _numbers(attributes: Mapping[str, Any], key: str) -> _Array:
    found = np.ravel(attributes.get(key, []))
    try:
        return found if found.dtype.kind in "biuf" else found.astype(float)
    except (ValueError, TypeError):
        raise ValueError(f"the attribute {key} is {attributes[key]!r}, not a number") from None


def _number(attributes: Mapping[str, Any], key: str) -> _Array | None:
    if len(found := _numbers(attributes, key)) > 1:
        raise ValueError(f"the attribute {key} has {len(found)} values, not one")
    if not len(found):
        return None
    return found if found.dtype.kind == "f" else found.astype(float)  # integers could overflow


def _text(value: object) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).lower()
