"""What a release promises: its interface, and that its results open in later ones."""

import inspect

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
INTERFACE = {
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


def bare_signature(function):
    parameters = list(inspect.signature(function).parameters.values())[1:]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))[1:-1]


def test_the_public_surface():
    for accessor, methods in INTERFACE.items():
        public = [name for name in dir(accessor) if not name.startswith("_")]
        assert {name: bare_signature(getattr(accessor, name)) for name in public} == methods
    names = python("import geomcp_xr; print(*(name for name in dir(geomcp_xr) if name[0] != '_'))").split()
    assert names == ["DataArrayAccessor", "DatasetAccessor", "GeomCPWarning", "detection_rates", "simulate"]


def test_a_result_of_format_1(panel):
    """The file is never rewritten: it stands for the results that users have saved."""
    saved = xr.load_dataset(ROOT / "tests" / "data" / "result-format-1.nc")
    assert found(saved) == found(saved.geomcp.segment(by="half")) == [SHIFT] * 2
    explained = as_cube(panel).isel(lat=[0, 1]).geomcp.explain(saved)
    assert explained["mean_shift"].mean() == pytest.approx(2, abs=0.1)
    assert len(saved.geomcp.plot().axes) == 2


def test_a_later_format_is_refused(clean):
    with pytest.raises(ValueError, match="Upgrade"):
        clean.assign_attrs(geomcp_format=2).geomcp.segment()
