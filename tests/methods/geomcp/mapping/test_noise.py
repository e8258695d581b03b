import numpy as np
import pytest

from geomcp_xr._methods.geomcp.mapping.noise import noise_levels


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_noise_level_ignores_steps_outliers_and_gaps(dtype):
    rng = np.random.default_rng(0)
    sigma = np.array([1e-12, 1, 3, 1e12])
    values = rng.normal(size=(4000, 4))
    values[2000:] += 50
    values[700] = 1e4
    values[rng.random(values.shape) < 0.3] = np.nan
    np.testing.assert_allclose(noise_levels((values * sigma).astype(dtype).T.copy()), sigma, rtol=0.06)


def test_a_series_without_moves_has_no_noise():
    values = np.array([[1, np.nan, np.nan], [1, 2, np.nan], [1, np.nan, np.nan]])
    assert noise_levels(values.T.copy()).tolist() == [0, 0, 0]


def test_sparse_counts_have_some_noise():
    counts = np.random.default_rng(0).poisson(0.01, (2000, 5)).astype(float)
    assert (noise_levels(counts.T.copy()) > 0).all()
