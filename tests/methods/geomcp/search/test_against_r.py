"""The answers of the authors' R packages."""

import numpy as np
import pytest
import xarray as xr

from geomcp_xr._methods.geomcp.search.options import SERIES, SearchOptions
from geomcp_xr._methods.geomcp.search.problem import pose

from ....helpers import assert_mapped, found, own_changes
from ....reference import case_input, cases, mapped

pytestmark = pytest.mark.filterwarnings("ignore::geomcp_xr.GeomCPWarning")


def has_near_tie(series, changes):
    """Tell whether a segment's variance is so small that the floor decides its cost."""
    return min(part.var() for part in np.split(series, changes)) < 1e-4 * np.diff(series).var() / 2


@pytest.mark.parametrize("case", cases("geomcp"))
def test_geomcp(case):
    options, array, series = dict(case["options"]), case_input(case), mapped(case["group"], case["mapped"])
    mapping = {name: options.pop(name) for name in ("scale", "reference") if name in options}
    if "reference" in mapping:
        mapping["reference"] = xr.DataArray(mapping["reference"], dims="x")
    if array is not None:
        expected, series = series, array.geomcp.map(**mapping)
        assert_mapped(series, expected, rtol=1e-9)
    classic, exact = (series.geomcp.segment(search=search, **options) for search in ("pelt-classic", "pelt"))
    for name in SERIES:
        assert own_changes(classic, name) == case[f"r_{name}"]
        if name not in case.get("near_tie", ()):
            assert own_changes(exact, name) == case[f"optimal_{name}"]


@pytest.mark.parametrize("case", cases("crops"))
def test_crops_holds_rs_path(case):
    cost, (low, high) = case["options"]["cost"], case["options"]["range"]
    series = case_input(case).geomcp.map(scale="mad")
    path = series.geomcp.crops(low, high, cost=cost)
    for name in SERIES:
        own, values = path.isel(solution=(path["series"] == name).values), series[name].values
        ours = [np.flatnonzero(row).tolist() for row in own["is_changepoint"].values]
        problem = pose([values], np.array([0, len(values)]), SearchOptions(cost=cost))
        bends = np.r_[own["penalty_min"], high]
        envelope = (own["cost"].values + bends[:, None] * own["n_changepoints"].values).min(axis=1)
        for theirs in case[name]:
            if theirs not in ours and not (cost == "normal" and has_near_tie(values, theirs)):
                # Lines that are no lower at every bend are no lower anywhere in the range.
                assert (problem.total_cost(theirs) + bends * len(theirs) >= envelope - 1e-7).all()
        assert any(theirs in ours for theirs in case[name])


@pytest.mark.parametrize("case", cases("inspect"))
def test_inspect(case):
    assert found(case_input(case).geomcp.inspect(**case["options"])) == case["index"]


@pytest.mark.parametrize("case", cases("edivisive"))
def test_edivisive(case):
    options = case["options"]
    result = case_input(case).geomcp.edivisive(n_changepoints=options["k"], min_size=options["min.size"])
    assert found(result) == case["index"]
