"""Values that xarray decodes otherwise than netCDF4 does, which is the reference."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr

from geomcp_xr import GeomCPWarning
from geomcp_xr._engine import as_dask
from geomcp_xr._input.inputs import Inputs

from ..helpers import SHIFT, found


def as_read(data, dim="time"):
    inputs = Inputs(data, dim)
    return as_dask(inputs.fields[0], inputs.describe).compute()


@pytest.mark.parametrize("opening", [{}, {"chunks": {}}, {"mask_and_scale": False}])
@pytest.mark.parametrize("packing", [{}, {"scale_factor": np.float32(0.5), "add_offset": np.float32(3)}])
@pytest.mark.parametrize("mark", ["_FillValue", "missing_value"])
@pytest.mark.parametrize("attrs", [{"_Unsigned": "true"}, {"_Unsigned": "True"}, {"units": "days"}])
def test_integers(tmp_path, attrs, mark, packing, opening):
    stored = np.arange(256, dtype="u1").view("i1").reshape(64, 4)
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("time", 64)
        file.createDimension("x", 4)
        variable = file.createVariable(
            "v", "i1", ("time", "x"), fill_value=-1 if mark == "_FillValue" else False
        )
        variable.set_auto_maskandscale(False)
        variable[:] = stored
        variable.setncatts(attrs | packing | ({} if mark == "_FillValue" else {mark: np.int8(-1)}))
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        expected = file["v"][:].astype(float).filled(np.nan)
    # In signed bytes netCDF4 also masks its default fill, which its guide says that bytes do not have.
    compared = (stored != -127) | ("_Unsigned" in attrs)
    with xr.open_dataset(tmp_path / "a.nc", **opening) as dataset:
        np.testing.assert_array_equal(as_read(dataset["v"])[compared], expected[compared])


def test_the_zeros_of_vcf_zarrs_floats(tmp_path):
    dosages = np.tile(np.float32([0, 0.5, 2, 0]), (20, 1))
    dosages[3, 3] = np.uint32(0x7F800001).view(np.float32)
    group = zarr.open_group(tmp_path, zarr_format=2, attributes={"vcf_zarr_version": "0.4"})
    group.create_array("call_DS", data=dosages, attributes={"_ARRAY_DIMENSIONS": ["variants", "samples"]})
    with pytest.warns(GeomCPWarning, match="mask_and_scale=False"):
        values = as_read(xr.open_zarr(tmp_path, consolidated=False), "variants")
    np.testing.assert_array_equal(values, dosages)


@pytest.mark.parametrize("unit", [1e-200, 1e18, 1e200])
def test_the_unit_of_the_weights_does_not_matter(panel, unit):
    weights = 1.0 + panel["x"] % 3
    for own in (weights * unit, (weights * unit).chunk(x=20)):
        result = panel.geomcp.scan(weights=own)
        assert found(result) == [SHIFT]
        np.testing.assert_allclose(result["score"], panel.geomcp.scan(weights=weights)["score"], rtol=1e-4)
