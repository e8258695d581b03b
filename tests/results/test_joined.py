"""Results that xarray has joined."""

import numpy as np
import pytest
import xarray as xr

from ..helpers import noise

MONTHS = xr.date_range("1990", periods=120, freq="MS")
ZONES = noise(120, 6).assign_coords(
    time=MONTHS, zone=("x", list("nnssww")), half=("time", ["a"] * 90 + ["b"] * 30)
)
ZONES += 12 * (np.arange(120)[:, None] >= [30, 30, 60, 60, 120, 120])


def scan(array, **options):
    return array.geomcp.scan(false_alarm=1e-4, **options)


def test_groups_of_cells(tmp_path):
    joined = ZONES.groupby("zone").map(scan, by="half")
    joined.to_netcdf(tmp_path / "joined.nc")
    for own in (joined, xr.load_dataset(tmp_path / "joined.nc")):
        table = own.geomcp.table()
        assert table[["zone", "half", "index", "kind"]].values.tolist() == [
            ["n", "a", 30, "mean"],
            ["s", "a", 60, "mean"],
        ]
        assert (table["changepoint_lower"] >= MONTHS[28]).all()
    assert ZONES.geomcp.explain(joined.sel(zone="s"))["changed"].values.tolist() == [[0, 0, 1, 1, 0, 0]]
    with pytest.raises(ValueError, match="joined along 'zone'"):
        joined.geomcp.plot()


def test_groups_of_steps():
    table = ZONES[:, 2:].groupby("time.season").map(scan).geomcp.table()
    assert table["changepoint"].tolist() == MONTHS[[60, 62, 65, 68]].tolist()
    assert table["changepoint_upper"].tolist() == table["changepoint"].tolist()
    assert (
        scan(ZONES[:, 4:])
        .geomcp.table()
        .columns.equals(ZONES[:, 4:].groupby("time.season").map(scan).geomcp.table().columns)
    )


def test_results_with_other_steps_and_along_their_changes():
    results = [scan(ZONES[10:, :2]), ZONES[:, 2:4].geomcp.detect(method="joint", n_changepoints=1)]
    table = xr.concat(results, "run", join="outer", coords="different", compat="equals").geomcp.table()
    assert table[["run", "index"]].values.tolist() == [[0, 20], [1, 60]]
    each = [scan(ZONES[:, own].assign_coords(x=own), over=[]) for own in ([0, 1], [2, 3])]
    table = xr.concat(
        each, "changepoint", join="outer", data_vars="all", coords="different", compat="equals"
    ).geomcp.table()
    assert table[["x", "index"]].values.tolist() == [[0, 30], [1, 30], [2, 60], [3, 60]]
