"""Dates that are spelled as text or numbers, and variables of codes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning
from geomcp_xr._cli import main

from ..helpers import found, noise

DATES = pd.Timestamp("2000") + pd.to_timedelta(
    np.sort(np.random.default_rng(0).choice(7300, 300, False)), "D"
)
INDEX = (
    0.1 * noise(300, 1)[:, 0] + np.cos(2 * np.pi * DATES.dayofyear.values / 365.25) - (np.arange(300) >= 150)
)
SPELLINGS = {
    "iso": list(DATES.strftime("%Y-%m-%d")),
    "day first": list(DATES.strftime("%d-%m-%Y")),
    "digits": list(DATES.strftime("%Y%m%d")),
    "whole": DATES.strftime("%Y%m%d%H%M").astype(int),
    "decimal": DATES.year + (DATES.dayofyear - 1) / 365.25,
}


@pytest.mark.parametrize("labels", SPELLINGS.values(), ids=SPELLINGS)
def test_they_serve_for_a_season_and_for_sorting(labels, tmp_path, capsys):
    array = INDEX.assign_coords(time=np.array(labels)).rename("ndvi")
    assert found(array.geomcp.scan(season="year", false_alarm=0.001)) == [150]
    array[np.random.default_rng(0).permutation(300)].to_netcdf(tmp_path / "a.nc")
    assert main(["scan", str(tmp_path / "a.nc"), "--sort", "--season", "year", "--json"]) == 0
    assert '"index": 150,' in capsys.readouterr().out


def test_files_with_text_dates_are_joined_by_date(tmp_path, capsys):
    array = INDEX.assign_coords(time=SPELLINGS["day first"]).rename("ndvi")
    array[200:].to_netcdf(tmp_path / "a.nc")
    array[:200].to_netcdf(tmp_path / "b.nc")
    assert main(["scan", str(tmp_path / "*.nc"), "--season", "year", "--json"]) == 0
    assert '"index": 150,' in capsys.readouterr().out


def test_text_that_was_sorted_by_the_alphabet_is_noticed():
    with pytest.warns(GeomCPWarning, match="out of order.*to_datetime"):
        noise(300, 1).assign_coords(time=sorted(SPELLINGS["day first"])).geomcp.scan()


def test_a_dataset_leaves_out_codes_as_a_table_does():
    columns = {"TMK": noise(300, 1).values[:, 0], "QN_4": np.where(np.arange(300) < 200, 10.0, 3.0)}
    with pytest.warns(GeomCPWarning, match=r"'QN_4' \(codes\)"):
        assert found(xr.Dataset({name: ("time", own) for name, own in columns.items()}).geomcp.scan()) == []
