"""Labels of every kind, and results that survive being saved."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning

from ..helpers import SHIFT, as_cube, assert_same, found, noise

DAYS = pd.date_range("2001-01-01", periods=200)
LABELS = {
    "dates": DAYS,
    "360-day": xr.date_range("2001-01-01", periods=200, calendar="360_day"),
    "no-leap": xr.date_range("0001-01-01", periods=200, freq="MS", calendar="noleap"),
    "timedeltas": pd.to_timedelta(np.arange(200), "h"),
    "strings": [f"${i}_é$" for i in range(200)],
    "numeric-strings": pd.Index([f"{i:04d}" for i in range(200)]),
    "floats": np.linspace(0, 1, 200),
    "repeats": np.arange(200) // 4,
    "descending": DAYS[::-1],
    "none": None,
}
CONVERTED = {
    "time-zone": (DAYS.tz_localize("Asia/Tokyo"), DAYS - pd.Timedelta("9h")),
    "periods": (DAYS.to_period(), DAYS),
    "categories": (pd.CategoricalIndex(LABELS["strings"]), LABELS["strings"]),
}


def labelled(array, labels):
    array = array.drop_vars("time", errors="ignore")
    return array if labels is None else array.assign_coords(time=labels)


def round_trips(result, folder):
    result.to_netcdf(folder / "result.nc")
    yield xr.load_dataset(folder / "result.nc", decode_timedelta=True)
    for zarr_format in (2, 3):
        result.to_zarr(folder / "result.zarr", zarr_format=zarr_format, mode="w")
        yield xr.open_zarr(folder / "result.zarr", decode_timedelta=True).load()


def assert_survives(result, folder):
    for reopened in round_trips(result, folder):
        assert set(reopened.coords) == set(result.coords)
        assert {key: np.array(value).tolist() for key, value in reopened.attrs.items()} == result.attrs
        for name, variable in result.variables.items():
            assert reopened[name].dims == variable.dims
            np.testing.assert_array_equal(reopened[name].values.astype(variable.dtype), variable.values)
            assert reopened[name].dtype.kind in (variable.dtype.kind, *"OUT") or not variable.size


@pytest.mark.filterwarnings("error:.*does not have a Zarr V3 specification")
@pytest.mark.parametrize("changed", [True, False], ids=["change", "no-change"])
@pytest.mark.parametrize("kind", [*LABELS, *CONVERTED])
def test_labels(panel, tmp_path, kind, changed):
    labels, expected = CONVERTED.get(kind) or (LABELS[kind], LABELS[kind])
    array, index = labelled(panel if changed else noise(), labels), [SHIFT] * changed
    expected = labelled(array, expected)["time"].values[index]
    results = array.geomcp.detect(), array.geomcp.edivisive(level=0.01, permutations=99)
    for result in (*results, array.geomcp.inspect(threshold=30)):
        assert found(result) == index
        assert list(result["changepoint"].values) == list(expected)
    assert array.groupby(results[0].segment).mean().sizes["segment"] == 1 + changed
    assert_survives(results[0], tmp_path)
    reopened = next(round_trips(results[0], tmp_path))
    assert found(reopened.geomcp.segment()) == index
    assert array.geomcp.explain(reopened).sizes["changepoint"] == changed
    for figure in (reopened.geomcp.plot(), array.geomcp.plot(reopened)):
        figure.draw_without_rendering()


def test_parts_runs_and_other_coordinates_survive(panel, tmp_path):
    cube = as_cube(panel).assign_coords(
        contig=("time", ["01"] * 50 + ["=2"] * 150), band=("lat", list("abcde")), height=2.0
    )
    cube[:, 0, :3] = np.nan
    result = cube.geomcp.detect(over="lon", by="contig", method="joint", cost="ar1")
    assert result["changepoint_band"].values.tolist() == list("abcde")
    assert result["changepoint_contig"].values.tolist() == ["=2"] * 5
    assert result["height"] == 2
    assert_survives(result, tmp_path)


def test_a_multiindex_on_either_side(panel, clean, tmp_path):
    cells = as_cube(panel).stack(cell=("lat", "lon"))
    assert_same(cells.geomcp.detect(), clean)
    assert cells.geomcp.explain(clean).unstack().sizes == {"changepoint": 1, "lat": 5, "lon": 10}
    steps = pd.MultiIndex.from_product([range(2000, 2020), list("abcdefghij")], names=["year", "part"])
    array = labelled(panel, None).assign_coords(xr.Coordinates.from_pandas_multiindex(steps, "time"))
    result = array.geomcp.detect()
    assert (result["changepoint_year"].item(), result["changepoint_part"].item()) == steps[SHIFT]
    assert array.groupby(result.segment).mean().sizes["segment"] == 2
    assert array.geomcp.explain(result).sizes["changepoint"] == 1
    assert_survives(result, tmp_path)
    cells.geomcp.plot(clean).draw_without_rendering()
    array.geomcp.plot(result).draw_without_rendering()


def test_groupby_map_and_trees(panel):
    cube = as_cube(panel)
    by_latitude = cube.groupby("lat").map(lambda band: band.geomcp.detect(method="joint")["segment"])
    assert (by_latitude.sum("time") == 200 - SHIFT).all()
    tree = xr.DataTree.from_dict({"model/a": panel.to_dataset(), "model/b": noise().to_dataset(name="v")})
    results = tree.map_over_datasets(lambda dataset: dataset.geomcp.detect())
    assert [found(results[f"model/{name}"]) for name in "ab"] == [[SHIFT], []]


@pytest.mark.parametrize("name", ["index", "segment", "changepoint", "distance", "score"])
def test_a_dimension_named_like_a_result_variable(panel, clean, name):
    assert_same(panel.rename(x=name).geomcp.detect(), clean)
    for call in ("detect", "inspect", "edivisive"):
        with pytest.raises(ValueError, match=f"rename\\({{'{name}'"):
            getattr(panel.rename(time=name).geomcp, call)(name)


@pytest.mark.parametrize("kind", ["dates", "360-day"])
@pytest.mark.parametrize("call", ["detect", "inspect", "edivisive"])
def test_dates_out_of_order_warn(panel, kind, call):
    array = labelled(panel, LABELS[kind][np.r_[0:10, 11, 10, 12:200]])
    with pytest.warns(GeomCPWarning, match="2001-01-11 follows 2001-01-12 at position 11.*sortby"):
        getattr(array.geomcp, call)()
