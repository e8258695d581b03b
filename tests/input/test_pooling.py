"""Counters, positions and flags beside the measurements are left out, unless they are asked for."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning

from ..helpers import SHIFT, assert_same, found, noise

STEPS = np.arange(200)
CODES = (noise(seed=3) > 1).astype("i1") * 64
BESIDE_A_FIELD = {
    "nstep": ("time", STEPS * 1460),
    "nscur": ("time", STEPS % 4 * 21600),
    "elapsed": ("time", STEPS * 30.4),
    "co2vmr": ("time", np.full(200, 3.67e-4)),
    "lat": ("time", np.sin(STEPS)),
    "written": ("time", np.sin(STEPS), {"units": "days since 2000-01-01"}),
    "XLAT": (CODES * 1.0).assign_attrs(units="degree_north"),
    "bits": CODES.assign_attrs(flag_masks=[1, 64]),
    "state": CODES.assign_attrs(flag_values=[0, 64], flag_meanings="good bad", valid_range=[0, 64]),
    "QA_PIXEL": CODES,
    "quality_level": CODES,
    "days_left": ("time", 9000 - STEPS * 30.4),
    "average_DT": ("time", 30.0 + STEPS % 2),
    "edges": (("time", "two"), np.c_[STEPS, STEPS + 1] * 30.0),
    "nav_lon": CODES * 1.0,
    "SummaryQA": CODES,
    "qcflag": CODES,
    "q": CODES.assign_attrs(long_name="Quality control flag"),
    "n_obs": CODES,
    "error": CODES * 1.0,
}


@pytest.mark.parametrize("chunks", [None, 50])
@pytest.mark.parametrize("name", BESIDE_A_FIELD)
def test_what_is_no_measurement_is_left_out(panel, clean, tmp_path, name, chunks):
    dataset = xr.Dataset(
        {"field": panel.assign_attrs(ancillary_variables="error"), name: BESIDE_A_FIELD[name]}
    )
    dataset.to_netcdf(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc", chunks=chunks, decode_times=False) as dataset:
        with pytest.warns(GeomCPWarning, match=f"left out: '{name}' .*geomcp_variables"):
            result = dataset.geomcp.detect()
        assert_same(result, clean)
        chosen = dataset.assign_attrs(geomcp_variables=["field", name])
        assert chosen.geomcp.map().attrs["variables"] == f"field, {name}"
        assert dataset[[name]].geomcp.map().attrs["variables"] == name


def test_measurements_with_like_names_or_types_stay(panel):
    dataset = xr.Dataset(
        {
            "air_quality": panel,
            "counts": (panel * 5).astype("i2"),
            "ice": panel.assign_attrs(valid_range=[-50, 50], flag_values=[251], flag_meanings="land"),
            "nino": panel.isel(x=0, drop=True) + STEPS / 20,
        }
    )
    assert dataset.geomcp.map().attrs["n_series_used"] == 151


def test_a_counter_in_chunks(panel):
    with pytest.warns(GeomCPWarning, match="'elapsed' \\(counters"):
        mapped = xr.Dataset({"field": panel, "elapsed": ("time", STEPS * 30.4)}).chunk(time=50).geomcp.map()
    assert mapped.attrs["variables"] == "field"


def test_a_probe_table(panel, clean):
    table = pd.DataFrame(panel.values).add_prefix("sample")
    annotated = table.assign(
        Chrom=STEPS // 50, Start=STEPS % 50 * 1e3, offset=STEPS % 50 * 997, arm=STEPS // 25
    )
    with pytest.warns(GeomCPWarning, match=r"'Chrom', 'Start' \(positions\); 'offset', 'arm' \(counters\)"):
        assert_same(xr.Dataset.from_dataframe(annotated.rename_axis("probe")).geomcp.detect("probe"), clean)


def test_a_choice_that_names_nothing(panel):
    with pytest.raises(ValueError, match=r"geomcp_variables='sst' names no variable.*'field'"):
        panel.to_dataset().assign_attrs(geomcp_variables="sst").geomcp.map()


@pytest.mark.parametrize(
    ("convert", "dim"),
    [
        (xr.Dataset.from_dataframe, "index"),
        (lambda table: xr.Dataset.from_dataframe(table).to_dataarray(), "index"),
        (xr.DataArray, "dim_0"),
    ],
)
def test_a_tables_unnamed_index(panel, convert, dim):
    result = convert(pd.DataFrame(panel.values, index=STEPS + 1000).add_prefix("s")).geomcp.detect(dim)
    assert (found(result), result["changepoint"].item()) == ([SHIFT], 1000 + SHIFT)
    assert found(result.geomcp.segment()) == [SHIFT]


@pytest.mark.parametrize("chunks", [None, 50])
@pytest.mark.parametrize("labels", [[1, 2], [7.5, -3.5], ["p", "q"]])
def test_by_may_name_a_variable(panel, labels, chunks):
    dataset = xr.Dataset({"field": panel, "arm": ("time", np.repeat(labels, [150, 50]))})
    dataset = dataset.chunk(chunks) if chunks else dataset
    result = dataset.geomcp.detect(by="arm")
    xr.testing.assert_identical(result, dataset.set_coords("arm").geomcp.detect(by="arm"))
    assert (found(result), result["changepoint_arm"].item()) == ([SHIFT], labels[0])
    assert list(dataset.geomcp.segment_means(result)) == ["field"]
    assert dataset.geomcp.explain(result)["variable"].values.tolist() == ["field"]
    mapped = panel.geomcp.map().assign(arm=dataset["arm"])
    assert mapped.geomcp.segment(by="arm")["segment"].values[-1] == 2
