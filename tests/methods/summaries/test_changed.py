"""Whether a series carries a change."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from ...reference import DATA
from .made import result_with

SHAPE = (400, 3000)


def red(rng, rho):
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(600, SHAPE[1])), axis=0)[200:]


NOISES = {
    "Gaussian": lambda rng: rng.normal(size=SHAPE),
    "heavy tails": lambda rng: rng.standard_t(3, SHAPE) / np.sqrt(3),
    "skew": lambda rng: rng.exponential(size=SHAPE),
    "rare counts": lambda rng: rng.poisson(0.1, SHAPE) / np.sqrt(0.1),
    "autocorrelation": lambda rng: red(rng, 0.7),
    "gaps": lambda rng: np.where(
        rng.random(SHAPE) < np.linspace(0, 0.8, 400)[:, None], np.nan, red(rng, 0.5)
    ),
}


def marked(values, changes, **attrs):
    array = xr.DataArray(values, dims=("time", "x"))
    return array.geomcp.explain(result_with(array, changes, **attrs))["changed"].values


@pytest.mark.parametrize("noise", NOISES)
def test_both_signs_and_almost_nothing_else(noise):
    values = NOISES[noise](np.random.default_rng(0))
    assert marked(values, [100, 103, 110, 200]).sum() <= 2
    values[200:, :100] += 2.5
    values[200:, 100:200] -= 2.5
    (changed,) = marked(values, [200])
    assert min(changed[:100].mean(), changed[100:200].mean()) >= 0.9
    assert changed[200:].sum() <= 4


@pytest.mark.parametrize("noise", ["Gaussian", "heavy tails", "autocorrelation", "gaps"])
def test_spread_and_slope(noise):
    values = NOISES[noise](np.random.default_rng(1))
    values[200:, :50] *= 3
    values[200:, 50:100] /= 3
    (changed,) = marked(values, [200])
    assert (changed[:100].mean() >= 0.9, changed[100:].sum() <= 3) == (True, True)
    values += np.arange(400)[:, None] / 20
    values[200:, 100:200] -= np.arange(200)[:, None] / 25
    (changed,) = marked(values, [200], trend=1)
    assert (changed[100:200].mean() >= 0.9, changed[200:].sum() <= 3) == (True, True)


def test_slow_waves_beneath_white_noise_seldom_pass_for_a_change():
    rng = np.random.default_rng(0)
    values = 0.3 * red(rng, 0.95) + rng.normal(size=SHAPE)
    values[200:, :200] += 2.5
    (changed,) = marked(values, [200])
    # Some waves are too faint to be seen in their own series, so the nominal rate is out of reach.
    assert (changed[:200].mean() >= 0.9, changed[200:].mean() <= 0.015) == (True, True)


def test_a_step_that_was_missed_nearby_does_not_hide_a_change():
    values = np.random.default_rng(0).normal(size=(300, 40))
    values[:20, 0] -= 4
    values[130:, 0] += 4
    assert np.flatnonzero(marked(values, [60, 90, 130, 150])[2]).tolist() == [0]


def test_wild_outliers_are_no_change():
    assert marked(np.random.default_rng(0).standard_cauchy(SHAPE), [20, 22, 200]).sum() <= 1


@pytest.mark.skipif(not DATA.exists(), reason="the Coriell cell lines are absent")
def test_the_cell_line_of_each_coriell_breakpoint():
    case = np.load(DATA / "labelled/coriell.npz")
    array = xr.DataArray(case["x"], {"chromosome": ("time", case["by"])}, ("time", "sample"))
    index, sample = case["truth_pairs"].T
    changed = array.geomcp.explain(result_with(array, index, by="chromosome"))["changed"].values
    assert changed[np.arange(len(index)), sample].all()
    assert changed.sum() <= len(index) + 1
