"""HDF5 and NetCDF outputs. The NetCDF library itself writes the files, and is the oracle."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import h5py
import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaign.simulator import _datasets, open_simulator
from campaign.simulator._datasets import MAX_VALUES, dataset_values

FORMATS = [
    *("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"),
    *("NETCDF4_CLASSIC", "NETCDF4"),
]
KINDS = ["i1", "i2", "i4", "f4", "f8"]
WIDER = dict.fromkeys(("NETCDF3_64BIT_DATA", "NETCDF4"), ("i8", "u1", "u2", "u4", "u8"))


def write_netcdf(path, form, kind, raw, fill=None, **attributes):
    """Writes all of `raw` but its last value, which is left to the library's fill."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.createDimension("time", len(raw))
        variable = file.createVariable("depth", kind, ("time",), fill_value=fill)
        variable.set_auto_maskandscale(False)
        variable.setncatts(attributes)
        variable[: len(raw) - 1] = raw[:-1]
    return path


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("examples", [5, pytest.param(150, marks=pytest.mark.long)])
def test_values_are_those_that_the_netcdf_library_reads(tmp_path, form, examples):
    marks = {"missing_value": [7, 8], "valid_range": [2, 8], "valid_min": 3, "valid_max": 6}
    packing = {"scale_factor": 0.25, "add_offset": 273.15}

    def some(of):
        return st.fixed_dictionaries({}, optional={k: st.just(v) for k, v in of.items()})

    @settings(max_examples=examples, deadline=None, database=None)
    @given(
        kind=st.sampled_from([*KINDS, *WIDER.get(form, ())]),
        raw=st.lists(st.integers(0, 12), min_size=2, max_size=12),
        fill=st.sampled_from([None, 9, 0]),
        marks=some(marks),
        packing=some(packing) | some({k: np.float32(v) for k, v in packing.items()}),
    )
    def agree(kind, raw, fill, marks, packing):
        marks = {key: np.array(value, kind) for key, value in marks.items()}
        path = write_netcdf(tmp_path / "any.nc", form, kind, raw, fill, **marks, **packing)
        with netCDF4.Dataset(path) as file:
            expected = file["depth"][:].astype(float).filled(np.nan)
        found = list(dataset_values(path, "depth", keep_missing=True))
        np.testing.assert_array_equal(found, expected)

    agree()


@pytest.mark.parametrize("form", FORMATS)
def test_records_that_a_variable_lacks_are_missing(tmp_path, form):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format=form) as file:
        file.createDimension("time", None)
        file.createVariable("t", "f8", ("time",))[:] = range(5)
        file.createVariable("v", "f8", ("time",))[:3] = [1, 2, 3]
    assert list(dataset_values(path, "v[-1]")) == []
    found = list(dataset_values(path, "v", keep_missing=True))
    np.testing.assert_array_equal(found, [1, 2, 3, np.nan, np.nan])
    if form == "NETCDF4":
        with h5py.File(path, "r+") as file:
            del file.attrs["_NCProperties"]  # as older libraries wrote it
        assert list(dataset_values(path, "v[-1]")) == []


@pytest.mark.parametrize("form", FORMATS)
def test_any_names_will_do(tmp_path, form):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format=form) as file:
        file.setncatts(dict.fromkeys(("mode", "dimensions", "variables"), "text" * 999))
        file.createDimension("v", 3)
        file.createDimension("n", 2)
        file.createVariable("one", "f4")[...] = 7
        for name in ("v", "größe"):
            file.createVariable(name, "f8", ("n",))[:] = [1, 2]
            file[name].setncattr("data", "text")
    found = [list(dataset_values(path, name)) for name in ("/v", "größe", "one")]
    assert found == [[1, 2], [1, 2], [7]]


