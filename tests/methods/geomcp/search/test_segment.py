"""Penalties, reconciliation, runs and parts."""

import numpy as np
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning

from ....helpers import SHIFT, found, noise, nothing_computed, own_changes, series_pair


def stepping(*changes, seed=0, size=30):
    return noise(200, 1, seed).values[:, 0] + size * np.searchsorted(changes, np.arange(200), "right")


def test_the_result(panel, clean):
    assert found(clean) == [SHIFT]
    assert clean["changepoint"].values == panel["time"].values[SHIFT]
    assert clean["source"].values.tolist() == ["both"]
    assert clean["segment"].values.tolist() == [0] * SHIFT + [1] * (200 - SHIFT)
    assert set(clean.coords) == {"time", "changepoint", "segment"}
    assert set(clean.data_vars) == {
        *("index", "source", "score", "index_lower", "index_upper"),
        *("distance", "angle", "distance_change", "angle_change"),
    }
    assert all(type(value) in (str, int, float) for value in clean.attrs.values())
    xr.testing.assert_identical(panel.geomcp.map().geomcp.segment(), clean)
    means = panel.chunk().groupby(clean.segment).mean()
    assert means.chunks
    np.testing.assert_allclose(means[1], panel[SHIFT:].mean("time"))


def test_searching_again_forgets_the_earlier_search(panel):
    earlier = panel.geomcp.detect(cost="ar1", false_alarm=0.2)
    xr.testing.assert_identical(earlier.geomcp.segment(method="joint"), panel.geomcp.detect(method="joint"))


@pytest.mark.parametrize(("cost", "k"), [("normal", 2), ("empirical", 1), ("ar1", 2)])
def test_named_penalties(clean, cost, k):
    log_n = np.log(200)
    prices = {"mbic": (k + 2) * log_n, "bic": (k + 1) * log_n, "aic": 2 * (k + 1)}
    for name, price in (prices | {"hannan-quinn": 2 * (k + 1) * np.log(log_n)}).items():
        assert clean.geomcp.segment(cost=cost, penalty=name).attrs["penalty_angle"] == pytest.approx(price)


def test_a_penalty_for_each_series(clean):
    result = clean.geomcp.segment(penalty={"distance": "mbic", "angle": 1e6})
    assert result["source"].values.tolist() == ["distance"]
    assert result.attrs["penalty_angle"] == 1e6


def test_score_is_the_rise_in_cost_without_the_change():
    series = stepping(80, size=3)
    result = series_pair(series, np.ones(200)).geomcp.segment()
    parts = np.split(series, found(result))
    rise = 200 * np.log(series.var()) - sum(len(part) * np.log(part.var()) for part in parts)
    assert result["score"].item() == pytest.approx(rise)


@pytest.mark.parametrize(
    ("xi", "index", "source"),
    [(10, [60, 150], ["both", "distance"]), (9, [50, 60, 150], ["distance", "angle", "distance"])],
)
def test_reconciliation_takes_the_angles_position_up_to_xi(xi, index, source):
    result = series_pair(stepping(50, 150), stepping(60, seed=1)).geomcp.segment(xi=xi)
    assert (found(result), result["source"].values.tolist()) == (index, source)
    assert (own_changes(result, "distance"), own_changes(result, "angle")) == ([50, 150], [60])
    assert result["index_lower"][0] <= 50 <= index[0] <= result["index_upper"][0]


@pytest.mark.parametrize("search", ["pelt", "pelt-classic"])
def test_min_size(search):
    assert found(series_pair(stepping(5)).geomcp.segment(search=search, min_size=20)) == [20]
    assert found(series_pair(stepping(100)).geomcp.segment(search=search, min_size=100)) == [100]


@pytest.mark.parametrize("method", ["geomcp", "joint"])
@pytest.mark.parametrize("cost", ["normal", "empirical", "ar1"])
def test_by_searches_runs_apart(method, cost):
    contigs = np.repeat(["chr1", "tiny", "chr2", "chr1"], [60, 3, 100, 37])
    mapped = series_pair(stepping(60, 61, 110), stepping(60, 110, 163, seed=1)).assign_coords(
        contig=("time", contigs)
    )
    with pytest.warns(GeomCPWarning, match="chr1 comes again"):
        result = mapped.geomcp.segment(by="contig", method=method, cost=cost, penalty=40)
    assert found(result) == [110]
    assert result["changepoint_contig"].values.tolist() == ["chr2"]
    assert np.bincount(result["segment"]).tolist() == [60, 3, 47, 53, 37]


