"""`scan` as its caller sees it: options, labels, warnings, and what is done with its result."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning
from geomcp_xr._api import scan as scan_call

from ...helpers import counted, found, noise, nothing_computed, small_limits

MONTHS = pd.date_range("2000", periods=200, freq="MS")
STEPS = np.arange(200)[:, None]


def few_change(n_series=12):
    """Two series rise and two fall at step 120."""
    panel = noise(200, n_series).rename("v")
    panel[120:, :4] += [6, 6, -6, -6]
    return panel


def test_a_result_says_when_what_and_how_sure():
    result = few_change().assign_coords(time=MONTHS).geomcp.scan()
    (row,) = result.geomcp.table().itertuples()
    assert (row.changepoint, row.source) == (pd.Timestamp("2010"), "mean")
    assert row.changepoint_lower <= row.changepoint <= row.changepoint_upper
    assert row.p_value < 1e-6
    assert result["evidence"].argmax("time") == 120
    assert result["evidence"][120] > 1
    assert "coverage" not in result
    assert result["segment"].values.tolist() == [0] * 120 + [1] * 80


@pytest.mark.parametrize(
    "change",
    [
        lambda a: (3 * a).astype("int8"),
        lambda a: (3 * a + 50).astype("uint8"),
        lambda a: (10 * a).astype("int64") + 10**15,
        lambda a: a > 3,
        lambda a: a.astype("float16"),
        lambda a: a * 1e-300,
        lambda a: a * 10.0 ** np.arange(-6, 6) + 1e3,
        lambda a: a[:, 0],
        lambda a: a * 0 + (STEPS >= 120),
    ],
    ids=["int8", "uint8", "int64", "bool", "float16", "tiny", "units", "1-D", "no noise"],
)
def test_types_and_units_do_not_matter(change):
    assert found(change(few_change()).geomcp.scan()) == [120]


@pytest.mark.parametrize("over", [None, []])
def test_data_with_nothing_to_say(over):
    assert found(xr.ones_like(noise()).geomcp.scan(over=over)) == []
    assert found(noise().where(STEPS == 5).geomcp.scan(over=over)) == []
    with pytest.raises(ValueError, match="All values are missing"):
        (noise() * np.nan).geomcp.scan(over=over)


def test_series_that_come_and_go_are_coverage():
    panel = noise(200, 10) + 10 * np.arange(10)
    panel[:80, :5] = np.nan
    result = panel.geomcp.scan(false_alarm=0.001)
    assert found(result) == []
    assert result["coverage"].values.tolist() == [0.5] * 80 + [1] * 120


def test_the_end_of_a_run_is_no_change():
    panel = few_change().assign_coords(chrom=("time", np.repeat(list("abcd"), [1, 2, 57, 140])))
    panel[60:] += 20
    result = panel.geomcp.scan(by="chrom")
    assert (found(result), result["changepoint_chrom"].item()) == ([120], "d")
    assert result["segment"][-1] == 4
    assert found(panel.to_dataset().reset_coords("chrom").geomcp.scan(by="chrom")) == [120]


def test_weights():
    panel, weights = few_change(), xr.DataArray(np.arange(12.0) >= 4, dims="x").astype(float)
    without = panel.geomcp.scan(weights=weights)
    assert (found(without), without.attrs["n_series_used"]) == ([], 8)
    assert found(panel.chunk(x=5).geomcp.scan(weights=(1 - weights).chunk(x=7))) == [120]
    land = weights.where(weights > 0)
    assert found(panel.where(land.notnull()).geomcp.scan(weights=land)) == []
    with pytest.raises(ValueError, match="`weights` is nan in 'v' at x=0"):
        panel.geomcp.scan(weights=land)


@pytest.mark.parametrize("lazy", [False, True])
def test_over_nothing_scans_each_series_alone(monkeypatch, lazy):
    if lazy:
        monkeypatch.setattr(scan_call, "_MOST_NUMBERS_HELD", 0)
    panel = few_change(6).assign_coords(x=list("abcdef"), run=("time", np.arange(200) // 170))
    panel[50:, 1] += 8
    panel[:, 4] = np.nan
    result = panel.chunk(x=4).geomcp.scan(over=[], by="run")
    assert (result["segment"].chunks is not None) == lazy
    assert (result.attrs["n_series_used"], result.attrs["n_series_left_out"]) == (5, 1)
    means = panel.geomcp.segment_means(result)
    assert means[means["segment_x"] == "b"][1].values == pytest.approx(panel[50:120, 1].mean().item())
    for name in "abcdf":
        alone, own = panel.sel(x=name).geomcp.scan(by="run"), result.sel(x=name)
        assert own.geomcp.table()["index"].tolist() == found(alone)
        np.testing.assert_allclose(own.geomcp.table()["p_value"], alone["p_value"], rtol=1e-3)
        np.testing.assert_array_equal(own["segment"], alone["segment"])


def test_over_some_dimensions_and_a_dataset():
    members = xr.concat([few_change(), noise(200, 12, seed=1)], "member").assign_coords(member=["a", "b"])
    result = members.geomcp.scan(over="x")
    assert (found(result), result["changepoint_member"].item()) == ([120], "a")
    assert result["evidence"].dims == ("member", "time")
    pooled = members.to_dataset("member").geomcp.scan()
    assert (found(pooled), pooled.attrs["n_series_used"]) == ([120], 24)


def test_so_many_changes():
    panel = few_change()
    assert found(panel.geomcp.scan(n_changepoints=0)) == []
    five = found(panel.geomcp.scan(n_changepoints=5, min_size=10))
    assert (len(five), 120 in five) == (5, True)
    assert np.diff([0, *five, 200]).min() >= 10
    with pytest.warns(GeomCPWarning, match=r"Fewer than n_changepoints=1 were placed \(0\)"):
        (0 * panel).geomcp.scan(n_changepoints=1)
    panel[:, 5] = 0
    with pytest.warns(GeomCPWarning, match="in 1 of 12 parts"):
        assert panel.geomcp.scan(n_changepoints=1, over=[]).sizes["changepoint"] == 11


def test_progress_is_drawn_only_if_asked(capsys):
    few_change().chunk(x=5).geomcp.scan()
    assert not capsys.readouterr().err
    few_change().chunk(x=5).geomcp.scan(progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options",
    [
        {"dim": "t"},
        {"season": "month"},
        {"season": "year"},
        {"season": 150},
        {"trend": "yes"},
        {"by": "q"},
        {"over": "time"},
        {"false_alarm": 5},
        {"n_changepoints": 1.5},
        {"n_changepoints": 100},
        {"min_size": 101},
        {"seed": "a"},
        {"progress": 3},
        {"weights": np.ones(50)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_a_bad_argument_is_named_before_reading(options):
    with nothing_computed(), pytest.raises((TypeError, ValueError), match=next(iter(options))):
        noise().chunk().geomcp.scan(**options)


@pytest.mark.parametrize("over", [None, []])
@pytest.mark.parametrize(
    "labels",
    [
        MONTHS,
        xr.date_range("0850", periods=200, freq="MS", calendar="360_day"),
        [f"g{step:03}" for step in range(200)],
    ],
    ids=["dates", "cftime", "text"],
)
def test_a_saved_result_is_listed_and_explained(tmp_path, labels, over):
    panel = few_change().assign_coords(time=labels)
    result = panel.geomcp.scan(over=over, false_alarm=0.001)
    assert set(result.geomcp.table()["changepoint"]) == {labels[120]}
    result.to_netcdf(tmp_path / "r.nc")
    result.to_zarr(tmp_path / "r.zarr")
    for name in ("r.nc", "r.zarr"):
        saved = xr.load_dataset(tmp_path / name)
        pd.testing.assert_frame_equal(
            saved.geomcp.table(), result.geomcp.table(), check_like=True, check_dtype=False
        )
    assert np.flatnonzero(panel.geomcp.explain(saved)["changed"]).tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("call", ["segment", "crops"])
def test_a_result_cannot_be_searched_again(call):
    with pytest.raises(ValueError, match="call `scan` on the data with another `false_alarm`"):
        getattr(few_change().geomcp.scan().geomcp, call)()


def test_a_large_store_is_read_once():
    array, reads = counted(few_change().assign_coords(time=MONTHS), (200, 3))
    with small_limits(20_000, 10_000):
        array.geomcp.scan()
    assert set(reads.values()) == {1}
