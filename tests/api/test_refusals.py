"""Bad input gets an error that names the cause and the place, before any reading where that is possible."""

import sys

import dask.array
import numpy as np
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning

from ..helpers import assert_mapped, nothing_computed, python, series_pair, small_limits

every_call = pytest.mark.parametrize("call", ["detect", "map", "inspect", "edivisive"])


def along_x(values, **coords):
    return xr.DataArray(values, dims="x", coords=coords)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"scale": "MAD"}, ValueError, "scale='MAD'.*None, 'mad', 'std'"),
        ({"scale": True}, TypeError, "scale=True"),
        ({"missing": "fill"}, ValueError, "missing='fill'.*'skip'"),
        ({"method": "both"}, ValueError, "method='both'.*'joint'"),
        ({"cost": "l2"}, ValueError, "cost='l2'.*ruptures cost"),
        ({"search": "binseg"}, ValueError, "search='binseg'.*ruptures estimator"),
        ({"penalty": "BIC"}, ValueError, "penalty='BIC'.*'bic'"),
        *(({"penalty": bad}, ValueError, "penalty=.*not negative") for bad in (-1, np.nan, np.inf)),
        ({"penalty": None}, TypeError, "penalty=None"),
        ({"penalty": {"distance": 3}}, ValueError, "keys 'distance', 'angle'"),
        ({"penalty": {"distance": 3, "angle": 3}, "method": "joint"}, ValueError, "one penalty"),
        ({"penalty": 3, "false_alarm": 0.05}, ValueError, "false_alarm sets the penalty"),
        ({"false_alarm": 5}, ValueError, "false_alarm=5"),
        ({"min_size": 101}, ValueError, "min_size=101.*200 steps.*min_size=100 or less"),
        ({"min_size": 0}, ValueError, "min_size=0"),
        ({"min_size": 2.5}, TypeError, "min_size=2.5"),
        ({"xi": -1}, ValueError, "xi=-1"),
        ({"seed": -1}, ValueError, "seed=-1"),
        ({"quantiles": 5}, ValueError, "only to cost='empirical'"),
        ({"by": "chromosome"}, ValueError, "by='chromosome' is not a coordinate"),
        ({"over": "y"}, ValueError, "over='y'.*'time', 'x'"),
        ({"over": ["time"]}, ValueError, "includes 'time'"),
        ({"progress": "yes"}, TypeError, "progress='yes'"),
        ({"penalty_": 3}, TypeError, "penalty_"),
        ({"weights": np.ones(50)}, TypeError, "weights must be a DataArray"),
        ({"weights": along_x(np.ones(49))}, ValueError, "along 'x': it has 49 entries"),
        ({"weights": along_x(-np.ones(50))}, ValueError, "weights holds -1"),
        ({"weights": along_x(np.zeros(50))}, ValueError, "zero or missing everywhere"),
        ({"reference": along_x(np.ones(50), x=np.arange(1, 51))}, ValueError, "reference.*labels differ"),
        ({"reference": xr.DataArray(np.ones(200), dims="time")}, ValueError, "may only have 'x'"),
    ],
)
def test_bad_options(panel, options, error, message):
    with nothing_computed(), pytest.raises(error, match=message):
        panel.chunk().geomcp.detect(**options)


@every_call
@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda p: p.rename(time="t"), ValueError, "dim='time' is not a dimension.*'t', 'x'"),
        (lambda p: p[:0], ValueError, "no steps"),
        (lambda p: p[:, :0], ValueError, "no series"),
        (lambda p: p * 1j, TypeError, "complex"),
        (lambda p: p.astype(str), TypeError, "text"),
        (lambda p: p.astype("i8").astype("M8[s]"), TypeError, "datetime"),
    ],
)
def test_bad_arrays(panel, call, spoil, error, message):
    array = spoil(panel).chunk()
    with nothing_computed(), pytest.raises(error, match=message):
        getattr(array.geomcp, call)()


@every_call
@pytest.mark.parametrize("layout", [lambda p: p, lambda p: p.T.copy(), lambda p: p.chunk(time=20, x=20)])
@pytest.mark.parametrize(
    ("value", "message"),
    [(np.inf, "infinite"), (-np.inf, "infinite"), (9.97e36, "fill value 9.97e\\+36"), (1e200, "too large")],
)
def test_bad_values_are_placed(panel, call, layout, value, message):
    panel[40, 33] = value
    with (
        small_limits(),
        pytest.raises(ValueError, match=f"{message}.* in 'field' at .*time=2001-02-10") as caught,
    ):
        getattr(layout(panel).geomcp, call)()
    assert "x=33" in str(caught.value)


