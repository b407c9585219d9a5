"""The paper's two problems that need a folder of public data."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from benchmarks.problems._problem import Data, Problem
from campaign.common import Floats
from campaign.problems._assemble import profits
from campaign.problems._ocean import RANGES, concentrations, read_grids

_ATO_CENTRE, _ATO_SD, _ATO_PERIODS = 43.2228, 1229.504**0.5, 20


def ocean(folder: Path) -> Problem:
    grids, (low, high) = read_grids(folder / "ocean"), np.array(list(RANGES.values())).T
    return Problem(4, lambda X, rng: concentrations(low + X * (high - low), grids, rng))


def load_ato(folder: Path, name: str) -> Data:
    """An assemble-to-order training set of the R package hetGP, coded as in its examples."""

    def read(name: str) -> tuple[Floats, Floats]:
        table = np.loadtxt(folder / "ato" / f"{name}.csv", delimiter=",", skiprows=1)
        return (table[:, :8] - 1) / 19, (table[:, 8] - _ATO_CENTRE) / _ATO_SD

    X_test, y_test = read("ato_test")
    return Data(*read(name), X_test, y_test, y_test)


def assemble_to_order(train: Data) -> Problem:
    """Our simulator lies a constant below theirs. That is measured on their runs, and added."""

    def unshifted(X: Floats, rng: Generator) -> Floats:
        stocks = np.repeat(np.rint(1 + 19 * X).astype(np.int64), _ATO_PERIODS, axis=0)
        means = profits(stocks, rng).reshape(len(X), -1).mean(axis=1)
        return np.asarray((means - _ATO_CENTRE) / _ATO_SD)

    sites, first = np.unique(train.X, axis=0, return_index=True)
    shift = np.mean(train.y[first] - unshifted(sites, np.random.default_rng(0)))
    print(f"Our simulator's profits are raised by {shift * _ATO_SD:.2f}.")
    return Problem(8, lambda X, rng: unshifted(X, rng) + shift)