def test_by_keeps_minima_global_and_reconciles_within_runs(panel, clean):
    halves = {"half": ("time", np.arange(200) >= SHIFT)}
    result = panel.assign_coords(halves).geomcp.detect(by="half")
    assert found(result) == []
    np.testing.assert_array_equal(result["distance"], clean["distance"])
    apart = series_pair(stepping(SHIFT - 4), stepping(SHIFT + 4, seed=1)).assign_coords(halves)
    assert found(apart.geomcp.segment(by="half")) == [SHIFT - 4, SHIFT + 4]


def test_over_gives_one_flat_table(panel):
    members = [
        panel,
        panel.copy(data=noise(seed=1).values),
        panel * np.nan,
        panel.copy(data=panel.values[::-1]),
    ]
    ensemble = xr.concat(members, xr.DataArray(list("abcd"), dims="member"))
    with pytest.warns(GeomCPWarning, match="1 of the 4 parts along 'member'"):
        result = ensemble.geomcp.detect(over="x")
    assert found(result) == [SHIFT, 200 - SHIFT]
    assert result["changepoint_member"].values.tolist() == ["a", "d"]
    assert result["segment"].max("time").values.tolist() == [1, 0, 0, 1]
    assert result.attrs["n_series_used"] == [50, 50, 0, 50]


def test_searching_again_keeps_what_describes_the_data():
    mapped = series_pair(stepping(100) + np.arange(200) / 5).assign_coords(
        half=("time", np.arange(200) // 100)
    )
    result = mapped.geomcp.segment(by="half", trend=True)
    assert found(result.geomcp.segment(penalty=60)) == []
    assert not result.geomcp.crops(60, 100)["is_changepoint"].any()
    assert found(result.geomcp.segment(by=None)) == [100]
    with pytest.warns(GeomCPWarning, match="Use trend=True"):
        assert "trend" not in result.geomcp.segment(trend=False).attrs
    with pytest.warns(GeomCPWarning, match="that coordinate is gone"):
        assert found(result.drop_vars("half").geomcp.segment()) == [100]


@pytest.mark.parametrize("call", ["segment", "crops"])
def test_searching_again_with_other_defaults_warns(clean, call):
    earlier = clean.geomcp.segment(method="joint", cost="ar1")
    with pytest.warns(GeomCPWarning, match="made with method='joint', cost='ar1'"):
        assert getattr(earlier.geomcp, call)().attrs["method"] == "geomcp"
    assert getattr(earlier.geomcp, call)(method="geomcp").attrs["cost"] == "normal"


@pytest.mark.parametrize("method", ["geomcp", "joint"])
def test_n_changepoints(method):
    mapped = series_pair(stepping(50) + stepping(120, size=6, seed=2), stepping(seed=1))
    results = [mapped.geomcp.segment(method=method, n_changepoints=count, min_size=5) for count in range(6)]
    assert [len(found(result)) for result in results] == list(range(6))
    assert [found(result) for result in results[1:3]] == [[50], [50, 120]]
    assert (results[2].attrs["n_changepoints"], results[2].attrs["penalty"]) == (2, "none")
    assert "n_changepoints" not in results[2].geomcp.segment(method=method).attrs


def test_n_changepoints_in_constant_series():
    with pytest.warns(GeomCPWarning, match="Only 0 of n_changepoints=2"):
        assert found(series_pair(np.ones(50)).geomcp.segment(n_changepoints=2)) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_changepoints": 100}, "the 99 that fit"),
        ({"n_changepoints": -1}, "at least 0"),
        ({"n_changepoints": 2, "penalty": 5}, "place of the penalty"),
        ({"n_changepoints": 2, "false_alarm": 0.1}, "Give one"),
        ({"n_changepoints": 2, "search": "pelt-classic"}, "exact search"),
    ],
)
def test_n_changepoints_is_checked_before_reading(panel, options, message):
    with nothing_computed(), pytest.raises(ValueError, match=message):
        panel.chunk().geomcp.detect(**options)


def test_p_values_are_those_of_the_permutation_test():
    mapped = series_pair(stepping(60, size=2), stepping(seed=1))
    options = {"method": "joint"}
    assert "p_value" not in mapped.geomcp.segment(**options)
    least = mapped.geomcp.segment(false_alarm=0.5, **options)["p_value"].min().item()
    assert least == 1 / 200
    faint = series_pair(stepping(60, size=0.45), stepping(seed=1))
    least = faint.geomcp.segment(false_alarm=0.9, **options)["p_value"].min().item()
    assert 0.055 < least < 0.9
    assert found(faint.geomcp.segment(false_alarm=least, **options))
    assert not found(faint.geomcp.segment(false_alarm=least - 0.005, **options))
