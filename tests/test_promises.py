"""What a release promises: its interface, and that its results open in later ones."""

import inspect
import re

import numpy as np
import pytest
import xarray as xr

import geomcp_xr

from .helpers import SHIFT, as_cube, found, python
from .reference import ROOT

MAPPING = "scale=None, missing='skip', reference=None, weights=None, over=None, progress=False"
SEARCH = (
    "method='geomcp', cost='normal', search='pelt', penalty='mbic', false_alarm=None, seed=None, min_size=2, "
    "xi=10, quantiles=None, by=None"
)
SHARED = {"detect": f"dim='time', *, {MAPPING}, {SEARCH}", "map": f"dim='time', *, {MAPPING}"}
# Release 0.1.0. These lines never change: later releases may only add optional arguments to them.
RELEASED = {
    geomcp_xr.DataArrayAccessor: SHARED
    | {
        "explain": "result",
        "plot": "result, *, series=None, figsize=None",
        "inspect": "dim='time', *, threshold=None, intervals=0, seed=None",
        "edivisive": "dim='time', *, alpha=1.0, min_size=30, level=0.05, permutations=499, "
        "n_changepoints=None, seed=None",
    },
    geomcp_xr.DatasetAccessor: SHARED
    | {
        "segment": f"dim=None, *, {SEARCH}",
        "crops": "low=None, high=None, *, dim=None, method='geomcp', cost='normal', min_size=2, "
        "quantiles=None, by=None",
        "plot": "*, figsize=None",
    },
}

SEASONAL = "season=None, trend=False"
AUTOMATIC = "season='auto', trend='auto'"
COUNTED = SEARCH.replace("seed=", "n_changepoints=None, seed=")
BOTH = {
    "detect": f"dim='time', *, {SEASONAL}, {MAPPING}, {COUNTED}",
    "map": f"dim='time', *, {SEASONAL}, {MAPPING}",
    "scan": f"dim='time', *, {AUTOMATIC}, by=None, weights=None, over=None, false_alarm=0.05, "
    "n_changepoints=None, min_size=2, seed=None, progress=False, kinds=None",
    "break_map": f"dim='time', *, {AUTOMATIC}, by=None, false_alarm=0.05, max_changepoints=3, "
    "min_size=2, kinds=None, over=None, weights=None, false_discovery=None",
    "explain": "result, *, robust=False",
    "segment_means": "result, *, robust=False",
}
INTERFACE = {
    geomcp_xr.DataArrayAccessor: BOTH
    | {
        "homogenize": "dim='time', *, season='auto', n_nearest=20, false_alarm=0.05, min_size=2, "
        "adjust='auto', known=None",
        "log_ratios": "dim, *, normals=None, by=None",
        "fitted": "result",
        "plot": "result, *, series=None, figsize=None, ax=None, threshold=None",
        "inspect": "dim='time', *, threshold=None, intervals=0, min_size=1, by=None, seed=None",
        "edivisive": "dim='time', *, alpha=1.0, min_size=30, level=0.05, permutations=499, "
        "n_changepoints=None, scale=None, by=None, seed=None",
    },
    geomcp_xr.DatasetAccessor: BOTH
    | {
        "segment": f"dim=None, *, trend=False, {COUNTED}",
        "crops": "low=None, high=None, *, dim=None, trend=False, method='geomcp', cost='normal', min_size=2, "
        "quantiles=None, by=None",
        "plot": "result=None, *, figsize=None, ax=None, series=None",
        "table": "",
    },
}
FUNCTIONS = {
    "detection_rates": "found, true, *, tolerance=10",
    "from_anndata": "adata, *, layer=None, dim='start', by='chromosome'",
    "open_table": "path, *, dim=None, by=None, samples=None",
    "simulate": "n_steps=1000, n_series=100, *, changes=None, mean=1.2, variance=1.0, sparsity=1.0, "
    "direction='up', mixed_signs=False, covariance='independent', rho=0.0, seed=None, chunks=None, "
    "dtype='float64'",
}


def bare_signature(function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))[1:-1]


def positional_and_keyword(signature):
    positional, _, keyword = signature.partition("*, ")
    return positional.removesuffix(", "), set(keyword.split(", ")) - {""}


def test_released_calls_keep_their_arguments_and_defaults():
    for accessor, methods in RELEASED.items():
        for name, released in methods.items():
            positional, keyword = positional_and_keyword(released)
            positional_now, keyword_now = positional_and_keyword(bare_signature(getattr(accessor, name)))
            assert re.fullmatch(re.escape(positional) + r"((, |^)\w+=None)?", positional_now), name
            assert keyword_now >= keyword, name
            assert all("=" in argument for argument in keyword_now), name


