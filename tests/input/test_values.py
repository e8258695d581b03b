"""Values as users have them: units, types, packing and ties."""

import dask.array
import numpy as np
import pint
import pytest
import xarray as xr
import zarr

from ..helpers import SHIFT, assert_mapped, assert_same, found, noise, quietly, small_limits
from ..reference import DATA, needs_data

CALLS = {
    "default": lambda array: array.geomcp.detect(),
    "mad": lambda array: array.geomcp.detect(scale="mad"),
    "empirical": lambda array: array.geomcp.detect(cost="empirical", penalty="elbow"),
    "ar1": lambda array: array.geomcp.detect(cost="ar1"),
    "joint": lambda array: array.geomcp.detect(method="joint"),
    "joint-ar1": lambda array: array.geomcp.detect(method="joint", cost="ar1"),
    "inspect": lambda array: array.geomcp.inspect(threshold=30),
    "edivisive": lambda array: array.geomcp.edivisive(permutations=99, level=0.01),
}
GEOMCP = {name: call for name, call in CALLS.items() if name not in ("inspect", "edivisive")}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
every_search = pytest.mark.parametrize("call", GEOMCP.values(), ids=GEOMCP)


def spread_over(panel, dtype):
    """Fill the whole range of an integer type, so that any arithmetic in that type overflows."""
    low, high = 0.99 * np.iinfo(dtype).min, 0.99 * np.iinfo(dtype).max
    return (low + (panel - panel.min()) / (panel.max() - panel.min()) * (high - low)).astype(dtype)


def read_only(panel):
    panel = panel.copy()
    panel.values.flags.writeable = False
    return panel


def packed(panel):
    values = np.where(np.arange(50) == 7, -32767, (panel.values * 1000).round()).astype("i2")
    return panel.copy(data=values).assign_attrs(scale_factor=0.001, add_offset=280.0, _FillValue=-32767)


def masked(panel):
    mask = np.broadcast_to(np.arange(50) == 7, panel.shape)
    values = np.ma.masked_array(np.where(mask, 1e30, panel), mask)
    return panel.copy(data=dask.array.from_array(values, (50, 20)))


