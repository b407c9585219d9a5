"""Draws from a posterior as a NetCDF-4 file, in the layout that ArviZ reads."""

import contextlib
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

_CHAINS = 4
_MAKER = "smeltcampaign"


def draws_file(draws: Mapping[str, NDArray[Any]]) -> bytes:
    """Neighbouring draws may be correlated. They stay in order, so that diagnostics can tell."""
    data, length = io.BytesIO(), len(next(iter(draws.values()))) // _CHAINS
    with h5py.File(data, "w", track_order=True) as file:
        group = file.create_group("posterior", track_order=True)
        group.attrs["inference_library"] = np.bytes_(_MAKER)
        axes, names = [], {"chain": _CHAINS, "draw": length}
        for name, size in names.items():
            axes.append(group.create_dataset(name, data=np.arange(size)))
            axes[-1].make_scale(name)
        for name, values in draws.items():
            table = values[: _CHAINS * length].reshape(_CHAINS, length)
            if table.dtype.kind in "OU":
                table = table.astype(str).astype(h5py.string_dtype())
            column = group.create_dataset(
                name + "_" * (name in names),
                data=table.astype(np.int8) if table.dtype == bool else table,
            )
            for dimension, axis in zip(column.dims, axes, strict=True):
                dimension.attach_scale(axis)
    return data.getvalue()


def holds_draws(path: Path) -> bool:
    with contextlib.suppress(OSError), h5py.File(path, "r", locking=False) as file:
        return "posterior" in file
    return False
