"""A large pool is read no more often than its changes need."""

import numpy as np
import pytest

from ...helpers import counted, found, noise, quietly, small_limits
from ...statistics.made import arma


@pytest.fixture(autouse=True)
def _all_are_large(monkeypatch):
    monkeypatch.setattr("geomcp_xr._methods.scan.pooled.rounds._FEW_VALUES", 0)


def scanned(panel):
    """Return the changes, and the number of reads."""
    array, reads = counted(panel, (len(panel), 20))
    with small_limits(200 * len(panel), 200 * len(panel)), quietly():
        result = array.geomcp.scan()
    (n_reads,) = set(reads.values())  # every chunk alike
    return found(result), n_reads


@pytest.mark.parametrize(("changed", "n_reads"), [(slice(None), 1), (0, 2)])
def test_only_a_change_that_the_mean_does_not_place_is_read_again(changed, n_reads):
    panel = noise(200, 60)
    panel[120:, changed] += 5
    assert scanned(panel) == ([120], n_reads)


def test_an_interval_that_is_wide_only_for_spreading_is_not_read_again():
    for seed in range(4):
        panel = noise(300, 400, seed) + 0.2 * (np.arange(300)[:, None] >= 157)
        assert scanned(panel)[1] == 1


def test_a_short_move_in_white_noise_is_not_read_again():
    panel = noise(1000, 200)
    panel[517:] += np.resize([0.25, -0.25], 200)
    assert scanned(panel) == ([517], 2)


def test_the_mean_series_places_a_change_before_red_noise_is_refitted():
    panel = noise(1000, 200).copy(data=arma(np.random.default_rng(7), (200, 1000), 0.3, 0).T)
    panel[517:] += 0.14  # which the grid proposes at 512
    assert scanned(panel) == ([517], 2)