def test_groups_and_other_types_of_netcdf_4(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as file:
        file.createDimension("n", 2)
        file.createVariable("bay/depth", ">f4", ("n",), zlib=True, endian="big")[:] = [1, 2]
        file.createVariable("name", str, ("n",))[0] = "text"
    assert list(dataset_values(path, "bay/depth")) == [1, 2]
    with pytest.raises(LookupError, match="did you mean 'bay/depth'"):
        dataset_values(path, "depth")
    with pytest.raises(ValueError, match="not real numbers"):
        dataset_values(path, "name")


@pytest.mark.parametrize("size", [512, 4096, 2**16])
def test_a_user_block_of_any_size(tmp_path, size):
    with h5py.File(path := tmp_path / "a.h5", "w", userblock_size=size) as file:
        file["v"] = [1, 2]
    assert list(dataset_values(path, "v")) == [1, 2]


def test_a_valid_range_in_unpacked_units_drops_no_value(tmp_path):
    def values(*limits):
        attributes = {
            "scale_factor": np.float32(0.01),
            "add_offset": np.float32(280),
            "valid_range": limits,
        }
        path = write_netcdf(tmp_path / "a.nc", FORMATS[0], "i2", [200, 2000, 0], **attributes)
        return list(dataset_values(path, "depth"))

    assert values(150.5, 350.5) == values(0.0, 3000.0) == [282, 300]
    with pytest.raises(ValueError, match="valid_range is float64 and the packed values are int16"):
        values(150.0, 350.0)


def test_a_mark_in_double_precision_still_marks_single_values(tmp_path):
    path = write_netcdf(tmp_path / "a.nc", "NETCDF4", "f4", [2, -999.9, 0], missing_value=-999.9)
    assert list(dataset_values(path, "depth")) == [2]


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_unsigned_bytes_and_a_fill_of_nan(tmp_path, form):
    path = write_netcdf(tmp_path / "a.nc", form, "i1", [-56, 3, 0], -1, _Unsigned="true")
    assert list(dataset_values(path, "depth")) == [200, 3]
    assert list(dataset_values(write_netcdf(path, form, "f4", [2, 0], np.nan), "depth")) == [2]


@pytest.mark.parametrize("form", FORMATS)
def test_a_file_that_is_cut_short_gives_no_number(tmp_path, form):
    data = write_netcdf(path := tmp_path / "cut.nc", form, "f8", range(40)).read_bytes()
    for size in (6, 50, len(data) // 2, len(data) - 1):
        path.write_bytes(data[:size])
        with pytest.raises(ValueError, match=r"damaged|neither"):
            dataset_values(path, "depth[0]")


def test_a_large_file_is_read_unless_it_is_cut_short(tmp_path):
    path = write_netcdf(tmp_path / "big.nc", FORMATS[0], "f8", np.ones(2**21 + 9))
    assert list(dataset_values(path, "depth[0]")) == [1]
    os.truncate(path, path.stat().st_size - 8)
    with pytest.raises(ValueError, match="cut short"):
        dataset_values(path, "depth[0]")


@pytest.mark.long
@pytest.mark.parametrize("form", FORMATS[:3])
def test_damage_to_any_byte_of_a_header_gives_values_or_a_message(tmp_path, form):
    data = write_netcdf(path := tmp_path / "a.nc", form, "f8", range(4), units="m").read_bytes()
    refused = 0
    for place in range(len(data)):
        path.write_bytes(data[:place] + b"\xff" + data[place + 1 :])
        try:
            dataset_values(path, "depth")
        except (ValueError, LookupError):
            refused += 1
    assert 20 < refused < len(data)


def test_a_crash_of_the_library_is_an_error_of_the_file(tmp_path):
    class Crash:
        def __reduce__(self):  # a path that kills whichever process opens it
            return eval, ("type('P', (), {'__fspath__': lambda _: __import__('os').abort()})()",)

    assert "crashed" in str(_datasets._ask(Crash(), True, "depth", (), [], 1))
    path = write_netcdf(tmp_path / "a.nc", "NETCDF4", "f8", [5, 0])
    assert list(dataset_values(path, "depth")) == [5]


@pytest.mark.long
def test_threads_read_at_once_and_outlive_their_hosts(tmp_path):
    paths = [write_netcdf(tmp_path / f"{n}.nc", FORMATS[n % 5], "f8", [n, 0]) for n in range(60)]
    for _ in range(2):
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(lambda path: next(dataset_values(path, "depth")), paths))
        assert found == list(range(60))
        for host in _datasets._idle_hosts:
            host.send_signal(signal.SIGKILL)


@pytest.mark.long
def test_the_process_that_asks_loads_neither_library(tmp_path):
    path = write_netcdf(tmp_path / "a.nc", "NETCDF4", "f8", [5, 0])
    program = (
        "import sys, pathlib; from campaign.simulator._datasets import dataset_values as read; "
        "print(*read(pathlib.Path(sys.argv[1]), 'depth'), *{'h5py', 'netCDF4'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", program, path], text=True) == "5.0\n"