FORMS = {
    "tiny": lambda p: p * 1e-9,
    "huge": lambda p: p * 1e9,
    "offset": lambda p: p + 1e8,
    "kelvin": lambda p: (p + 288).astype("f4"),
    **{
        name: lambda p, name=name: spread_over(p, name)
        for name in ("int8", "uint8", "uint16", "int64", "uint64")
    },
    "float16": lambda p: (p * 5000).astype("f2"),
    "big-endian": lambda p: p.astype(">f8"),
    "longdouble": lambda p: p.astype(np.longdouble),
    "read-only": read_only,
    "packed": packed,
    "packed-chunks": lambda p: packed(p).chunk(time=60),
    "fill-value": lambda p: p.where(p["x"] != 7, -9999.0).assign_attrs(_FillValue=-9999.0),
    "masked": masked,
    "pint": lambda p: p.copy(data=pint.Quantity(p.values, "K")),
    "pint-chunks": lambda p: p.copy(data=pint.Quantity(p.chunk(x=20).data, "K")),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_call_gives_the_clean_answer(panel, form):
    array = form(panel)
    for name, call in CALLS.items():
        assert found(call(array)) == [SHIFT], name
    effect = array.geomcp.explain(array.geomcp.detect())["effect_size"]
    assert float(effect.mean()) == pytest.approx(2.4, abs=0.1)


def test_packing_and_units_reach_the_result(panel):
    assert_mapped(packed(panel).geomcp.map(), panel.drop_isel(x=7).geomcp.map(), rtol=1e-3)
    assert FORMS["pint"](panel).geomcp.map()["distance"].attrs["units"] == "kelvin"


@every_call
def test_booleans(panel, call):
    with quietly():
        assert found(call(panel > 1)) == found(call((panel > 1).astype(float))) == [SHIFT]


@every_search
def test_a_variance_change_in_tiny_values(call):
    array = noise() * 1e-9
    array[SHIFT:] *= 3
    assert found(call(array)) == [SHIFT]


@pytest.mark.parametrize("name", ["default", "mad", "ar1", "joint", "joint-ar1"])
def test_a_huge_step_hides_no_small_one(panel, name):
    panel[160:] += 1e6
    assert found(CALLS[name](panel)) == [SHIFT, 160]


@every_search
@pytest.mark.parametrize("step", [0, 40, 198])
def test_two_identical_steps_are_no_change(panel, call, step):
    panel[step + 1] = panel[step].values
    assert found(call(panel)) == [SHIFT]


@pytest.mark.parametrize("name", ["default", "mad", "ar1", "joint", "joint-ar1"])
@pytest.mark.parametrize("chunks", [{}, {"time": 45, "x": 7}])
def test_a_run_of_identical_steps_changes_at_its_edges(panel, name, chunks):
    panel[30:60] = panel[30].values
    assert found(CALLS[name](panel.chunk(chunks))) == [30, 60, SHIFT]


@every_call
@pytest.mark.parametrize("value", [0, 0.1, 1e9])
def test_a_constant_array_has_no_change(panel, call, value):
    with quietly():
        assert found(call(xr.full_like(panel, value))) == []


@every_search
def test_a_step_without_noise(panel, call):
    with quietly():
        assert found(call(xr.zeros_like(panel) + 0.1 * (np.arange(200) >= SHIFT)[:, None])) == [SHIFT]


@every_search
@pytest.mark.parametrize(
    "draw", [lambda rng, size: rng.poisson(1, size), lambda rng, size: rng.binomial(2, 0.3, size)]
)
def test_small_counts_raise_no_flood(call, draw):
    panels = (
        xr.DataArray(draw(np.random.default_rng(seed), (200, 5)), dims=("time", "x")) for seed in range(20)
    )
    with quietly():
        assert np.mean([len(found(call(panel))) for panel in panels]) <= 0.5


@pytest.mark.parametrize("cost", ["normal", "ar1"])
def test_the_joint_search_sees_no_change_in_random_bits(cost):
    bits = [noise(seed=seed) > 0.5 for seed in range(20)]
    assert sum(len(found(array.geomcp.detect(method="joint", cost=cost))) for array in bits) <= 2


@every_call
@pytest.mark.parametrize("x", [0, [0], [0, 0, 0]])
def test_one_series_alone(panel, call, x):
    panel[SHIFT:] += 8
    assert found(call(panel.isel(x=x))) == [SHIFT]


def test_rolling_means_and_anomalies(panel):
    rolled = panel.chunk(time=60).rolling(time=3).mean()
    with quietly():
        result = rolled.geomcp.detect(method="joint", cost="ar1")
    assert_mapped(result.isel(time=slice(2, None)), rolled[2:].compute().geomcp.map())
    assert result.attrs["n_steps_left_out"] == 2
    assert set(found(result)) & {SHIFT, SHIFT + 1, SHIFT + 2}
    weekdays = panel.chunk(time=60).groupby("time.dayofweek")
    anomalies = weekdays - weekdays.mean()
    assert_same(anomalies.geomcp.detect(), anomalies.compute().geomcp.detect())
    assert found(anomalies.geomcp.detect()) == [SHIFT]


def signalling(array):
    """Turn each NaN into a signalling one, which is how VCF-Zarr marks a missing float."""
    values = array.values.copy()
    bits = values.view(f"u{values.itemsize}")
    bits[np.isnan(values)] = np.array(np.inf, values.dtype).view(bits.dtype) + 1
    return array.copy(data=values)


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::geomcp_xr.GeomCPWarning")
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
@pytest.mark.parametrize("dims", [("time", "x"), ("x", "time")])
def test_signalling_nans_are_missing_like_any_other(panel, clean, dtype, dims):
    panel = panel.where((noise(seed=1) < 1.5).values & (panel["x"] != 7).values).astype(dtype)
    panel[-1] = np.nan
    ordinary = panel.transpose(*dims).copy()
    odd, weights = signalling(ordinary), ordinary.isel(time=0, drop=True).notnull().astype(dtype)
    weights[7] = np.nan
    for call in CALLS.values():
        xr.testing.assert_allclose(call(odd), call(ordinary))
    with small_limits():
        assert_mapped(
            odd.chunk(time=30).geomcp.map(weights=signalling(weights)), ordinary.geomcp.map(weights=weights)
        )
    xr.testing.assert_allclose(odd.geomcp.explain(clean).compute(), ordinary.geomcp.explain(clean).compute())
    drawn = (array.geomcp.plot(clean).axes[0].collections[0].get_array() for array in (odd, ordinary))
    np.testing.assert_array_equal(*drawn)
    mapped = ordinary.geomcp.map().astype(dtype)
    assert_same(mapped.map(signalling).geomcp.segment(), mapped.geomcp.segment())


@needs_data
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::geomcp_xr.GeomCPWarning")
def test_a_vcf_zarr_store():
    with zarr.storage.ZipStore(DATA / "chr22.vcz.zip") as store:
        variants = xr.open_zarr(store, consolidated=False)
        assert variants.geomcp.map("variants")["distance"].notnull().all()
        first_allele = variants["variant_AF"][:, 0].values
        mapped = variants["variant_AF"].geomcp.map("variants")
    assert mapped["distance"].notnull().all()
    assert np.corrcoef(mapped["distance"], first_allele)[0, 1] > 0.9
