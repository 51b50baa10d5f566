"""Packed netCDF is read as xarray reads it."""

import numpy as np
import pytest
import xarray as xr

import cellswap
from cellswap.formats.containers.cf_packing import unpacked
from tests.core.formats.samples import DATA

FILES = DATA / "inputs" / "packed-netcdf"


@pytest.mark.parametrize(
    ("name", "expected"),
    [("loss.nc", [[90.5, 110], [120, 95], [100, 130]]), ("snr.nc", [[29.5, 10], [0, 24.75], [20, -np.inf]])],
)
def test_files(name, expected):
    (slot,) = cellswap.read_csi(FILES / name, cellswap.read_network(FILES / "network.json"))
    np.testing.assert_array_equal(slot.csi, expected)


@pytest.mark.parametrize(
    ("stored", "attributes"),
    [
        (np.uint8([0, 200, 255]), {"scale_factor": 0.5, "add_offset": 40.0, "_FillValue": np.uint8(255)}),
        (np.int16([-9999, 3, 4]), {"add_offset": 100.0, "missing_value": np.int16(-9999)}),
        (np.int8([-56, -1, 5]), {"_Unsigned": "true", "_FillValue": np.int8(-1), "scale_factor": 0.5}),
        (np.uint8([200, 5, 6]), {"_Unsigned": "false"}),
        (np.float32([1e20, 3, 4]), {"_FillValue": np.float32(1e20)}),
        (np.array([np.nan, 3, 4]), {"_FillValue": np.nan}),
    ],
)
def test_as_xarray_decodes(stored, attributes):
    expected = xr.decode_cf(xr.Dataset({"x": ("link", stored, attributes)}))["x"].values
    np.testing.assert_array_equal(np.ma.filled(unpacked(stored, attributes).astype(float), np.nan), expected)


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({"valid_range": np.int16([10, 20]), "scale_factor": 2.0}, [None, 20, 40, None]),
        ({"valid_range": [15.0, 45.0], "scale_factor": 2.0}, [None, 20, 40, None]),
        ({"valid_min": np.int16(10)}, [None, 10, 20, 30]),
        ({"valid_max": np.int16(10), "missing_value": np.int16([5, 7])}, [None, 10, None, None]),
    ],
)
def test_numbers_that_are_not_valid_are_gaps(attributes, expected):
    assert unpacked(np.int16([5, 10, 20, 30]), attributes).tolist() == expected


def test_an_attribute_that_is_no_number_is_named():
    assert "scale_factor" in unpacked(np.int16([5]), {"scale_factor": "half"}).description
