"""A classic netCDF file that was cut short is refused, since its library would supply zeros."""

import os

import pytest
import xarray as xr

from geomcp_xr._io.stores import open_stores

from ..helpers import SHIFT, found


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("records", [[], ["time"]])
@pytest.mark.parametrize("labelled", [True, False])
def test_one_missing_value_is_noticed(panel, tmp_path, kind, records, labelled):
    # Rows of 49 short integers are padded, unless they are the only records.
    array = (panel[:, :49] * 100).astype("i2").assign_attrs(units="cm", limits=[1.5, 2.5])
    array, path = array if labelled else array.drop_vars("time"), tmp_path / "a.nc"
    array.to_netcdf(path, format=kind, engine="netcdf4", unlimited_dims=records)
    with xr.open_dataarray(path, engine="netcdf4") as whole:
        assert found(whole.geomcp.detect()) == [SHIFT]
    os.truncate(path, path.stat().st_size - 4)
    with xr.open_dataarray(path, engine="netcdf4") as cut, pytest.raises(OSError, match="truncated"):
        cut.geomcp.detect()
    with pytest.raises(OSError, match=r"a\.nc.*truncated"):
        open_stores([str(path)], "time")