@every_call
@pytest.mark.parametrize("value", [-9999, 1e20])
def test_likely_fill_values_warn(panel, call, value):
    panel[:, 33] = value
    with pytest.warns(GeomCPWarning) as record:
        getattr(panel.geomcp, call)()
    assert any("undecoded fill value in 'field' at time=2001-01-01, x=33" in str(w.message) for w in record)


@every_call
def test_shapes_that_cannot_be_read_name_the_way_out(call):
    values = dask.array.ones((60, 4), chunks=2)
    unknown = xr.DataArray(values[:, values[0] > 0], dims=("time", "x"))
    with nothing_computed(), pytest.raises(ValueError, match=r"unknown size along 'x'.*compute_chunk_sizes"):
        getattr(unknown.geomcp, call)()
    with pytest.warns(UserWarning, match="Duplicate dimension"):
        square = xr.DataArray(np.ones((60, 4, 4)), dims=("time", "x", "x"))
    with pytest.raises(ValueError, match=r"'x' more than once.*dims=\('time', 'x', 'x_2'\)"):
        getattr(square.geomcp, call)()


@pytest.mark.parametrize("chunks", [None, 1])
def test_the_cosine_of_a_float32_pole_is_no_negative_weight(panel, chunks):
    latitude = along_x(np.linspace(-90, 90, 50, dtype="f4"))
    weights = np.cos(np.deg2rad(latitude if chunks is None else latitude.chunk(chunks)))
    assert weights[0] < 0
    assert_mapped(panel.geomcp.map(weights=weights), panel.geomcp.map(weights=weights.clip(0)))


@every_call
def test_all_missing(panel, call):
    with pytest.raises(ValueError, match="All values are missing"):
        getattr((panel * np.nan).geomcp, call)()


def test_gaps_where_none_are_wanted(panel):
    weights = along_x(np.where(np.arange(50) == 4, np.nan, 1))
    with pytest.raises(ValueError, match=r"`weights` is nan in 'field' at x=4"):
        panel.geomcp.map(weights=weights)
    panel[40, 33] = np.nan
    with pytest.raises(ValueError, match="time=2001-02-10, x=33"):
        panel.geomcp.map(missing="raise")
    with pytest.raises(ValueError, match="leaves no series"):
        panel.where(np.arange(200)[:, None] != np.arange(50)).geomcp.map(missing="drop")


@pytest.mark.parametrize(
    ("call", "shape", "chunks"),
    [
        ("detect", (10**11, 2), (10**8, 2)),
        ("map", (10**11, 2), (10**8, 2)),
        ("map", (10**6, 10**8), -1),
        ("inspect", (10**5, 10**7), (10**5, 10**4)),
        ("edivisive", (10**7, 2), -1),
    ],
)
def test_what_cannot_fit_is_refused_at_once(call, shape, chunks):
    array = xr.DataArray(dask.array.zeros(shape, chunks=chunks), dims=("time", "x"))
    with nothing_computed(), pytest.raises(ValueError, match=r"GB of memory, and the limit here is .* GB"):
        getattr(array.geomcp, call)()


def test_bad_datasets(panel, clean):
    with pytest.raises(ValueError, match=r"No numeric variable.*'note'"):
        xr.Dataset({"note": ("time", ["a"] * 9)}).geomcp.detect()
    with pytest.raises(ValueError, match="no 'distance', 'angle'"):
        panel.to_dataset().geomcp.segment()
    with pytest.raises(ValueError, match="Pass `dim`"):
        xr.Dataset({"distance": panel, "angle": panel}).geomcp.segment()
    with pytest.raises(ValueError, match="'distance' is infinite at position 2"):
        series_pair([1, 2, np.inf, 3, 4]).geomcp.segment()
    with pytest.raises(ValueError, match="low=9 is above high=3"):
        clean.geomcp.crops(9, 3)
    with pytest.raises(ValueError, match="low=nan"):
        clean.geomcp.crops(np.nan)


def test_a_missing_extra_is_named():
    printed = python(
        "import sys; sys.modules['matplotlib'] = None\n"
        "import geomcp_xr, xarray\n"
        "try: xarray.Dataset().geomcp.plot()\n"
        "except ImportError as error: print(error)"
    )
    assert "geomcp-xr[plot]" in printed


def test_missing_extras_of_the_command(tmp_path, panel, monkeypatch, capsys):
    from geomcp_xr._cli import main

    panel.to_zarr(store := str(tmp_path / "a.zarr"))
    for module, extra, flags in (
        ("netCDF4", "netcdf", ["--out", str(tmp_path / "a.nc")]),
        ("distributed", "distributed", ["--scheduler", "unused"]),
    ):
        monkeypatch.setitem(sys.modules, module, None)
        assert main(["detect", store, *flags]) == 1
        assert f"geomcp-xr[{extra}]" in capsys.readouterr().err
