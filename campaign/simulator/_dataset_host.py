"""The child process that opens HDF5 and NetCDF files. A script, which loads none of `campaign`.

Their C libraries are not thread-safe, and a damaged file can crash them or send them into a loop.
So each request is read in a fork of this process. An answer is the stored values with their
attributes, or the exception to raise. A KeyError holds the names of the file's datasets.
"""

import contextlib
import mmap
import os
import pickle
import resource
import signal
import sys
from collections.abc import Iterator
from typing import Any

import h5py
import netCDF4
import numpy as np
from numpy.typing import NDArray

_CPU_SECONDS = 120  # ten million compressed values take a few
_SMALL = 2**24  # bytes
_READ_AHEAD = 2**13  # bytes, by which the NetCDF library may read past a classic file's header
_Index = tuple[int | slice, ...]
_Stored = tuple[NDArray[Any], dict[str, Any]]


def _read(
    path: str, classic: bool, name: str, index: _Index, keys: list[str], limit: int
) -> _Stored:
    os.chdir(os.path.dirname(path))  # the NetCDF library cannot take every name of a folder
    path = f"./{os.path.basename(path)}"
    if classic:
        if _is_cut_short(path):
            raise ValueError("it is cut short or damaged")
        return _from_netcdf(path, name, index, keys, limit)
    with h5py.File(path, "r") as file:
        if not _is_netcdf(file):
            return _from_hdf5(file, name, index, keys, limit)
        group, slash, leaf = name.rpartition("/")
        if f"{group}{slash}_nc4_non_coord_{leaf}" not in file:  # it is named like a dimension
            _check_written(name, file.get(name))
    return _from_netcdf(path, name, index, keys, limit)


def _is_netcdf(file: h5py.File) -> bool:
    """Before version 4.4.1 the library marked only a file's dimensions."""

    def mark(_: str, item: Any) -> bool | None:
        label = str(item.attrs.get("NAME")) if "CLASS" in item.attrs else ""
        return "_Netcdf4Dimid" in item.attrs or "a netCDF dimension" in label or None

    return "_NCProperties" in file.attrs or bool(file.visititems(mark))


def _from_hdf5(file: h5py.File, name: str, index: _Index, keys: list[str], limit: int) -> _Stored:
    if not isinstance(found := file.get(name), h5py.Dataset):
        names: list[str] = []
        file.visit(names.append)
        raise KeyError([n for n in names if isinstance(file[n], h5py.Dataset)])
    _check_written(name, found)
    _check(name, found.dtype, found.shape, index, limit)
    attributes = {key: found.attrs[key] for key in keys if key in found.attrs}
    for key in attributes.keys() & {"scale_factor", "add_offset"}:
        with contextlib.suppress(ValueError, TypeError):  # refused later, by name
            attributes[key] = np.asarray(attributes[key], dtype=float)
    if found.fillvalue:  # HDF5's own default is 0, which is too likely to be a result
        attributes.setdefault("_FillValue", found.fillvalue)
    return np.asarray(found[index]), attributes


def _from_netcdf(path: str, name: str, index: _Index, keys: list[str], limit: int) -> _Stored:
    with netCDF4.Dataset(path) as file:
        variables = dict(_variables(file))
        if (found := variables.get(os.path.normpath(name).lstrip("/"))) is None:
            raise KeyError(list(variables))
        kind = np.dtype(object if isinstance(found.datatype, netCDF4.VLType) else found.dtype)
        _check(name, kind, found.shape, index, limit)
        attributes = {key: found.getncattr(key) for key in keys if key in found.ncattrs()}
        if kind.itemsize > 1:  # the library's guide says that bytes have no default fill
            default = np.array(netCDF4.default_fillvals[kind.str[1:]], kind)
            attributes.setdefault("_FillValue", default)
        found.set_auto_maskandscale(False)
        return np.asarray(found[index or ...]), attributes


def _variables(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    yield from ((prefix + name, variable) for name, variable in group.variables.items())
    for name, inner in group.groups.items():
        yield from _variables(inner, f"{prefix}{name}/")


def _is_cut_short(path: str) -> bool:
    """From disk, the library reads zeros past a classic file's end. From memory, it refuses.

    A small file needs padding for that, so its last values must not depend on what it is.
    """
    with open(path, "rb") as file:
        data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        if len(data) > _SMALL:
            return not _last_values(data)
        zeros, ones = (_last_values(data[:] + byte * _READ_AHEAD) for byte in (b"\0", b"\xff"))
    except (OSError, RuntimeError, ValueError, IndexError):
        return True
    return zeros != ones


def _last_values(image: Any) -> list[bytes]:
    with netCDF4.Dataset("image", memory=image) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        filled = (variable for variable in file.variables.values() if variable.size)
        return [np.asarray(v[(-1,) * v.ndim or ...]).tobytes() for v in filled]


def _check_written(name: str, found: Any) -> None:
    if isinstance(found, h5py.Dataset) and (
        found.shape is None or not (found.is_virtual or found.id.get_storage_size())
    ):
        raise LookupError(f"has a dataset {name!r} to which nothing was written")


def _check(
    name: str, kind: np.dtype[Any], shape: tuple[int, ...], index: _Index, limit: int
) -> None:
    if kind.kind not in "biuf":
        raise ValueError(f"{name!r} holds {kind}, not real numbers")
    try:
        size = np.broadcast_to(np.int8(0), shape)[index].size
    except IndexError:
        raise ValueError(f"the index is outside {name!r}, whose shape is {shape}") from None
    if size > limit:
        raise ValueError(
            f"{size:,} values of {name!r} are over the limit of {limit:,}; take a part, as in "
            f"{name}[-1]"
        )


def _answer(request: tuple[Any, ...]) -> _Stored | Exception:
    try:
        return _read(*request)
    except Exception as error:  # the libraries raise many kinds
        no_such = type(error) is KeyError and isinstance(error.args[0], list)
        if no_such or type(error) in (ValueError, LookupError):
            return error
        return ValueError(f"it is damaged, or of a kind that cannot be read: {error}")


def _answer_in_a_fork(request: tuple[Any, ...]) -> bytes:
    source, sink = os.pipe()
    if not (child := os.fork()):
        try:
            os.close(source)
            for limit, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_CPU, _CPU_SECONDS)):
                with contextlib.suppress(ValueError):  # it is lower already
                    resource.setrlimit(limit, (most, most))
            with open(sink, "wb") as pipe:
                pickle.dump(_answer(request), pipe)
            os._exit(0)
        finally:
            os._exit(1)
    os.close(sink)
    with open(source, "rb") as result:
        answer = result.read()
    if os.waitpid(child, 0)[1]:
        return pickle.dumps(ValueError("it is damaged: the library that reads it crashed or hung"))
    return answer


if __name__ == "__main__":
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)  # srun sends the ranks' warning to all children
    with open(os.dup(1), "wb") as answers, contextlib.suppress(EOFError):
        for stream in (1, 2):  # whatever a library prints is no answer, and nobody reads it
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        while True:
            answers.write(_answer_in_a_fork(pickle.load(sys.stdin.buffer)))
            answers.flush()
