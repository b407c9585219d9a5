"""Reading an array from HDF5 or NetCDF, with the CF conventions for missing and packed values.

h5py and SciPy are imported only when a file needs them, so that workers start quickly.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from campaign.common import Flags, did_you_mean

MAX_VALUES = 10_000_000  # they are read at once, and take 80 MB in every worker
_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048)  # a block of the user's may come first, as in MATLAB's files
_ATTRIBUTES = (
    *("_FillValue", "missing_value", "valid_min", "valid_max", "valid_range"),
    *("scale_factor", "add_offset", "_Unsigned"),
)
# What the NetCDF library leaves where nothing was written. Its guide says that bytes have none.
_DEFAULT_FILLS = {
    "i2": -32767,
    "i4": -2147483647,
    "i8": -9223372036854775806,
    "u2": 65535,
    "u4": 4294967295,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
_Array = NDArray[Any]
_Index = tuple[int | slice, ...]


def binary_format(path: Path) -> str | None:
    """`HDF5`, which NetCDF 4 is too, or `NetCDF` for the classic formats."""
    with path.open("rb") as file:
        start = file.read(max(_HDF5_OFFSETS) + len(_HDF5))
    if start[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return "NetCDF"
    return "HDF5" if any(start.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS) else None


def dataset_values(
    path: Path, dataset: str, skip: int = 0, *, keep_missing: bool = False
) -> Iterator[float]:
    """The values, last index fastest. `skip` counts along the first index.

    Missing values are left out or, with `keep_missing`, are NaN.
    """
    readers = {"HDF5": _from_hdf5, "NetCDF": _from_classic}
    if (kind := binary_format(path)) is None:
        raise ValueError("it is neither HDF5 nor NetCDF")
    raw, attributes = readers[kind](path, *_name_and_index(dataset))
    raw = np.atleast_1d(raw)[skip:].ravel()
    if _text(attributes.get("_Unsigned")) == "true" and raw.dtype.kind == "i":
        raw, attributes = _as_unsigned(raw, attributes)
    missing = _missing(raw, attributes)
    values = np.where(missing, np.nan, raw.astype(float)) if keep_missing else raw[~missing]
    values = values.astype(float, copy=False)
    with np.errstate(all="ignore"):  # what is not finite fails the run later, by name
        values *= _number(attributes, "scale_factor", 1.0)
        values += _number(attributes, "add_offset", 0.0)
    return map(float, values)


def _name_and_index(dataset: str) -> tuple[str, _Index]:
    """As in `depth[-1, :, 0]`."""
    item = r"\s*(?:-?[0-9]+|:)\s*"
    if not (parts := re.fullmatch(rf"(.+?)\s*\[({item}(?:,{item})*)\]", dataset)):
        return dataset, ()
    return parts[1], tuple(slice(None) if ":" in i else int(i) for i in parts[2].split(","))


def _from_hdf5(path: Path, name: str, index: _Index) -> tuple[_Array, dict[str, Any]]:
    import h5py

    try:
        # The writer has ended, and many cluster file systems cannot lock.
        with h5py.File(path, "r", locking=False) as file:
            if not isinstance(found := file.get(name), h5py.Dataset):
                names: list[str] = []
                file.visit(names.append)
                raise _no_such(name, [n for n in names if isinstance(file[n], h5py.Dataset)])
            if found.shape is None or not (found.is_virtual or found.id.get_storage_size()):
                raise LookupError(f"has a dataset {name!r} to which nothing was written")
            _check(name, found.dtype, found.shape, index)
            attributes = {key: found.attrs[key] for key in _ATTRIBUTES if key in found.attrs}
            if "_NCProperties" in file.attrs:
                attributes = _default_fill(found.dtype) | attributes
            elif found.fillvalue:  # HDF5's own default is 0, which is too likely to be a result
                attributes = {"_FillValue": found.fillvalue} | attributes
            return np.asarray(found[index]), attributes
    except (KeyError, RuntimeError, TypeError) as error:
        raise ValueError(f"it is damaged, or of a kind that h5py cannot read: {error}") from None


def _from_classic(path: Path, name: str, index: _Index) -> tuple[_Array, dict[str, Any]]:
    from scipy.io import netcdf_file

    with path.open("rb") as stream, warnings.catch_warnings():
        # SciPy warns that an array outlives the mapped file; only a copy leaves here.
        warnings.filterwarnings("ignore", "Cannot close a netcdf_file")
        if stream.read(4) == b"CDF\x05":
            raise ValueError("it is in NetCDF's CDF-5 format; write classic NetCDF or NetCDF 4")
        stream.seek(0)
        try:
            file = netcdf_file(stream, mmap=True)
        except (ValueError, LookupError, TypeError, OverflowError, MemoryError) as error:
            raise ValueError(f"it is cut short or damaged: {error}") from None
        with file:
            if (found := file.variables.get(name.removeprefix("/"))) is None:
                raise _no_such(name, list(file.variables))
            _check(name, found.data.dtype, found.data.shape, index)
            attributes = {key: getattr(found, key) for key in _ATTRIBUTES if hasattr(found, key)}
            return np.array(found.data[index]), _default_fill(found.data.dtype) | attributes


def _no_such(name: str, names: list[str]) -> LookupError:
    hint = did_you_mean(name, names) or f"; it has {', '.join(names[:12]) or 'none'}"
    return LookupError(f"has no dataset {name!r}{hint}")


def _check(name: str, kind: np.dtype[Any], shape: tuple[int, ...], index: _Index) -> None:
    if kind.kind not in "biuf":
        raise ValueError(f"{name!r} holds {kind}, not real numbers")
    try:
        size = np.broadcast_to(np.int8(0), shape)[index].size
    except IndexError:
        raise ValueError(f"the index is outside {name!r}, whose shape is {shape}") from None
    if size > MAX_VALUES:
        raise ValueError(
            f"{size:,} values of {name!r} are over the limit of {MAX_VALUES:,}; take a part, as "
            f"in {name}[-1]"
        )


def _default_fill(kind: np.dtype[Any]) -> dict[str, Any]:
    fill = _DEFAULT_FILLS.get(f"{kind.kind}{kind.itemsize}")
    return {} if fill is None else {"_FillValue": np.array(fill, kind)}


def _as_unsigned(raw: _Array, attributes: Mapping[str, Any]) -> tuple[_Array, dict[str, Any]]:
    """Classic NetCDF has no unsigned types, so they are stored as signed ones, limits and all."""
    kind = np.dtype(f"u{raw.dtype.itemsize}")
    marks = {key: _numbers(attributes, key) for key in _ATTRIBUTES[:5]}
    signed = {key: mark.astype(kind) for key, mark in marks.items() if mark.dtype.kind == "i"}
    return raw.astype(kind), {**attributes, **signed}


def _missing(raw: _Array, attributes: Mapping[str, Any]) -> Flags:
    """The conventions give these marks in the stored units, before any scaling."""

    def marks(key: str) -> _Array:
        found = _numbers(attributes, key)
        with np.errstate(over="ignore"):  # a mark may be in double precision and the data not
            return found.astype(raw.dtype) if raw.dtype.kind == "f" else found

    missing = np.zeros(raw.shape, dtype=bool)
    for fill in (*marks("_FillValue"), *marks("missing_value")):
        missing |= np.isnan(raw) if np.isnan(fill) else raw == fill
    for least in (*marks("valid_min"), *marks("valid_range")[:1]):
        missing |= raw < least
    for most in (*marks("valid_max"), *marks("valid_range")[1:]):
        missing |= raw > most
    return missing


def _numbers(attributes: Mapping[str, Any], key: str) -> _Array:
    found = np.ravel(attributes.get(key, []))
    try:
        return found if found.dtype.kind in "biuf" else found.astype(float)
    except (ValueError, TypeError):
        raise ValueError(f"the attribute {key} is {attributes[key]!r}, not a number") from None


def _number(attributes: Mapping[str, Any], key: str, default: float) -> float:
    if len(found := _numbers(attributes, key)) > 1:
        raise ValueError(f"the attribute {key} has {len(found)} values, not one")
    return float(found[0]) if len(found) else default


def _text(value: object) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).lower()
