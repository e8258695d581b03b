"""Weights along the steps."""

import numpy as np
import pytest
import xarray as xr

from ...helpers import found, noise

SPREAD = xr.DataArray(np.where(np.random.default_rng(1).random(600) < 0.3, 0.2, 3), dims="time")


def test_quiet_steps_count_for_more():
    panel = noise(600, 20) * SPREAD
    panel[300:340] += 0.6
    weighted, plain = (panel.geomcp.scan(over=[], kinds="mean", weights=each) for each in (SPREAD**-2, None))
    assert (abs(weighted["index"] - 300) < 10).sum() >= 18 > 5 > (abs(plain["index"] - 300) < 10).sum()
    assert panel.geomcp.fitted(weighted)[320].compute().median() == pytest.approx(0.6, abs=0.05)
    breaks = panel.geomcp.break_map(weights=7 * SPREAD**-2)
    assert abs(breaks["shift"][0]).compute().median() == pytest.approx(0.6, abs=0.05)


def test_low_weights_turn_no_walk_into_stairs():
    spread = xr.DataArray(np.where(np.random.default_rng(1).random(300) < 0.1, 5, 1.0), dims="time")
    panel = noise(300, 100, seed=2).cumsum("time") + noise(300, 100) * spread
    table = panel.geomcp.scan(over=[], kinds="mean", weights=spread**-2).geomcp.table()
    assert table["x"].nunique() <= 12


def test_a_weight_of_0_leaves_the_step_out():
    panel, weights = noise(), xr.DataArray(np.arange(200) < 150, dims="time") * 1.0
    panel[150:] += 9
    assert found(panel.geomcp.scan(weights=weights)) == []


@pytest.mark.parametrize(
    ("call", "weights", "message"),
    [
        ("scan", -SPREAD, "negative"),
        ("scan", noise(600, 5) ** 2, "or one for each step"),
        ("break_map", noise(1, 5)[0], "alone"),
    ],
)
def test_refusals(call, weights, message):
    with pytest.raises(ValueError, match=message):
        getattr(noise(600, 5).geomcp, call)(weights=weights)


def test_weights_that_the_noise_does_not_bear_out_count_for_little():
    panel, weights = noise(2000, 40), xr.DataArray(np.where(np.arange(2000) // 50 % 2, 0.05, 1), dims="time")
    panel[1055:1095] += 1.5
    breaks = panel.geomcp.break_map(weights=weights)
    assert (abs(breaks["index"] - 1055) <= 5).any("rank").mean() >= 0.85
