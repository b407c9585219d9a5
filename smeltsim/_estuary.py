"""Builds daily drivers from the public data files of IBMR (BDO-Science/ds-ibmr-2025)."""

from datetime import date
from pathlib import Path

import numpy as np

from smeltsim._drivers import DAYS, REGIONS, YEARS, Drivers, Floats
from smeltsim._errors import DataError
from smeltsim._table import Table, read_table

# The taxa that are added up to make each of the model's prey groups.
_PREY = (
    ("limno",),
    ("othcaljuv", "pdiapjuv"),
    ("othcalad", "acartela"),
    ("eurytem",),
    ("othcyc",),
    ("pdiapfor",),
)
_LONGEST_GAP = 7
_ALL_DAYS = np.arange(len(YEARS) * DAYS, dtype=float)
_NUMBERS = range(1, len(REGIONS) + 1)


def read_drivers(folder: Path) -> Drivers:
    temperature = _regional(folder / "temp.txt", ("cyr", "jday", "Box"), 0, 40)
    prey = [sum(_density(folder, taxon) for taxon in group) for group in _PREY]
    return Drivers(
        regional=np.stack([temperature, _salinity(folder), *prey], axis=-1),
        flow=_flow(folder),
        start_shares=survey_shares(folder, months=range(9, 13)),
    )


def survey_shares(folder: Path, months: range) -> Floats:
    """The mean share of the fish in each region in these months, from catch per volume."""
    table = read_table(folder / "DS_distribution_JanDec_1995_2015.txt")
    # This file, and IBMR's volumes (million cubic metres), put Yolo first instead of last.
    volumes = [100.5, 144.9, 225.4, 65.4, 89.4, 259.5, 163.4, 153.8, 76.8, 121.7, 107.2, 184.9]
    fish = np.roll(table.block([str(n) for n in _NUMBERS], 0, 1e6) * volumes, -1, axis=1)
    wanted = np.isin(_years(table, "Year"), YEARS) & np.isin(_months(table, "Month"), months)
    fish = fish[wanted & (fish.sum(axis=1) > 0)]
    if not len(fish):
        raise DataError(f"{table.path}: has no catches in months {months[0]} to {months[-1]}")
    return np.asarray((fish / fish.sum(axis=1, keepdims=True)).mean(axis=0))


def _density(folder: Path, taxon: str) -> Floats:
    """The typical density where a taxon was caught, times the chance that it was."""
    headings = ("year", "julday", "X")
    log_density = _regional(folder / f"Zoop.{taxon:_<10}.txt", headings, -20, 20)
    absent = _regional(folder / f"Zoop.P0.{taxon:_<10}.txt", headings, 0, 1)
    return np.exp(log_density) * (1 - absent)


def _regional(path: Path, headings: tuple[str, str, str], low: float, high: float) -> Floats:
    table = read_table(path)
    year, day, prefix = headings
    dates = _years(table, year), table.numbers(day, 1, 366, gaps=False)
    columns = [f"{prefix}{n}" for n in _NUMBERS]
    return np.column_stack([_daily(table, name, *dates, low, high) for name in columns])


def _flow(folder: Path) -> Floats:
    table = read_table(folder / "OMR_daily.txt")
    years, months = _years(table, "Year"), _months(table, "Month")
    days = []
    for line, *parts in zip(
        table.rows, years, months, table.numbers("Day", 1, 31, gaps=False), strict=True
    ):
        try:
            days.append(date(*map(int, parts)).timetuple().tm_yday)
        except ValueError as error:
            raise DataError(f"{table.path}, line {line}: {error}") from error
    return _daily(table, "OMR.final", years, np.array(days, dtype=float), -1e6, 1e6)


def _daily(
    table: Table, column: str, years: Floats, days: Floats, low: float, high: float
) -> Floats:
    """A value for every day: day 366 is dropped, repeats averaged, short gaps interpolated."""
    values = table.numbers(column, low, high)
    known = ~np.isnan(values) & (days <= DAYS)
    times, which = np.unique(((years - YEARS[0]) * DAYS + days - 1)[known], return_inverse=True)
    edges = np.r_[-1, times[(times >= 0) & (times < len(_ALL_DAYS))], len(_ALL_DAYS)]
    gaps = np.diff(edges) - 1
    if gaps.max() > _LONGEST_GAP:
        year, day = divmod(int(edges[gaps.argmax()]) + 1, DAYS)
        raise DataError(
            f"{table.path}: {column} is missing for {gaps.max():.0f} days from day {day + 1} "
            f"of {YEARS[year]}; at most {_LONGEST_GAP} in a row are filled in"
        )
    means = np.bincount(which, values[known]) / np.bincount(which)
    return np.asarray(np.interp(_ALL_DAYS, times, means))


def _salinity(folder: Path) -> Floats:
    """Monthly means joined by lines. A missing month takes its region's mean for that month."""
    table = read_table(folder / "base_salinity_data_for_X2salmodel.csv")
    years, months = _years(table, "year"), _months(table, "month")
    salinity, names = table.numbers("sal", 0, 50), np.array(table.words("region"))
    monthly = np.empty((len(REGIONS), len(YEARS), 12))
    for region, month in np.ndindex(len(REGIONS), 12):
        usual = (names == REGIONS[region]) & (months == month + 1) & ~np.isnan(salinity)
        if not (usual & np.isin(years, YEARS)).any():
            raise DataError(
                f"{table.path}: {REGIONS[region]} has no salinity for month {month + 1} "
                f"of any year from {YEARS[0]} to {YEARS[-1]}"
            )
        for index, year in enumerate(YEARS):
            exact = usual & (years == year)
            monthly[region, index, month] = salinity[exact if exact.any() else usual].mean()
    middles = (np.arange(12 * len(YEARS)) + 0.5) * DAYS / 12 - 0.5
    return np.column_stack([np.interp(_ALL_DAYS, middles, series.ravel()) for series in monthly])


def _years(table: Table, column: str) -> Floats:
    return table.numbers(column, 1900, 2200, gaps=False)


def _months(table: Table, column: str) -> Floats:
    return table.numbers(column, 1, 12, gaps=False)
