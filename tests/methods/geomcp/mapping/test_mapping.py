"""Distance and angle against their definitions, on every path through the mapping layer."""

from contextlib import nullcontext

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from geomcp_xr import GeomCPWarning
from geomcp_xr._methods.geomcp.mapping.series import Moments

from ....helpers import SHIFT, as_cube, assert_mapped, assert_same, found, noise, quietly, small_limits
from ....reference import plain_map

SCALES = [None, "mad", "std"]


@st.composite
def irregular_chunks(draw, array):
    def cut(size):
        cuts = draw(st.lists(st.integers(0, size), max_size=3))
        return tuple(np.diff([0, *sorted(cuts), size]).tolist())

    return {dim: cut(size) for dim, size in array.sizes.items()}


@st.composite
def arrangements(draw, array):
    array = array.transpose(*draw(st.permutations(array.dims)))
    array = array.copy(data=np.array(array.values, order=draw(st.sampled_from("CF"))))
    return array.chunk(draw(irregular_chunks(array))) if draw(st.integers(0, 3)) else array


def small_cube(seed=0):
    values = np.random.default_rng(seed).integers(0, 40, (60, 4, 6))
    values[25:] += 30
    return xr.DataArray(values, dims=("time", "lat", "lon"))


@settings(max_examples=120)
@given(
    array=arrangements(small_cube()),
    dtype=st.sampled_from(["i1", "u2", "i8", "f2", "f4", "f8", ">f4", ">i4"]),
    scale=st.sampled_from(SCALES),
    huge=st.booleans(),
    offset=st.booleans(),
)
def test_result_depends_on_the_values_alone(array, dtype, scale, huge, offset):
    expected = small_cube().geomcp.detect(scale=scale)
    array = array.astype(dtype)
    if offset:
        array = array + xr.DataArray([0, 1e6, -3, 0.5], dims="lat")
    with small_limits(500, 300) if huge else nullcontext():
        assert_same(array.geomcp.detect(scale=scale), expected, rtol=1e-11)
    assert 25 in found(expected)


def gappy_cube():
    rng = np.random.default_rng(1)
    cube = xr.DataArray(rng.normal(5, rng.uniform(1, 3, (4, 6)), (60, 4, 6)), dims=("time", "lat", "lon"))
    cube = cube.where(rng.random(cube.shape) > 0.04)
    cube[:, 1, 2:5] = cube[[0, 17]] = cube[:30, 3, 0] = np.nan
    return cube


@settings(max_examples=100)
@given(data=st.data(), array=arrangements(gappy_cube()), scale=st.sampled_from(SCALES), huge=st.booleans())
def test_gaps_weights_and_reference_follow_the_definitions(data, array, scale, huge):
    factors = {
        "weights": xr.DataArray([0.5, 2, 0, 1], dims="lat"),
        "reference": xr.DataArray(np.linspace(0.5, 2, 24).reshape(6, 4), dims=("lon", "lat")),
    }
    factors = {name: factor for name, factor in factors.items() if data.draw(st.booleans())}
    flat = {name: f.broadcast_like(gappy_cube()[0]).values.ravel() for name, f in factors.items()}
    with quietly():
        in_memory = gappy_cube().geomcp.map(scale=scale, **factors)
    factors = {name: data.draw(arrangements(factor)) for name, factor in factors.items()}
    with small_limits(500, 300) if huge else nullcontext(), pytest.warns(GeomCPWarning, match="estimated"):
        result = array.geomcp.map(scale=scale, **factors)
    assert_mapped(result, in_memory)
    assert (result["coverage"] == 1).sum() > 5
    assert_mapped(
        result.where(result["coverage"] == 1), plain_map(gappy_cube().values.reshape(60, -1), scale, **flat)
    )


@settings(max_examples=40)
@given(array=arrangements(gappy_cube()), scale=st.sampled_from(SCALES), huge=st.booleans())
def test_over_equals_one_call_for_each(array, scale, huge):
    with quietly():
        with small_limits(500, 300) if huge else nullcontext():
            together = array.geomcp.map(over="lon", scale=scale)
        for lat in range(4):
            assert_mapped(together.isel(lat=lat), gappy_cube().isel(lat=lat).geomcp.map(scale=scale))


