"""Oxygen in a deep layer of the South Atlantic, after Herbei and Berliner (2014).

The concentration solves an advection-diffusion equation, so by the Feynman-Kac formula it is the
mean, over particles traced back to the edge of the box, of the decayed oxygen where they leave.
"""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from campaign.common import Floats, InputError, Ints

RANGES = {"longitude": (-34, 11), "latitude": (-32, -3), "kx": (100, 1000), "ky": (100, 1000)}
_LOW, _HIGH = np.array([RANGES["longitude"], RANGES["latitude"]]).T
_METRES = 111e3 * np.array([np.cos(np.radians(17.5)), 1])  # in a degree
_SHAPE = (19, 37)  # latitudes, longitudes
_STEP = 1e7  # seconds
_DECAY = 1e-11  # per second
_PARTICLES = 6
_SOURCE = "the FK_Simulator repository of Radu Herbei"


class Grids(NamedTuple):
    """Eastward and northward velocity in m/s, and oxygen."""

    u: Floats
    v: Floats
    oxygen: Floats


def ocean_oxygen(
    longitude: float,
    latitude: float,
    kx: float,
    ky: float,
    *,
    seed: int,
    grids: str | os.PathLike[str],
) -> float:
    """The mean of six particles from this place, with diffusivities kx and ky in m^2/s.

    `grids` is a folder that holds gridu.txt, gridv.txt and oxygengrid.txt.
    """
    inputs = (longitude, latitude, kx, ky)
    for (name, (low, high)), value in zip(RANGES.items(), inputs, strict=True):
        if not low <= value <= high:
            raise InputError(f"{name} must be from {low} to {high}, not {value}")
    rng = np.random.default_rng(seed)
    return float(concentrations(np.array([inputs], dtype=float), read_grids(Path(grids)), rng)[0])


def concentrations(inputs: Floats, grids: Grids, rng: np.random.Generator) -> Floats:
    """One run for each row of (longitude, latitude, kx, ky), all traced together."""
    particles = np.repeat(inputs, _PARTICLES, axis=0)
    position, spread = particles[:, :2], np.sqrt(2 * particles[:, 2:] * _STEP) / _METRES
    drift = np.stack([grids.u, grids.v], axis=-1) * (_STEP / _METRES)
    inside, scores, elapsed = np.arange(len(particles)), np.empty(len(particles)), 0.0
    while len(inside):
        position = position - drift[_cell(position)] + spread * rng.standard_normal(spread.shape)
        elapsed += _STEP
        if (left := ((position < _LOW) | (position > _HIGH)).any(axis=1)).any():
            scores[inside[left]] = grids.oxygen[_cell(position[left])] * np.exp(-_DECAY * elapsed)
            inside, position, spread = inside[~left], position[~left], spread[~left]
    return np.asarray(scores.reshape(-1, _PARTICLES).mean(axis=1))


def read_grids(folder: Path) -> Grids:
    return Grids(*(_read(folder / f"{name}.txt") for name in ("gridu", "gridv", "oxygengrid")))


def _read(path: Path) -> Floats:
    try:
        with warnings.catch_warnings(action="ignore"):  # an empty file is reported below
            grid = np.loadtxt(path.read_text(encoding="utf-8-sig").splitlines(), ndmin=2)
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}; `grids` must name a folder with the grids from {_SOURCE}"
        ) from None
    except ValueError as error:
        raise InputError(f"{path}: not a table of numbers: {error}") from None
    if grid.shape != _SHAPE:
        raise InputError(f"{path}: (rows, columns) must be {_SHAPE}, not {grid.shape}")
    if len(bad := np.argwhere(~np.isfinite(grid)) + 1):
        raise InputError(f"{path}: row {bad[0, 0]}, column {bad[0, 1]} is not finite")
    return grid


def _cell(position: Floats) -> tuple[Ints, Ints]:
    """The row and column of each (longitude, latitude), or of the nearest cell."""
    last = np.array(_SHAPE[::-1]) - 1
    index = np.ceil((position - _LOW) * (last / (_HIGH - _LOW))).astype(np.int64) - 1
    column, row = np.minimum(np.maximum(index, 0), last).T
    return row, column
