"""Each compiled kernel gives what its plain twin gives, on all that a scan asks of it."""

import numpy as np
import pytest
import xarray as xr

from geomcp_xr._statistics import contrasts, kernels, merging, model, noise, selection

from ..helpers import quietly
from .made import arma

CALLERS = {
    "past_products": (noise, noise),
    "innovations_of": (noise, noise),
    "noise_of": (noise, model),
    "merged": (merging, selection),
    "contrasts_of": (contrasts, contrasts),
}


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("over", [None, []])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_kernels_equal_their_twins(monkeypatch, missing, over, trend):
    called = set()

    def both(name, plain):
        def compare(*arguments):
            called.add(name)
            expected, compiled = plain(*arguments), getattr(kernels, name)(*arguments)
            for one, other in zip(expected, compiled, strict=True):
                np.testing.assert_allclose(one * 1.0, other * 1.0, rtol=1e-5, atol=1e-6, err_msg=name)
            return expected

        return compare

    for name, (home, caller) in CALLERS.items():
        monkeypatch.setattr(caller, name, both(name, getattr(home, name).__wrapped__))
    rng = np.random.default_rng(0)
    rows = np.vstack([arma(rng, (2, 330), *own) for own in [(0, 0), (0.8, 0), (0.97, 0.75)]])
    rows[::2] += 4 * (np.arange(330) // 45 % 2)
    rows[1] += rng.standard_t(2, 330)
    rows[rng.random(rows.shape) < missing] = np.nan
    array = xr.DataArray(rows, {"run": ("time", np.arange(330) // 200)}, ("series", "time"))
    with quietly():
        array.geomcp.scan(over=over, trend=trend, by="run")
    assert called == set(CALLERS)
