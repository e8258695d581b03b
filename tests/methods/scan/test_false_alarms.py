"""Noise of many kinds, and real rows in random order, hold no change."""

import numpy as np
import pandas as pd
import pytest

from examples.calibration.scan import NOISES, STEPS, share_covered, share_with_a_change

from ...helpers import quietly
from ...reference import ROOT

# Three times the rate asked for: far below a flood, and beyond what chance gives in 100 panels.
MOST = 0.15


@pytest.mark.parametrize("trend", [False, True])
def test_noise(trend):
    """Together the noises hold enough panels to tell a doubled rate."""
    shares = {name: share_with_a_change(noise, 40, trend=trend) for name, noise in NOISES.items()}
    assert max(shares.values()) <= MOST, shares
    assert np.mean(list(shares.values())) <= 0.065, shares


@pytest.mark.parametrize("name", STEPS)
def test_intervals(name):
    """In 100 panels a true coverage of 0.95 would fall short by chance. Pools cost far more than series."""
    assert share_covered(*STEPS[name], 400 if "one series" in name else 200) >= 0.9


def test_the_rate_follows_false_alarm():
    strict, usual, lax = (
        share_with_a_change(NOISES["Gaussian, one series"], 3000, false_alarm=rate)
        for rate in (0.005, 0.05, 0.3)
    )
    assert strict <= 0.01 < usual <= 0.07 < 0.12 < lax <= 0.35


def shared_table(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip("the real data is not beside the project")
    return pd.read_csv(path)


def test_real_rows_in_random_order():
    rows = shared_table("lymphoma_acgh.csv").iloc[:, 2:].to_numpy()
    with quietly():
        assert share_with_a_change(lambda rng: rng.permutation(rows), 60) <= MOST


def test_poorly_covered_exons_side_by_side():
    """They are low in the same samples, and so common that some meet by chance."""
    depths = np.log2(shared_table("sarc_exome_depth.csv.gz").iloc[:5000, 4:].to_numpy() + 1)
    ratios = depths - np.median(depths, axis=0)
    ratios -= np.median(ratios, axis=1, keepdims=True)
    with quietly():
        assert share_with_a_change(lambda rng: rng.permutation(ratios), 40, kinds="mean") <= 0.1


def test_series_that_come_and_go():
    def opening_late(rng):
        values = rng.normal(size=(400, 40)) + rng.normal(0, 50, 40)
        values[: rng.integers(100, 300), :20] = values[350:, 30:] = np.nan
        return values

    assert share_with_a_change(opening_late, 100) <= MOST
