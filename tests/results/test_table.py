"""One row for each change."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from ..helpers import SHIFT, as_cube, noise, nothing_computed
from ..methods.summaries.made import genome
from ..reference import ROOT

ENDS = ["changepoint", "changepoint_lower", "changepoint_upper"]
POSITIONS = ["index", "index_lower", "index_upper"]


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_intervals_are_dates_also_when_reopened(calendar, suffix, tmp_path):
    dates = xr.date_range("2001-01-01", periods=200, calendar=calendar)
    array = noise().assign_coords(time=dates)
    array[SHIFT:] += 0.25
    result = array.geomcp.detect(method="joint")
    table = result.geomcp.table()
    assert list(table) == [*ENDS, *POSITIONS, "source", "score"]
    (row,) = table.to_dict("records")
    assert row["index_lower"] < row["index_upper"]
    assert [row[name] for name in ENDS] == [dates[row[name]] for name in POSITIONS]
    path = tmp_path / f"result.{suffix}"
    (result.to_netcdf if suffix == "nc" else result.to_zarr)(path)
    with xr.open_dataset(path, chunks={}) as reopened:
        assert reopened.geomcp.table().to_dict("records") == [row]


def test_intervals_are_base_pairs_on_a_chromosome():
    array = genome(50).assign_coords(
        gene=("probe", [f"g{i}" for i in range(300)]), score_=("probe", np.arange(300))
    )
    array[140:200] += 3
    (row,) = array.geomcp.detect("probe", by="chromosome", method="joint").geomcp.table().to_dict("records")
    assert list(row)[:7] == ["chromosome", *ENDS, "position", "position_lower", "position_upper"]
    assert (row["chromosome"], row["position"], row["position_upper"], row["gene"]) == (
        "2",
        41000,
        41000,
        "g140",
    )
    assert "gene_lower" not in row


def test_a_label_named_like_a_column_keeps_its_prefix(clean):
    result = clean.assign_coords(
        p_value=("time", np.arange(200)), changepoint_p_value=("changepoint", [SHIFT])
    )
    table = result.drop_vars("p_value").assign(p_value=("changepoint", [0.01])).geomcp.table()
    assert table[["changepoint_p_value", "p_value"]].values.tolist() == [[SHIFT, 0.01]]


def test_cut_results(panel):
    result = as_cube(panel).geomcp.detect(over="lon", method="joint").drop_vars("source")
    table = result.geomcp.table()
    assert table["lat"].tolist() == [-60, -30, 0, 30, 60]
    cuts = [
        (result.sel(lat=30), [3]),
        (result.sel(lat=[60, -60]), [0, 4]),
        (result.isel(changepoint=2), [2]),
        (result.isel(changepoint=[]), []),
        (result.where(result["changepoint_lat"] > 0, drop=True), [3, 4]),
        (result.where(result["changepoint_lat"] > 0), [3, 4]),
    ]
    for cut, rows in cuts:
        pd.testing.assert_frame_equal(cut.geomcp.table(), table.iloc[rows].reset_index(drop=True))
    for steps in (slice(5, None), slice(50)):
        with pytest.raises(ValueError, match="Pass the result whole along 'time'"):
            result.chunk().isel(time=steps).geomcp.table()


def test_a_lazy_segment_is_not_read(panel):
    result = as_cube(panel).geomcp.detect(over="lon", method="joint")
    result = result.assign_coords(segment=result["segment"].variable.chunk())
    with nothing_computed():
        assert len(result.geomcp.table()) == 5


def test_other_kinds_of_result(panel):
    assert list(panel.geomcp.edivisive(n_changepoints=1).geomcp.table()) == ["changepoint", "index", "score"]
    empty = noise().geomcp.detect().geomcp.table()
    assert (len(empty), list(empty)[:6]) == (0, [*ENDS, *POSITIONS])
    released = xr.load_dataset(ROOT / "tests/data/result-format-1.nc")
    assert released.geomcp.table()["index"].tolist() == released["index"].values.tolist()
    with pytest.raises(ValueError, match="not a result"):
        panel.geomcp.map().geomcp.table()


def test_a_break_map_lists_its_changes_cell_by_cell():
    dates = pd.date_range("2001", periods=50).values
    index = np.array([[[7, -1, 9]], [[20, -1, -1]]])
    dims = ("rank", "y", "x")
    breaks = xr.Dataset(
        {
            "changepoint": (dims, np.where(index < 0, np.datetime64("NaT"), dates[index])),
            **{
                name: (dims, np.where(index < 0, -1, index + d))
                for name, d in zip(POSITIONS, (0, -1, 2), strict=True)
            },
            "n_changepoints": (dims[1:], [[2, 0, 1]]),
        },
        {"time": dates, "x": [10, 20, 30], "lon": (dims[1:], [[1.5, 2.5, 3.5]])},
        {"method": "break_map", "dim": "time"},
    )
    table = breaks.chunk().geomcp.table()
    assert list(table) == ["y", "x", "rank", "lon", *ENDS, *POSITIONS]
    assert table[["x", "rank", "lon", "index"]].values.tolist() == [
        [10, 0, 1.5, 7],
        [10, 1, 1.5, 20],
        [30, 0, 3.5, 9],
    ]
    assert table["changepoint_upper"].tolist() == list(dates[[9, 22, 11]])
    assert breaks.isel(rank=0).geomcp.table()["index"].tolist() == [7, 9]
    assert breaks.isel(y=0, x=1).geomcp.table().empty