def test_a_series_over_the_limit_is_refused_before_its_mean_is_read(configure, tmp_path):
    (tmp_path / "stdout.log").write_text("1\n" * 100_001 + "garbled\n")
    rules = configure(command=["a"], outputs={"y": {"pattern": r"^(\w+)$", "series": True}})
    assert "more than the 100,000 values" in open_simulator(rules).reread(tmp_path).message


@pytest.fixture
def read(configure, tmp_path):
    with h5py.File(tmp_path / "out_12.h5", "w") as file:
        file["y"], file["grid/depth"], file["name"] = 0.5, [[1, 2], [3, 4], [0, 9]], "text"
        file["nan"] = [1, np.nan]
        file.create_dataset("padded", (4,), "f4", fillvalue=-999.9)[:2] = [0, 6]
        file.create_dataset("unwritten", (4,), "f4")
        file.create_dataset("huge", (2, MAX_VALUES), "f8", chunks=(1, 10))[1, 0] = 3

    def read(**rule):
        settings = configure(command=["a"], outputs={"y": {"file": "out_*.h5"} | rule})
        return open_simulator(settings).reread(tmp_path)

    return read


@pytest.mark.parametrize(
    ("rule", "value"),
    [
        ({"dataset": "y"}, 0.5),
        ({"dataset": "/grid/depth", "reduce": "max"}, 9),
        ({"dataset": "grid/depth", "skip": 1, "reduce": "mean"}, 4),
        ({"dataset": "grid/depth[:, 0]", "reduce": "sum"}, 4),
        ({"dataset": "grid/depth[-1,0]"}, 0),
        ({"dataset": "padded", "reduce": "mean"}, 3),
        ({"dataset": "padded", "match": "last"}, 6),
        ({"dataset": "huge[1, 0]"}, 3),
    ],
)
def test_values(read, rule, value):
    assert read(**rule).outputs == {"y": value}


@pytest.mark.parametrize(
    ("rule", "cause", "message"),
    [
        ({"dataset": "depth"}, "no-output", "did you mean 'grid/depth'"),
        ({"dataset": "unwritten"}, "no-output", "nothing was written"),
        ({"dataset": "padded[3]"}, "no-output", "only missing values"),
        ({"dataset": "grid/depth"}, "bad-output", "several values"),
        ({"dataset": "grid/depth[3]"}, "bad-output", "shape is (3, 2)"),
        ({"dataset": "name"}, "bad-output", "not real numbers"),
        ({"dataset": "nan", "reduce": "max"}, "not-finite", "NaN"),
        ({"dataset": "huge", "reduce": "max"}, "bad-output", "over the limit of 10,000,000"),
        ({"dataset": "y", "file": "c.yaml"}, "bad-output", "neither HDF5 nor NetCDF"),
        ({"key": "y", "optional": True}, "bad-output", "HDF5; name what to read with `dataset`"),
    ],
)
def test_failures(read, rule, cause, message):
    outcome = read(**rule)
    assert (outcome.cause, outcome.outputs) == (cause, {})
    assert message in outcome.message
