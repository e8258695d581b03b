"""Each compiled kernel gives what its plain twin gives, on all that the public calls ask of it."""

import copy
import dataclasses
import importlib
import re

import numpy as np
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from geomcp_xr._methods.geomcp.mapping.series import Moments
from geomcp_xr._twins import Twins

from .helpers import quietly
from .reference import ROOT

# A failing panel is reported as it is, since all that could shrink is its seed.
QUICK = settings(settings.default, phases=[Phase.generate])
# What is compared where the twins may rightly differ, from the result and the arguments as they are left.
OUTCOMES = {
    "add_moments": lambda _, values, step, low, sums: (
        low,
        sums[[1, 4]],
        Moments(low, sums).height_and_variance(),
    ),
    "exact_search": lambda _, search, *rest: search.best,
    "classic_search": lambda _, search, *rest: search.best,
}


def numbers(value):
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, tuple | list):
        return [number for item in value for number in numbers(item)]
    return [np.asarray(value, float)] if isinstance(value, np.ndarray | np.number | float | int) else []


def comparing(called):
    def choose(_, plain, module, name):
        def both(*arguments):
            called.add(plain.__name__)
            copies, outcome = copy.deepcopy(arguments), OUTCOMES.get(name, lambda *everything: everything)
            # Kernels are compiled for blocks as they come, which is read-only.
            same = [
                own if isinstance(own, np.ndarray) and not own.flags.writeable else copied
                for own, copied in zip(arguments, copies, strict=True)
            ]
            compiled, expected = getattr(importlib.import_module(module), name)(*same), plain(*arguments)
            for one, other in zip(
                numbers(outcome(compiled, *same)), numbers(outcome(expected, *arguments)), strict=True
            ):
                size = np.abs(other[np.isfinite(other)]).max(initial=0)
                np.testing.assert_allclose(one, other, rtol=1e-5, atol=1e-6 * size + 1e-7, err_msg=name)
            return expected

        return both

    return choose


@pytest.fixture
def called(monkeypatch):
    monkeypatch.setattr(Twins, "choose", comparing(called := set()))
    with quietly():
        yield called


def twins_in(*folders):
    texts = (path.read_text() for folder in folders for path in (ROOT / "geomcp_xr" / folder).rglob("*.py"))
    return {name for text in texts for name in re.findall(r"\.twin\(.*\n(?:@.*\n)?def (\w+)", text)}


def arma(rng, shape, phi, theta):
    return lfilter([1, -theta], [1, -phi], rng.normal(size=(shape[0], shape[1] + 500)))[:, 500:]


@st.composite
def panels(draw):
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.sampled_from([24, 37, 130, 1100]))
    rows = np.vstack([arma(rng, (2, n), *own) for own in [(0, 0), (0.8, 0), (0.97, 0.75)]])
    rows[::2] += draw(st.sampled_from([0, 1, 4])) * (np.arange(n) // rng.integers(3, n) % 2)
    rows[1] += rng.standard_t(2, n)
    rows[3] = rng.poisson(0.5, n)
    rows[rng.random(rows.shape) < draw(st.sampled_from([0, 0, 0.05, 0.6]))] = np.nan
    rows[5, : draw(st.sampled_from([0, n // 3, n - 4, n]))] = np.nan
    coords = {"time": rng.choice([1, 1, 1, draw(st.sampled_from([1, 9]))], n).cumsum()}
    coords["run"] = "time", np.arange(n) // draw(st.sampled_from([n, n - 3, 19]))
    rows = np.tile(rows, (3, 1)) + rng.normal(0, 0.1, (18, 1)) if draw(st.booleans()) else rows
    return xr.DataArray(rows.T.copy(order=draw(st.sampled_from("CF"))), coords, ("time", "series"))


def test_scans(called):
    @settings(QUICK, max_examples=40)
    @given(panels(), st.booleans(), st.sampled_from([None, None, 12, 10.3]))
    def run(array, trend, season):
        array, options = array[:, :6], {"trend": trend, "season": season, "by": "run"}
        array.geomcp.scan(weights=1 + array["series"], **options)
        array.geomcp.break_map(**options).compute(scheduler="sync")

    run()
    assert called >= twins_in("_screening")


def test_mappings_and_summaries(called):
    @settings(QUICK, max_examples=30)
    @given(panels(), st.booleans(), st.sampled_from([None, "mad"]), st.sampled_from([11, -1]))
    def run(array, trend, scale, chunk):
        lazy = array.chunk(time=chunk)
        lazy.geomcp.map(trend=trend, scale=scale)
        result = array.geomcp.scan(trend=trend, kinds="mean", n_changepoints=2)
        lazy.geomcp.segment_means(result).compute()
        lazy.geomcp.explain(result).compute()

    run()
    assert called >= twins_in("_methods/geomcp/mapping", "_methods/summaries")


@pytest.mark.parametrize(
    "options",
    [
        {"n_changepoints": 3},
        {"search": "pelt-classic", "penalty": 20},
        {"cost": "empirical"},
        {"cost": "ar1", "method": "joint"},
        {"trend": True},
    ],
)
def test_searches(called, options):
    @settings(QUICK, max_examples=8)
    @given(panels())
    def run(array):
        array[:150].geomcp.detect(by="run", **options)

    run()
    assert called & {"exact_search", "classic_search"}
    assert called & {"accumulate", "count_below"}
    assert called >= {"segment_costs", "split_costs"}


def test_packed_integers(called):
    packed = np.random.default_rng(0).integers(-99, 99, (600, 500), np.int16)
    xr.DataArray(packed, dims=("time", "x"), attrs={"scale_factor": 0.5, "_FillValue": 7}).geomcp.map()
    assert called >= twins_in("_engine")
