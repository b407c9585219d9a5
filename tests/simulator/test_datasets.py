"""HDF5 and NetCDF outputs. The NetCDF library itself writes the files, and is the oracle."""

import h5py
import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.simulator import open_simulator
from campaign.simulator._datasets import MAX_VALUES, dataset_values

FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF4_CLASSIC", "NETCDF4"]


def write_netcdf(path, form, kind, raw, fill=None, **attributes):
    """Writes all of `raw` but its last value, which is left to the library's fill."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.createDimension("time", len(raw))
        variable = file.createVariable("depth", kind, ("time",), fill_value=fill)
        variable.set_auto_maskandscale(False)
        variable.setncatts(attributes)
        variable[: len(raw) - 1] = raw[:-1]
    return path


@given(
    form=st.sampled_from(FORMATS),
    kind=st.sampled_from(["i2", "i4", "f4", "f8"]),
    raw=st.lists(st.integers(-9, 9), min_size=2, max_size=12),
    fill=st.sampled_from([None, -9, 0]),
    marks=st.fixed_dictionaries(
        {}, optional={"missing_value": st.just([7, 8]), "valid_range": st.just([-5, 8])}
    ),
    packing=st.fixed_dictionaries(
        {}, optional={"scale_factor": st.just(0.25), "add_offset": st.just(273.15)}
    ),
)
def test_values_are_those_that_the_netcdf_library_reads(
    tmp_path_factory, form, kind, raw, fill, marks, packing
):
    marks = {key: np.array(value, kind) for key, value in marks.items()}
    path = tmp_path_factory.getbasetemp() / "any.nc"
    write_netcdf(path, form, kind, raw, fill, **marks, **packing)
    with netCDF4.Dataset(path) as file:
        expected = file["depth"][:].compressed()
    assert list(dataset_values(path, "depth")) == pytest.approx(list(expected), rel=1e-12)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_unsigned_bytes_and_a_fill_of_nan(tmp_path, form):
    path = write_netcdf(tmp_path / "a.nc", form, "i1", [-56, 3, 0], -1, _Unsigned="true")
    assert list(dataset_values(path, "depth")) == [200, 3]
    assert list(dataset_values(write_netcdf(path, form, "f4", [2, 0], np.nan), "depth")) == [2]


@given(form=st.sampled_from(["NETCDF3_CLASSIC", "NETCDF4"]), share=st.floats(0, 0.99))
def test_a_file_that_is_cut_short_gives_no_number(tmp_path_factory, form, share):
    path = write_netcdf(tmp_path_factory.getbasetemp() / "cut.nc", form, "f8", range(40))
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data))])
    with pytest.raises((ValueError, OSError, LookupError)):
        dataset_values(path, "depth")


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
