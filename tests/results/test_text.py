import numpy as np
import pytest
import xarray as xr

from geomcp_xr._input.text import as_text


@pytest.mark.parametrize("labels", [[], ["chr1", "é, at some length"], np.array([1, "X"], object)])
@pytest.mark.parametrize(("save", "engine"), [("to_netcdf", "netcdf4"), ("to_zarr", "zarr")])
def test_text_is_saved_as_text(tmp_path, labels, save, engine):
    getattr(xr.Dataset({"label": ("row", as_text(labels))}), save)(tmp_path / "saved")
    reopened = xr.load_dataset(tmp_path / "saved", engine=engine)["label"]
    assert reopened.dtype.kind in "OUT"
    assert reopened.values.tolist() == [str(label) for label in labels]
