"""Which series changed."""

import numpy as np
import pytest
import xarray as xr

from ..helpers import SHIFT, as_cube, counted, found, noise, nothing_computed, small_limits


def expected(before, after):
    n_before, n_after = before.count("time"), after.count("time")
    shift = after.mean("time") - before.mean("time")
    pooled = (n_before * before.var("time") + n_after * after.var("time")) / (n_before + n_after - 2)
    ratio = after.std("time", ddof=1) / before.std("time", ddof=1)
    return xr.Dataset({"mean_shift": shift, "std_ratio": ratio, "effect_size": shift / np.sqrt(pooled)})


@pytest.mark.filterwarnings("ignore:Degrees of freedom")
@pytest.mark.parametrize("chunks", [None, (7, 2, 4), (200, 1, 5)])
def test_lazy_in_one_pass_and_right(panel, chunks):
    cube = as_cube(panel).assign_attrs(units="K")
    cube[150:] += 5
    result = cube.geomcp.detect()
    assert found(result) == [SHIFT, 150]
    cube[:, 0, 0] = cube[20:40, 1] = np.nan
    array, reads = counted(cube, chunks) if chunks else (cube.transpose("lat", "time", "lon"), None)
    with nothing_computed(), small_limits():
        explained = array.geomcp.explain(result)
    assert not reads
    explained = explained.compute()
    assert reads is None or set(reads.values()) == {1}
    assert explained["mean_shift"].dims == ("changepoint", "lat", "lon")
    assert explained["mean_shift"].attrs["units"] == "K"
    parts = cube[:SHIFT], cube[SHIFT:150], cube[150:]
    for i, date in enumerate(result["changepoint"].values):
        xr.testing.assert_allclose(explained.sel(changepoint=date, drop=True), expected(*parts[i : i + 2]))
    xr.testing.assert_allclose(
        array.geomcp.explain(result.isel(changepoint=1)), explained.isel(changepoint=[1])
    )


def test_segments_end_at_runs_and_belong_to_lanes(panel):
    ensemble = xr.concat([panel.copy(data=noise().values), panel], xr.DataArray(["a", "b"], dims="member"))
    ensemble = ensemble.assign_coords(part=("time", np.arange(200) >= 40))
    result = ensemble.geomcp.detect(over="x", by="part")
    explained = ensemble.geomcp.explain(result)
    assert explained["changepoint_member"].values.tolist() == ["b"]
    shift = expected(panel[40:SHIFT], panel[SHIFT:])["mean_shift"]
    np.testing.assert_allclose(explained["mean_shift"][0], shift)
    np.testing.assert_allclose(panel.geomcp.explain(result.sel(member="b"))["mean_shift"][0], shift)


def test_no_changes_and_a_comparators_result(panel):
    assert noise().geomcp.explain(noise().geomcp.detect()).compute().sizes == {"changepoint": 0, "x": 50}
    assert panel.geomcp.explain(panel.geomcp.edivisive())["mean_shift"].mean() == pytest.approx(2, abs=0.1)


def test_a_result_that_does_not_belong_is_refused(panel, clean):
    with pytest.raises(ValueError, match="200 entries and the array 199"):
        panel[1:].geomcp.explain(clean)
    with pytest.raises(ValueError, match="labels differ"):
        panel[::-1].geomcp.explain(clean)
    with pytest.raises(ValueError, match="Pass the result whole"):
        panel[5:].geomcp.explain(clean.isel(time=slice(5, None)))
    with pytest.raises(ValueError, match="not a result"):
        panel.geomcp.explain(panel.geomcp.map())
