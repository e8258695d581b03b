"""What a convention calls no data is masked, and attributes that outlived their values are not applied."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr

from geomcp_xr import GeomCPWarning
from geomcp_xr._input.inputs import Inputs
from geomcp_xr._input.values.arrays import declare_fill

from ..helpers import (
    SHIFT,
    assert_mapped,
    counted,
    found,
    nothing_computed,
    quietly,
    shifted_panel,
    small_limits,
)
from ..reference import DATA, needs_data

WHOLE = (shifted_panel() * 100 + 3000).round().astype("i2")
HOLE = xr.zeros_like(WHOLE, bool)
HOLE[20:40, :15] = True
LAYOUTS = {"memory": lambda array: array, "chunks": lambda array: array.chunk(time=70, x=20)}
every_layout = pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)


def coded(code, array=WHOLE, **attrs):
    return array.where(~HOLE, code).astype(array.dtype).assign_attrs(attrs)


def reopened(array, path, **opening):
    """Write the values and attributes just as they are."""
    with netCDF4.Dataset(path / "a.nc", "w") as file:
        for dim, size in array.sizes.items():
            file.createDimension(dim, size)
        variable = file.createVariable("field", array.dtype, array.dims)
        variable[:] = array.values
        variable.setncatts(array.attrs)
    return xr.open_dataset(path / "a.nc", **opening)["field"]


def assert_read_as(data, expected, n_masked=300, dim="time"):
    with pytest.warns(GeomCPWarning) as record:
        mapped = data.geomcp.map(dim)
    (count,) = [
        str(w.message) for w in record if "are masked" in str(w.message) or "fill value in" in str(w.message)
    ]
    assert count.startswith(f"{n_masked:,} of the 10,000 values")
    with quietly():
        assert_mapped(mapped, expected.drop_attrs().geomcp.map(), rtol=1e-4)


def assert_untouched(array):
    assert_mapped(array.geomcp.map(), array.drop_attrs().geomcp.map())


@every_layout
@pytest.mark.parametrize("dtype", ["i2", "f4", "f8"])
@pytest.mark.parametrize(
    ("code", "attrs"),
    [
        (5001, {"valid_range": [0, 5000]}),
        (5001, {"valid_range": "0, 5000"}),
        (5001, {"valid_max": 5000}),
        (-1, {"valid_min": np.int16(0)}),
        (0, {"nodata": 0}),
        (-3000, {"nodatavals": (-3000.0,)}),
        (7, {"GDAL_NODATA": "7"}),
        (7, {"fill_value": 7}),
        (5002, {"valid_range": [0, 5000], "flag_values": [5001, 5002], "flag_meanings": "coast land"}),
    ],
)
def test_marks_of_no_data(layout, dtype, code, attrs):
    assert_read_as(layout(coded(code, WHOLE.astype(dtype), **attrs)), WHOLE.where(~HOLE))


def test_the_ends_of_a_range_are_valid(tmp_path):
    ends = np.array([WHOLE.min(), WHOLE.max()], "i2")
    packed = WHOLE.assign_attrs(valid_range=ends, scale_factor=np.float32(0.1), add_offset=np.float32(273.15))
    assert_mapped(reopened(packed, tmp_path).geomcp.map(), (WHOLE * 0.1).geomcp.map(), rtol=1e-4)


@pytest.mark.parametrize("opening", [{}, {"chunks": {"time": 50}}, {"mask_and_scale": False}])
@pytest.mark.parametrize(
    ("code", "attrs"),
    [
        (5001, {"valid_range": np.array([0, 5000], "i2")}),
        (5001, {"valid_range": np.array([280, 330], "f4")}),  # unpacked, as in NCEP's reanalysis
        (5001, {"valid_range": np.array([280, 330], "i2")}),
        (5001, {"valid_range": np.array([0, 5000], "f4")}),
        (5001, {"flag_values": np.array([5001], "i2"), "flag_meanings": "land"}),
        (-32767, {}),
        (-32767, {"missing_value": np.int16(-1)}),
        (0, {"nodata": 0}),
    ],
)
def test_marks_in_packed_files(tmp_path, opening, code, attrs):
    array = reopened(coded(code, scale_factor=0.01, add_offset=280.0, **attrs), tmp_path, **opening)
    assert_read_as(array, WHOLE.where(~HOLE) * 0.01)


@pytest.mark.parametrize("opening", [{}, {"mask_and_scale": False}])
def test_unsigned_bytes_in_a_classic_file(tmp_path, opening):
    levels = (WHOLE // 8 - 250).astype("u1")
    signed = coded(253, levels).astype("i1")
    signed.attrs = {"_Unsigned": "true", "valid_range": np.array([0, 250], "u1").view("i1")}
    assert_read_as(reopened(signed, tmp_path, **opening), levels.where(~HOLE))


@pytest.mark.parametrize("dtype", ["i4", "i8", "u8", "f4", "f8"])
def test_default_fills_of_other_packed_types(tmp_path, dtype):
    array = WHOLE.astype(dtype).assign_attrs(scale_factor=0.01)
    array.values[HOLE.values] = netCDF4.default_fillvals[dtype]
    assert_read_as(reopened(array, tmp_path), WHOLE.where(~HOLE) * 0.01)


@pytest.mark.parametrize("stated", [-999.9, "-999.9"])
def test_a_missing_value_that_xarray_does_not_match(tmp_path, stated):
    array = reopened(coded(-999.9, WHOLE.astype("f4"), missing_value=stated), tmp_path)
    with quietly():
        assert_mapped(array.geomcp.map(), WHOLE.where(~HOLE).geomcp.map(), rtol=1e-4)


@pytest.mark.parametrize("key", ["nodata", "_FillValue"])
def test_bands_made_variables_keep_their_mark(key):
    bands = coded(0, **{key: 0}).expand_dims(band=["red"]).to_dataset("band")
    assert key not in bands["red"].attrs
    assert_read_as(bands, WHOLE.where(~HOLE))


def test_a_default_fill_is_only_for_packed_files_without_their_own(tmp_path):
    counts = (WHOLE.astype("i4") * 20).clip(max=65535).astype("u2")
    assert (counts == 65535).any()
    assert_mapped(reopened(counts, tmp_path).load().geomcp.map(), counts.geomcp.map())
    packed = counts.assign_attrs(scale_factor=0.5, _FillValue=np.uint16(0))
    assert_mapped(packed.geomcp.map(), (counts * 0.5).geomcp.map())


@pytest.mark.parametrize("fill", [9000, 370.0])
def test_a_declared_fill_may_be_packed_or_not(tmp_path, fill):
    array = reopened(coded(9000, scale_factor=0.01, add_offset=280.0), tmp_path)
    assert_read_as(declare_fill(array, [fill]), WHOLE.where(~HOLE) * 0.01)


@pytest.mark.parametrize("call", ["detect", "inspect", "edivisive"])
def test_every_call_masks_and_counts_once(call):
    options = {"inspect": {"threshold": 30}, "edivisive": {"permutations": 99, "level": 0.01}}.get(call, {})
    with small_limits(), pytest.warns(GeomCPWarning) as record:
        result = getattr(coded(0, nodata=0).chunk(time=30).geomcp, call)(**options)
    assert found(result) == [SHIFT]
    assert "300 of the 10,000 values of 'field' are masked, as equal to `nodata`" in str(
        [w.message for w in record]
    )


def test_masking_costs_no_second_read_and_stays_lazy(clean):
    array, reads = counted(coded(0, nodata=0), (200, 10))
    with nothing_computed():
        explained = array.geomcp.explain(clean)
    assert not reads
    with quietly():
        array.geomcp.map()
    assert set(reads.values()) == {1}
    expected = WHOLE.where(~HOLE).geomcp.explain(clean)
    np.testing.assert_allclose(explained["mean_shift"], expected["mean_shift"], rtol=1e-5)


@every_layout
@pytest.mark.parametrize(
    "unpack",
    [
        lambda raw: raw,
        lambda raw: raw.astype(float),
        lambda raw: raw.where(raw != -1),
        lambda raw: raw * 0.02 + 5,
    ],
    ids=["raw", "cast", "masked", "by-hand"],
)
def test_values_are_unpacked_once(layout, clean, unpack):
    attrs = {"scale_factor": 0.02, "add_offset": 5.0, "_FillValue": -1, "valid_range": [0, 5000]}
    array = layout(unpack(coded(-1)).assign_attrs(attrs))
    assert float(array.geomcp.explain(clean)["mean_shift"].mean()) == pytest.approx(4, abs=0.05)


@every_layout
@pytest.mark.parametrize("dtype", [bool, "i1", float])
@pytest.mark.parametrize(
    "attrs", [{"_FillValue": 0, "scale_factor": 0.02}, {"nodata": 0}, {"valid_min": 100}]
)
def test_a_comparison_has_nothing_to_decode(layout, dtype, attrs):
    assert_untouched(layout((WHOLE > 3100).astype(dtype).assign_attrs(attrs)))


@every_layout
@pytest.mark.parametrize("count", [lambda hot: hot.coarsen(x=5).sum(), lambda hot: hot * 100])
def test_nor_has_a_count_of_comparisons(layout, count):
    assert_untouched(layout(count(WHOLE > 3100).assign_attrs(_FillValue=np.int16(0), scale_factor=0.02)))


def test_a_range_left_on_shares_and_on_a_copy(tmp_path):
    array = reopened(WHOLE.assign_attrs(valid_range=[2000, 5000]), tmp_path).load()
    assert_untouched((array > 3100).coarsen(x=5).mean().assign_attrs(array.attrs))
    assert_untouched(array.copy(data=(array.values > 3100) * 1.0))


@every_layout
@pytest.mark.parametrize(
    "attrs", [{"valid_range": [0, 5000]}, {"valid_range": [2000, 5000]}, {"valid_min": 0}]
)
def test_a_range_left_on_anomalies(layout, attrs):
    assert_untouched(layout((WHOLE - WHOLE.mean("time")).assign_attrs(attrs)))
    mostly_zero = (WHOLE - WHOLE.mean("time")).where(WHOLE["x"] < 8, 0)
    assert_untouched(layout(mostly_zero.assign_attrs(attrs)))


@every_layout
def test_a_range_that_only_the_tail_of_anomalies_crosses(layout):
    assert_untouched(layout((WHOLE - WHOLE.mean("time")).assign_attrs(valid_range=[-250, 5000])))


def test_a_packed_range_whose_packing_was_lost(tmp_path):
    attrs = {"scale_factor": 0.01, "add_offset": -28.0, "valid_range": np.array([1, 5000], "i2")}
    assert_untouched(reopened(WHOLE.assign_attrs(attrs), tmp_path).where(WHOLE["x"] > 0))


@every_layout
@pytest.mark.parametrize("scale", [0.01, np.float32(0.1)])
def test_codes_outlive_the_packing(tmp_path, layout, scale):
    cover = (WHOLE // 10 - 250).clip(0, 100).astype("u1")
    packed = coded(251, cover, scale_factor=scale, valid_range=np.array([0, 100], "u1"))
    packed.values[20:25, :15] = 254
    array = reopened(packed, tmp_path)
    assert_read_as(layout(array.where(array["x"] >= 0)), cover.where(~HOLE) * scale)


def test_a_range_that_was_saved_with_anomalies_is_named(tmp_path):
    anomalies = WHOLE - WHOLE.mean("time")
    with pytest.warns(GeomCPWarning, match="Much of 'field' lies outside its valid range, 0 to 5000"):
        mapped = reopened(anomalies.assign_attrs(valid_range=[0.0, 5000.0]), tmp_path).geomcp.map()
    assert_mapped(mapped, anomalies.geomcp.map())


@pytest.mark.parametrize("hole", [HOLE, HOLE | (HOLE["x"] >= 35)], ids=["little", "much"])
def test_a_range_masks_garbage_that_does_not_repeat(hole):
    garbage = WHOLE.where(~hole, np.random.default_rng(0).uniform(6000, 9000, WHOLE.shape))
    assert_read_as(garbage.assign_attrs(valid_range=[0, 5000]), WHOLE.where(~hole), int(hole.sum()))


def test_weights_are_decoded_too(panel):
    weights = xr.DataArray(np.arange(50, dtype="i2"), dims="x", attrs={"scale_factor": 0.5})
    assert_mapped(panel.geomcp.map(weights=weights), panel.geomcp.map(weights=weights.drop_attrs() * 0.5))


@every_layout
@pytest.mark.parametrize("code", [-1, -2])
def test_vcf_sentinels(layout, code):
    depth = layout(coded(code)).rename("call_depth")
    assert_read_as(depth.to_dataset().assign_attrs(vcf_zarr_version="0.4"), WHOLE.where(~HOLE))
    for taken_out in (depth, depth.astype("f4")):
        assert_read_as(taken_out.rename(time="variants"), WHOLE.where(~HOLE), dim="variants")


@every_layout
@pytest.mark.parametrize("mask", ["call_DP_mask", "call_DP_fill"])
def test_vcf_masks(layout, mask):
    store = xr.Dataset({"call_DP": coded(0), mask: HOLE}, attrs={"vcf_zarr_version": "0.4"})
    assert_read_as(layout(store), WHOLE.where(~HOLE))


def test_minus_one_is_data_elsewhere():
    centred = (WHOLE // 50 - 60).rename(time="variants")
    assert (centred == -1).any()
    assert Inputs(centred.rename("call_DP"), "variants").fields[0].decode is None
    assert Inputs(centred.clip(-1).rename("copies"), "variants").fields[0].decode is None


def test_zeros_that_xarray_took_for_zarrs_fill_value(tmp_path):
    depth = coded(0, WHOLE - 2500).rename("call_DP")
    store = depth.to_dataset().assign_attrs(vcf_zarr_version="0.4")
    store.to_zarr(tmp_path / "a.vcz", zarr_format=2, encoding={"call_DP": {"_FillValue": 0}})
    assert_mapped(xr.open_zarr(tmp_path / "a.vcz").geomcp.map(), depth.rename("depth").geomcp.map())


@needs_data
def test_a_real_vcf_zarr_field():
    with zarr.storage.ZipStore(DATA / "chr22.vcz.zip") as store:
        quality = xr.open_zarr(store, consolidated=False)["call_GQ"].rename(variants="time").load()
    assert_read_as(quality, quality.where(quality >= 0).rename("quality"), int((quality < 0).sum()))
