"""Fits the built-in drivers, and writes them as the Fortran module `fitted`."""

import textwrap

import numpy as np

from smeltsim._drivers import DAYS, REGIONS, VARIABLES, YEARS, Drivers, Floats

_HARMONICS = 3
# Salinity (psu) and prey (mg carbon per cubic metre) are fitted as logarithms of at least this.
_FLOOR = 0.01


def basis() -> Floats:
    """(day, term): a Fourier series in the season, then a hat for each spring and each autumn."""
    time = (np.arange(len(YEARS) * DAYS) + 0.5) / DAYS
    angles = 2 * np.pi * np.outer(time, np.arange(1, _HARMONICS + 1))
    knots = np.arange(0.25, len(YEARS), 0.5)
    hats = [np.interp(time, knots, peak) for peak in np.eye(len(knots))]
    return np.column_stack([np.ones_like(time), np.cos(angles), np.sin(angles), *hats])


def fitting_scale(drivers: Drivers) -> Floats:
    """(day, region, variable): temperature as it is, and the others as logarithms."""
    scaled = np.log(np.maximum(drivers.regional, _FLOOR))
    scaled[..., 0] = drivers.regional[..., 0]
    return scaled


def fit(series: Floats) -> Floats:
    """Least-squares coefficients (term, ...) of series (day, ...).

    The spring departures add up to zero, and so do the autumn ones, which leaves the seasonal
    cycle to the Fourier series.
    """
    terms = basis()
    sums = np.zeros((2, terms.shape[1]))
    sums[0, 1 + 2 * _HARMONICS :: 2] = sums[1, 2 + 2 * _HARMONICS :: 2] = 1
    free = np.linalg.svd(sums)[2][2:].T
    return np.tensordot(free @ np.linalg.pinv(terms @ free), series, axes=1)


def fortran_module(drivers: Drivers) -> str:
    flow, regional = fit(drivers.flow), fit(fitting_scale(drivers))
    lines = [
        "!> The coefficients of the built-in drivers. Do not edit: they are written by",
        "!> `python -m benchmarks.smelt.calibration --refit`, and `drivers` says what they mean.",
        "module fitted",
        "  use kinds, only: dp",
        "  implicit none",
        "",
        f"  integer, parameter :: harmonics = {_HARMONICS}",
        f"  real(dp), protected :: autumn_shares({len(REGIONS)}), flow_curve({len(flow)})",
        f"  real(dp), protected :: regional_curves{regional.shape}",
        "",
        _data("autumn_shares", drivers.start_shares, 3),
        _data("flow_curve", flow, 0),
    ]
    for variable, name in enumerate(VARIABLES):
        lines += ["", f"  ! {name}"]
        lines += [
            _data(f"regional_curves(:, {region + 1}, {variable + 1})", curve, 2)
            for region, curve in enumerate(regional[..., variable].T)
        ]
    return "\n".join([*lines, "end module fitted", ""])


def _data(name: str, values: Floats, decimals: int) -> str:
    numbers = ", ".join(f"{value:z.{decimals}f}d0" for value in values)
    return " &\n".join(
        textwrap.wrap(
            f"data {name} / {numbers} /", 98, initial_indent="  ", subsequent_indent="    "
        )
    )