def test_the_public_surface():
    for accessor, methods in INTERFACE.items():
        public = [name for name in dir(accessor) if not name.startswith("_")]
        assert {name: bare_signature(getattr(accessor, name)) for name in public} == methods
    assert {name: bare_signature(getattr(geomcp_xr, name)) for name in FUNCTIONS} == FUNCTIONS
    names = python("import geomcp_xr; print(*(name for name in dir(geomcp_xr) if name[0] != '_'))").split()
    assert names == ["DataArrayAccessor", "DatasetAccessor", "GeomCPWarning", *FUNCTIONS]


def test_a_result_of_format_1(panel):
    """The file is never rewritten: it stands for the results that users have saved."""
    saved = xr.load_dataset(ROOT / "tests" / "data" / "result-format-1.nc")
    assert found(saved) == found(saved.geomcp.segment(by="half")) == [SHIFT] * 2
    explained = as_cube(panel).isel(lat=[0, 1]).geomcp.explain(saved)
    assert explained["mean_shift"].mean() == pytest.approx(2, abs=0.1)
    assert len(saved.geomcp.plot().axes) == 2


def monthly(seasonal=False):
    """The data behind the files below: 2 x 3 cells, of which the three at lat 0 rise by 6 in August 2009."""
    step = np.arange(200)[:, None, None]
    values = np.random.RandomState(0).standard_normal((200, 2, 3)) + 6 * (step >= SHIFT) * [[1], [0]]
    if seasonal:
        values += 5 * np.sin(2 * np.pi * step / 12) + step / 50
    values[:20, 1, 2] = np.nan
    coords = {"time": xr.date_range("2001", periods=200, freq="MS"), "lat": [0, 10], "lon": [0, 10, 20]}
    return xr.DataArray(values, coords, name="sst", attrs={"units": "K"})


def with_a_flattened_cycle():
    step = np.arange(200)[:, None, None]
    return monthly(True) + 9 * np.sin(2 * np.pi * step / 12) * (step < SHIFT) * [[0], [1]]


def stations():
    """Of those cells only the first rises, and all share their weather."""
    others = 6 * (np.arange(200)[:, None, None] >= SHIFT) * [[0, 1, 1], [0, 0, 0]]
    return monthly() - others + 4 * np.random.RandomState(1).standard_normal((200, 1, 1))


def reopened(kind):
    """Like the file above, these are never rewritten."""
    return xr.load_dataset(ROOT / "tests" / "data" / f"{kind}-format-1.nc")


def assert_one_significant_change(saved, n_rows=1):
    table = saved.geomcp.table()
    assert table["changepoint"].astype(str).tolist() == ["2009-08-01"] * n_rows
    assert (table["p_value"] <= saved.attrs["false_alarm"]).all()
    assert saved.geomcp.plot().axes
    return table


def test_a_saved_scan():
    """Made by `monthly().geomcp.scan()`."""
    saved = reopened("scan")
    assert assert_one_significant_change(saved)["source"].tolist() == ["mean"]
    assert saved["evidence"][SHIFT] > 1
    assert saved["coverage"][0] == pytest.approx(5 / 6)
    changed = monthly().geomcp.explain(saved)["changed"].isel(changepoint=0)
    assert changed.values.tolist() == [[True] * 3, [False] * 3]


def test_a_saved_scan_of_each_series():
    """Made by `monthly().geomcp.scan(over=[], false_alarm=0.001)`."""
    saved = reopened("scan-each")
    assert assert_one_significant_change(saved, 3)["lon"].tolist() == [0, 10, 20]
    means = monthly().geomcp.segment_means(saved)
    assert means.values == pytest.approx([0, 6, 0, 6, 0, 6, 0, 0, 0], abs=0.4)


def test_a_saved_result_with_a_season_and_a_trend():
    """Made by `monthly(True).geomcp.detect(season="year", trend=True, method="joint", false_alarm=0.01)`."""
    saved = reopened("detect-season")
    assert assert_one_significant_change(saved)["kind"].tolist() == ["mean"]
    assert saved["coverage"][0] == pytest.approx(5 / 6)
    again = saved.geomcp.segment(method="joint", n_changepoints=1)
    assert (found(again), again.attrs["trend"]) == ([SHIFT], 1)
    shifts = monthly(True).geomcp.explain(saved)["mean_shift"].mean("lon")
    assert shifts.values.ravel() == pytest.approx([6, 0], abs=0.6)


