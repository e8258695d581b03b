"""`--sel` and `--sort`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr._cli.selection import select, sort

DAYS = pd.to_datetime(["2000-12-31 00:00", "2001-01-01 06:30", "2001-12-31 23:00", "2002-01-01 00:00"])
MODEL_DAYS = xr.date_range("2001-02-29", periods=4, calendar="360_day").values


def labelled(labels):
    return xr.Dataset({"place": ("x", np.arange(len(labels)))}, {"x": labels})


@pytest.mark.parametrize(
    ("labels", "text", "kept"),
    [
        (DAYS, "2001", [1, 2]),
        (DAYS, ":2001-01", [0, 1]),
        (DAYS, "2001-01-02:", [2, 3]),
        (DAYS, "2001-01-01T06:30", [1]),
        (DAYS, "2001-01-01T06:31..2001-12-31 23:00", [2]),
        (DAYS[[2, 0, 3, 1]], "2001:2001", [0, 3]),
        (MODEL_DAYS, "2001-02-30:2001-03-01", [1, 2]),
        (MODEL_DAYS, "2001-02", [0, 1]),
        ([60, 30, -30, -60], "-30:30", [1, 2]),
        ([60, 30, -30, -60], "60:0", [0, 1]),
        ([0, 90, 180, 355], "350:,:10", [0, 3]),
        (np.array([0.1, 0.2, np.nan], "f4"), "0.1:0.2", [0, 1]),
        (pd.to_timedelta([1, 2, 3], "D"), "2D:", [1, 2]),
        (["1", "X", "a:b"], "X, a:b", [1, 2]),
    ],
)
def test_select(labels, text, kept):
    assert select(labelled(labels), "X", text)["place"].values.tolist() == kept


@pytest.mark.parametrize(
    ("labels", "name", "text", "message"),
    [
        (DAYS, "x", "1/2/2001", "not a date"),
        (DAYS, "x", "1990:1999", "nothing matches .* begin with 2000-12-31"),
        (DAYS, "y", "2001", "labels no dimension. Choose from 'x'"),
        ([0, 90, 180, 355], "x", "350:10", "nothing matches"),
        ([925, 850, 500], "x", "1000:", "nothing matches"),
        ([925, 850, 500], "x", ":100", "nothing matches"),
        ([1, 2], "x", "1,X", "not a number"),
        ([1, 2], "x", "1:2:1", "not a range"),
        (["a", "b"], "x", "a:b", "have no ranges"),
    ],
)
def test_a_bad_selection(labels, name, text, message):
    with pytest.raises(ValueError, match=f"--sel {name}=.*{message}"):
        select(labelled(labels), name, text)


def test_sort():
    data = labelled([5, 7, 3, 1, 3]).assign_coords(chrom=("x", ["chrX", "chr2", "chr10", "chr10", "chr10"]))
    assert sort(data, "x", "chrom")["place"].values.tolist() == [1, 3, 2, 4, 0]
    assert sort(labelled(MODEL_DAYS[::-1]), "x", None)["place"].values.tolist() == [3, 2, 1, 0]
    with pytest.raises(ValueError, match="no labels"):
        sort(data.drop_vars("x"), "x", None)
