"""Which series changed."""

import numpy as np
import pytest
import xarray as xr

from ...helpers import SHIFT, as_cube, counted, found, noise, nothing_computed, small_limits
from .made import result_with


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
        xr.testing.assert_allclose(
            explained.sel(changepoint=date, drop=True).drop_vars("changed"), expected(*parts[i : i + 2])
        )
    xr.testing.assert_allclose(
        array.geomcp.explain(result.isel(changepoint=1)), explained.isel(changepoint=[1])
    )


def test_segments_end_at_runs_and_belong_to_parts(panel):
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
        panel.roll(time=1, roll_coords=True).geomcp.explain(clean)
    with pytest.raises(ValueError, match="Pass the result whole"):
        panel[5:].geomcp.explain(clean.isel(time=slice(5, None)))
    with pytest.raises(ValueError, match="not a result"):
        panel.geomcp.explain(panel.geomcp.map())


def test_changes_in_any_order_and_a_cut_reads_only_its_neighbourhood():
    array = noise(6000, 4)
    result = result_with(array, np.arange(100, 6000, 100))
    whole = array.geomcp.explain(result).compute()
    stored, reads = counted(array, (500, 4))
    with small_limits():
        cut = stored.geomcp.explain(result.isel(changepoint=[50, 2, 2])).compute()
    xr.testing.assert_allclose(cut, whole.isel(changepoint=[50, 2, 2]))
    assert sorted(reads) == [f"field/c/{chunk}/0" for chunk in (0, 1, 10, 9)]


def test_lines_follow_irregular_dates():
    days = np.sort(np.random.default_rng(0).choice(2000, 300, replace=False))
    array = noise(300, 20).assign_coords(time=np.datetime64("2000-01-01", "s") + days.astype("m8[D]"))
    steps = (days - days[150]) / np.median(np.diff(days))
    array += 0.1 * steps[:, None]
    array[150:, 3] += 4
    array[150:, 7] -= 0.03 * steps[150:]
    array[::7, ::2] = np.nan
    explained = array.chunk(time=37).geomcp.explain(result_with(array, [150], trend=1)).squeeze().compute()
    for j in (2, 3, 7):
        seen = array[:, j].notnull().values
        before, after = (
            np.polyfit(steps[seen & side], array[seen & side, j], 1) for side in (steps < 0, steps >= 0)
        )
        np.testing.assert_allclose([explained["slope_change"][j], explained["mean_shift"][j]], after - before)
    assert np.flatnonzero(explained["changed"]).tolist() == [3, 7]
    assert float(explained["std_ratio"].median()) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("kept", [(), ("x",)])
def test_a_season_is_no_change(kept):
    array = noise(240, 12).assign_coords(
        time=xr.date_range("2001", periods=240, freq="MS", calendar="noleap")
    )
    array += 20 * np.sin(2 * np.pi * array["time"].dt.month / 12)
    array[222:, 5] += 3
    result = result_with(array, [[222]] * 12 if kept else [222], kept=kept, season="year")
    stored, reads = counted(array.T, (5, 100))
    explained = stored.geomcp.explain(result).squeeze().compute()
    assert set(reads.values()) == {1}
    np.testing.assert_allclose(explained["mean_shift"], 3 * (np.arange(12) == 5), atol=0.7)
    assert np.flatnonzero(explained["changed"]).tolist() == [5]


def test_a_datasets_variables_lie_side_by_side(panel, clean):
    dataset = xr.Dataset({"field": panel, "still": panel[:, 0].drop_vars("x").copy(data=noise()[:, 1])})
    explained = dataset.geomcp.explain(clean)
    assert explained["changed"].dims == ("changepoint", "variable", "x")
    xr.testing.assert_allclose(explained.sel(variable="field", drop=True), panel.geomcp.explain(clean))
    assert not explained["changed"].sel(variable="still").any()


def test_a_coordinate_named_changed_stays(panel, clean):
    explained = panel.assign_coords(changed=("x", np.arange(50))).geomcp.explain(clean)
    assert (explained["changed"].dims, bool(explained["geomcp_changed"].all())) == (("x",), True)


def test_constant_and_infinite_series():
    array = xr.DataArray(np.full((100, 4), 0.1), dims=("time", "x"))
    array[50:, 1], array[3, 2], array[:, 3] = 0.2, np.inf, np.arange(100) / 7
    flat, sloped = (array.geomcp.explain(result_with(array, [50], trend=trend)).squeeze() for trend in (0, 1))
    np.testing.assert_array_equal(flat["mean_shift"][:3], [0, 0.1, np.nan])
    assert np.flatnonzero(sloped["changed"]).tolist() == [1]