def test_a_saved_break_map():
    """Made by `monthly(True).geomcp.break_map(season="year", trend=True, false_alarm=0.001)`."""
    saved = reopened("break-map")
    assert assert_one_significant_change(saved, 3)["shift"].tolist() == pytest.approx([6] * 3, abs=1)
    assert saved["n_changepoints"].values.tolist() == [[1] * 3, [0] * 3]
    assert saved["changepoint"].sel(lat=10).isnull().all()


def test_a_later_format_is_refused(clean):
    with pytest.raises(ValueError, match="Upgrade"):
        clean.assign_attrs(geomcp_format=2).geomcp.segment()


def test_a_saved_map_over_bands_with_a_change_of_season():
    """Made by `break_map(season="year", trend=True, over="lon", false_alarm=0.001)`."""
    saved, data = reopened("band-map"), with_a_flattened_cycle()
    table = saved.geomcp.table()
    assert table[["index", "kind"]].values.tolist() == [[103, "mean"], [102, "season"]]
    assert saved.geomcp.plot().axes
    assert table["shift_10"].tolist() == pytest.approx([6, 0], abs=1)
    assert saved["decimal_year"][0].values == pytest.approx([2009.58, 2009.5], abs=0.01)
    assert saved["n_observed"].values.tolist() == [200, 200]
    assert (data - data.geomcp.fitted(saved)).std() == pytest.approx(1, abs=0.1)


def test_a_saved_network():
    """Made by `stations().geomcp.homogenize(false_alarm=0.001)`."""
    saved = reopened("homogenize")
    assert assert_one_significant_change(saved)["shift"].tolist() == pytest.approx([6], abs=0.5)
    assert (saved["adjusted"] - stations())[0, 0, 0] == pytest.approx(saved["shift"][0, 0, 0])
    assert (saved["n_neighbours"] == 5).all()


def rain():
    """Six gauges, of which the first catches twice as much from August 2009."""
    rng, gain = np.random.RandomState(2), 1 + (np.arange(200)[:, None] >= SHIFT) * (np.arange(6) == 0)
    amounts = rng.gamma(2, 30, (200, 1)) * rng.lognormal(0, 0.1, (200, 6)) * gain
    return xr.DataArray(
        amounts, {"time": monthly()["time"], "station": list("ABCDEF")}, name="rain", attrs={"units": "mm"}
    )


def depths():
    """Eight samples, of which the last has lost a copy of the bins from 100 to 140."""
    rng = np.random.RandomState(3)
    expected = rng.lognormal(6, 0.5, (300, 1)) * rng.uniform(0.5, 2, 8)
    expected[100:140, -1] /= 2
    coords = {"start": 1000 * np.arange(300), "sample": list("ABCDEFGH")}
    return xr.DataArray(rng.poisson(expected), coords, name="depth")


def test_a_saved_scan_that_chose_its_season_and_trend():
    """Made by `monthly(True).geomcp.scan()`."""
    saved, data = reopened("scan-auto"), monthly(True)
    assert assert_one_significant_change(saved)["kind"].tolist() == ["mean"]
    assert (saved.attrs["season"], saved.attrs["trend"]) == ("year", 1)
    assert (data - data.geomcp.fitted(saved)).std() == pytest.approx(1, abs=0.1)


def test_a_saved_map_of_discoveries():
    """Made by `with_a_flattened_cycle().geomcp.break_map(trend=True, false_discovery=0.05)`."""
    saved = reopened("discovery-map")
    table = saved.geomcp.table()
    assert table["kind"].tolist() == ["mean"] * 3 + ["season"] * 3
    assert table["jump"].tolist() == pytest.approx([6] * 3 + [0] * 3, abs=1.5)
    assert table["cycle_ratio"].tolist() == pytest.approx([1] * 3 + [5 / 14] * 3, abs=0.1)
    assert (saved["n_found"] == 1).all()
    assert saved.geomcp.plot().axes


def test_a_saved_network_of_gauges():
    """Made by `rain().geomcp.homogenize(known={"A": "2009-08-01", "B": "2004-01-01"})`."""
    saved = reopened("homogenize-ratio")
    assert assert_one_significant_change(saved)["ratio"].tolist() == pytest.approx([2], abs=0.1)
    assert (saved["adjusted"] / rain())[0].values == pytest.approx([2, 1, 1, 1, 1, 1], abs=0.1)
    assert saved["confirmed"].values.tolist() == [True, False]


def test_saved_log_ratios():
    """Made by `depths().geomcp.log_ratios("start")`."""
    ratios = reopened("log-ratios")["log2_ratio"]
    assert ratios.values == pytest.approx(depths().geomcp.log_ratios("start").values, abs=0.2)
    assert found(ratios.sel(sample="H").geomcp.scan("start", weights=ratios["weight"])) == [100, 140]
