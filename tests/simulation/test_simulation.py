"""The generator and the detection rates."""

import numpy as np
import pytest
import xarray as xr

from geomcp_xr import detection_rates, simulate


def shifts(**options):
    """Return each series' move at each change, free of noise."""
    panel = simulate(4, 400, changes=[1, 2, 3], seed=0, **options)
    return np.diff(panel - simulate(4, 400, changes=[1, 2, 3], seed=0, **options | {"mean": 0}), axis=0)


def test_default_changes_keep_their_distance():
    for seed in range(50):
        changes = simulate(410, 1, seed=seed).attrs["true_changes"]
        assert len(changes) == 3
        assert np.diff([0, *changes, 410]).min() >= 30
    assert simulate(120, 1, changes=3).attrs["true_changes"] == [30, 60, 90]


def test_sizes_directions_and_sparsity():
    np.testing.assert_allclose(shifts(mean=2), 0.1)
    np.testing.assert_allclose(shifts(mean=2, direction="alternating")[:, 0], [0.1, -0.1, 0.1])
    mixed = shifts(mean=2, mixed_signs=True)
    np.testing.assert_allclose(abs(mixed), 0.1)
    assert abs(mixed.mean()) < 0.01
    sparse = shifts(mean=2, sparsity=0.25).round(9)
    assert set(sparse.ravel()) == {0, 0.4}
    assert sparse.mean() == pytest.approx(0.1, abs=0.02)
    louder, plain = (simulate(2, 4, changes=[1], mean=0, variance=size, seed=0) for size in (9, 1))
    np.testing.assert_allclose(louder / plain, [[1] * 4, [3] * 4])


def test_covariance_and_dependence():
    def covariance(**options):
        return np.cov(simulate(40_000, 6, changes=0, seed=0, **options).T)

    np.testing.assert_allclose(covariance(), np.eye(6), atol=0.03)
    block = covariance(covariance="block")
    np.testing.assert_allclose(abs(block), np.kron(np.eye(3), [[1, 0.45], [0.45, 1]]), atol=0.17)
    spectrum = np.linalg.eigvalsh(covariance(covariance="random"))
    np.testing.assert_allclose(spectrum, np.linspace(1, 30, 6), rtol=0.05)
    red = simulate(2, 40_000, changes=0, rho=0.8, seed=0)
    np.testing.assert_allclose(np.cov(red), [[1, 0.8], [0.8, 1]], atol=0.03)


@pytest.mark.parametrize(
    "options",
    [{}, {"rho": 0.5, "covariance": "block"}, {"covariance": "random", "sparsity": 0.3, "mixed_signs": True}],
)
def test_chunks_do_not_change_the_values(options):
    lazy, eager = (
        simulate(150, 301, variance=2, seed=5, chunks=chunks, **options) for chunks in ((70, 133), None)
    )
    assert lazy.chunks == ((70, 70, 10), (133, 133, 35))
    xr.testing.assert_allclose(lazy, eager, rtol=1e-12, atol=1e-12)


def test_any_size_is_lazy():
    huge = simulate(10**6, 10**7, seed=0, chunks=(10**3, 10**7 // 2), changes=2, dtype="float32")
    assert (huge.nbytes, huge.dtype) == (4e13, np.float32)


@pytest.mark.parametrize(
    "options",
    [
        {"changes": 40},
        {"changes": [5, 5]},
        {"changes": [1000]},
        {"sparsity": 0},
        {"rho": 1},
        {"direction": "left"},
    ],
)
def test_bad_scenarios(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}="):
        simulate(**options)


@pytest.mark.parametrize(
    ("found", "true", "rates"),
    [
        ([110, 211], [100, 200], (0.5, 0.5)),
        ([98, 101], [100], (1, 0.5)),
        ([104], [100, 108], (0.5, 0)),
        ([], [100], (0, 0)),
        ([5], [], (np.nan, 1)),
    ],
)
def test_detection_rates(found, true, rates):
    np.testing.assert_equal(tuple(detection_rates(found, true)), rates)


def test_detection_rates_refuse_labels(clean):
    with pytest.raises(TypeError, match="integer positions"):
        detection_rates(clean["changepoint"], [103])
