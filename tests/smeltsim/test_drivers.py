"""From the public data files to daily drivers and the built-in curves."""

from pathlib import Path

import numpy as np
import pytest

from smeltsim._cache import FORTRAN
from smeltsim._curves import basis, fit, fitting_scale, fortran_module
from smeltsim._drivers import DAYS, REGIONS, YEARS
from smeltsim._errors import DataError
from smeltsim._estuary import read_drivers

TAXA = "limno othcaljuv pdiapjuv othcalad acartela eurytem othcyc pdiapfor"


def index(year, day):
    return (year - YEARS[0]) * DAYS + day - 1


@pytest.fixture(scope="module")
def invented(tmp_path_factory):
    """Files laid out like the public ones, with values that show where each came from."""
    folder = tmp_path_factory.mktemp("estuary")

    def write(name, header, rows, separator="\t"):
        lines = [separator.join(map(str, row)) for row in [header, *rows]]
        (folder / name).write_text("\n".join(lines))

    twelve = range(1, 13)
    days = [(year, day) for year in YEARS for day in range(1, DAYS + 1)]
    rows = [(y, d, *(n + d / 100 for n in twelve)) for y, d in days if (y, d) != (1996, 152)]
    rows += [(1996, 274, *[20] * 12), (1996, 366, *[39] * 12)]
    write("temp.txt", ["cyr", "jday", *(f"Box{n}" for n in twelve)], rows)
    header = ["year", "julday", *(f"X{n}" for n in twelve)]
    for power, taxon in enumerate(TAXA.split()):
        for prefix, value in {"Zoop": power * np.log(2), "Zoop.P0": 0.25}.items():
            write(f"{prefix}.{taxon:_<10}.txt", header, [(*d, *[value] * 12) for d in days[::5]])
    dates = np.arange("1994", "2005", dtype="datetime64[D]").tolist()
    rows = [(d.month, d.day, d.year, -d.timetuple().tm_yday) for d in dates]
    write("OMR_daily.txt", ["Month", "Day", "Year", "OMR.final"], rows)
    rows = [(y, m, name, n) for y in YEARS[1:] for m in twelve for n, name in enumerate(REGIONS)]
    write(
        "base_salinity_data_for_X2salmodel.csv", ["year", "month", "region", "sal"], rows[::-1], ","
    )
    write(
        "DS_distribution_JanDec_1995_2015.txt",
        ["Year", "Month", *twelve],
        [(1995, 10, 1, 1, *[0] * 10)],
    )
    return folder


def test_gaps_repeats_and_both_region_orders_are_minded(invented):
    drivers = read_drivers(invented)
    temperature = drivers.regional[:, 2, 0]
    assert temperature[index(1996, 152)] == pytest.approx(4.52)
    assert temperature[index(1996, 274)] == pytest.approx((5.74 + 20) / 2)
    assert temperature[index(1997, 1)] == pytest.approx(3.01)
    np.testing.assert_allclose(drivers.regional[0, :, 1], range(12))
    np.testing.assert_allclose(
        drivers.regional[99, 4, 2:], 0.75 * np.array([1, 6, 24, 32, 64, 128])
    )
    np.testing.assert_allclose(drivers.flow, -np.tile(np.arange(1, DAYS + 1), len(YEARS)))
    shares = dict(zip(REGIONS, drivers.start_shares * (100.5 + 144.9), strict=True))
    assert (shares["Yolo Bypass"], shares["Sacramento River"]) == pytest.approx((100.5, 144.9))


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        (
            "temp.txt",
            "\t1.01\t",
            "\twarm\t",
            "line 2: Box1 must be a number from 0 to 40, not 'warm'",
        ),
        ("temp.txt", "\t1.01\t", "\t61\t", "line 2: Box1 must be a number"),
        ("temp.txt", "\t1.01\t", "\t", "line 2: 13 fields, but 14 headings"),
        ("temp.txt", "Box7", "box", "has no column Box7"),
        ("temp.txt", "\n1999\t", "\n1989\t", "missing for 365 days from day 1 of 1999"),
        ("OMR_daily.txt", "2\t28\t1994", "2\t30\t1994", "line 60: day"),
        ("base_salinity_data_for_X2salmodel.csv", "Yolo", "Cache", "Yolo Bypass has no salinity"),
        ("DS_distribution_JanDec_1995_2015.txt", "1995\t10", "1995\t1", "has no catches"),
    ],
)
def test_a_damaged_file_is_refused_with_the_place(invented, tmp_path, name, old, new, cause):
    for path in invented.iterdir():
        (tmp_path / path.name).write_text(
            path.read_text().replace(old, new) if path.name == name else path.read_text()
        )
    with pytest.raises(DataError, match=f"{name}.*{cause}"):
        read_drivers(tmp_path)


def test_the_command_names_a_missing_file_and_writes_nothing(smeltsim, tmp_path):
    done = smeltsim("drivers", tmp_path, cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "temp.txt: No such file" in done.stderr


def test_a_fit_recovers_a_season_and_a_wet_spring():
    time = (np.arange(len(YEARS) * DAYS) + 0.5) / DAYS
    series = 3 + np.sin(4 * np.pi * time) + np.interp(time, [3.75, 4.25, 4.75], [0, 1, 0])
    series -= np.interp(time, [5.75, 6.25, 6.75], [0, 1, 0])
    expected = np.zeros(basis().shape[1])
    expected[[0, 5, 15, 19]] = 3, 1, 1, -1
    np.testing.assert_allclose(fit(series), expected, atol=1e-9)


@pytest.fixture(scope="module")
def real(shared_data):
    return read_drivers(shared_data / "estuary")


def test_the_built_in_coefficients_are_the_fit_to_the_public_data(real):
    assert Path(FORTRAN, "fitted.f90").read_text() == fortran_module(real)


def test_fortran_evaluates_the_curves_as_they_were_fitted(real, probe):
    terms = basis().reshape(len(YEARS), DAYS, -1)[:, ::13].reshape(-1, basis().shape[1])
    found = probe("built-in").reshape(len(terms), -1)
    np.testing.assert_allclose(found[:, 0], terms @ fit(real.flow), atol=3)
    expected = np.tensordot(terms, fit(fitting_scale(real)), axes=1).reshape(len(terms), -1)
    np.testing.assert_allclose(found[:, 1:], expected, atol=0.03)


def test_daily_drivers_give_much_the_same_growth(smeltsim, model, shared_data, tmp_path):
    assert smeltsim("drivers", shared_data / "estuary", cwd=tmp_path).stdout == "drivers.txt\n"
    daily, built_in = model(f"drivers = '{tmp_path}/drivers.txt'"), model("")
    assert daily.summary != built_in.summary
    assert daily.growth == pytest.approx(built_in.growth, rel=0.15)