def test_angle_is_the_papers_arccos(panel):
    shifted = (panel - panel.min("time") + 1).values
    cosine = shifted.sum(axis=1) / np.linalg.norm(shifted, axis=1) / np.sqrt(50)
    assert_mapped(panel.geomcp.map(), (np.linalg.norm(shifted - 1, axis=1), np.arccos(cosine)))


def test_wide_and_long_blocks_cross_the_kernels_tiles(compiled):
    for array in (noise(7, 9001), noise(1201, 19)):
        for order in "CF":
            assert_mapped(array.copy(data=array.values.copy(order)).geomcp.map(), plain_map(array))


def test_land_and_missing_steps_are_left_out_in_silence(panel):
    gappy = panel.copy()
    gappy[:, 10:20] = gappy[[0, 1, 50, SHIFT - 1, 199]] = np.nan
    result, kept = gappy.geomcp.detect(), gappy.dropna("time", how="all").dropna("x")
    assert_mapped(result.dropna("time"), kept.geomcp.map())
    assert found(result) == [SHIFT]
    assert result["index_lower"].item() == SHIFT - 1
    assert [result.attrs[f"n_{what}"] for what in ("series_used", "series_left_out", "steps_left_out")] == [
        40,
        10,
        5,
    ]


@pytest.mark.parametrize("limits", [nullcontext, small_limits])
def test_drop_leaves_out_series_with_gaps_but_not_for_missing_steps(panel, limits):
    panel[5, 3] = panel[150, 40] = panel[77] = np.nan
    with limits():
        result = panel.chunk(time=30).geomcp.map(missing="drop")
    assert_mapped(result.dropna("time"), panel.drop_isel(time=77, x=[3, 40]).geomcp.map())


def test_a_regional_outage_is_no_change():
    array = noise(400, 100) + 10 * noise(1, 100, seed=1)[0]
    array[150:250, :30] = np.nan
    with pytest.warns(GeomCPWarning, match="missing at 100 steps"):
        assert found(array.geomcp.detect()) == []


@pytest.mark.parametrize("scale", ["mad", "std"])
def test_series_without_spread(panel, scale):
    panel[:, 0] = 7
    panel[:, 1] = np.where(np.arange(200) % 10, 0, panel[:, 1] ** 2)
    with pytest.warns(GeomCPWarning, match=f"{1 + (scale == 'mad')} series have no spread"):
        result = panel.geomcp.map(scale=scale)
    spread = (
        1.4826 * abs(panel - panel.median("time")).median("time") if scale == "mad" else panel.std("time")
    )
    spread[0], spread[1] = 1, panel[:, 1].std()
    assert_mapped(result, plain_map(panel / spread))


def test_a_weight_counts_as_copies_of_a_series(panel):
    weighted = panel.geomcp.map(weights=xr.DataArray([3] + [1] * 49, dims="x"))
    copies = panel.isel(x=[0, 0, *range(50)]).geomcp.map()
    assert_mapped(weighted, (copies["distance"] * np.sqrt(50 / 52), copies["angle"]))


def test_a_dataset_pools_its_numeric_variables_but_not_bounds(panel, clean):
    dataset = xr.Dataset(
        {
            "a": as_cube(panel).isel(lat=slice(4)).chunk(time=70),
            "b": panel.isel(x=slice(40, 49)).T,
            "c": panel.isel(x=49, drop=True),
            "limits": (("time", "two"), np.arange(400.0).reshape(200, 2)),
            "note": ("time", ["text"] * 200),
            "area": ("x", np.ones(9)),
        }
    )
    dataset["time"].attrs["bounds"] = "limits"
    result = dataset.geomcp.detect()
    assert_same(result, clean)
    assert result.attrs["variables"] == "a, b, c"


def test_pooling_unlike_units_warns(panel):
    dataset = xr.Dataset({"t": panel.assign_attrs(units="K"), "p": panel.assign_attrs(units="Pa")})
    with pytest.warns(GeomCPWarning, match="different units.*scale='mad'"):
        dataset.geomcp.map()
    assert dataset.geomcp.map(scale="mad")["distance"].attrs["units"] == "1"


@pytest.mark.parametrize("shape", [(1, 2), (7, 33), (9, 5000)])
def test_moments_give_the_span_of_each_block_without_gaps(compiled, shape):
    values = np.random.default_rng(0).standard_normal(shape) + 10
    moments = Moments.of(100 * (values - 10))
    assert moments.add(values, len(values)) == (values.min(), values.max())
    values[-1, -1] = np.nan
    assert moments.add(values, 2 * len(values)) is None
