"""Each stage of the model of one series, against a textbook formula or a plain fit."""

import numpy as np
import pytest

from geomcp_xr._statistics.contrasts import Windows, contrasts, yardsticks
from geomcp_xr._statistics.cycles import Cycles
from geomcp_xr._statistics.merging import merged
from geomcp_xr._statistics.noise_models import deviances, slow_scatters
from geomcp_xr._statistics.outliers import (
    kurtosis,
    running_median,
    squared_skewness,
    white_noise,
    without_spikes,
)
from geomcp_xr._statistics.preparing import series_of
from geomcp_xr._statistics.regression import Regression
from geomcp_xr._statistics.scatter import scatter_of
from geomcp_xr._statistics.selection import Candidates, own_starts
from geomcp_xr._statistics.series import Sampling, Segments
from geomcp_xr._statistics.spectrum import band_edges, spectrum_of
from geomcp_xr._statistics.steadying import steadied

from .made import axis, fitted, red


def whole(n):
    return Sampling.of(None, np.arange(float(n)))


def with_gaps(rows, share=0.3):
    return np.where(np.random.default_rng(1).random(rows.shape) < share, np.nan, rows)


def windows(n_parts, start, cut, stop):
    return Windows(np.arange(n_parts), *np.full((n_parts, 3), [start, cut, stop]).T)


def test_white_noise_is_measured_beside_steps_and_ties():
    rows = 3 * red((1, 20_000), 0) + 1e6 * (np.arange(20_000) // 5000)
    assert white_noise(np.abs(np.diff(rows))) == pytest.approx(3, rel=0.03)
    assert white_noise(np.abs(np.diff(rows.repeat(4, axis=1)))) == pytest.approx(3, rel=0.03)


def test_a_spike_is_drawn_in_and_a_step_stays():
    rows = np.r_[0.0, 0, 50, 0, 0, 9, 9, 9, 70][None]
    assert without_spikes(rows, whole(9), np.ones((1, 1))).tolist() == [[0, 0, 3, 0, 0, 9, 9, 9, 12]]


def test_the_running_median_ends_at_each_series_last_value():
    rows = with_gaps(red((3, 40), 0))
    series = series_of(rows, axis(40))
    medians = running_median(series.values, series.sampling, 2)
    for values, median, (n,) in zip(series.values, medians, series.sampling.n_values, strict=True):
        mirrored = np.pad(values[:n], 2, "reflect")
        assert median[:n].tolist() == [np.median(mirrored[k : k + 5]) for k in range(n)]


def test_tails_and_skewness_of_a_gamma_distribution():
    rows, n = np.random.default_rng(0).gamma(4, size=(1, 200_000)) - 4, np.array([[200_000]])
    assert squared_skewness(np.diff(rows), n) == pytest.approx(1, rel=0.1)
    assert 0.5 < kurtosis(rows, n) < 1.5  # without the rarest values
    assert kurtosis(red((1, 200_000), 0), n) == 0


def test_a_wild_stretch_gets_little_weight_and_the_rest_all():
    rows = red((1, 2000), 0) * np.where(abs(np.arange(2000) - 1000) < 100, 30, 1)
    weights = steadied(
        series_of(rows, axis(2000)), axis(2000), *np.array([[[0, 2000]]] * 2), False
    ).series.weights[0]
    assert weights[900:1100].max() < 0.02
    assert np.median(np.r_[weights[:850], weights[1150:]]) > 0.95


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_the_cycle_is_that_of_least_squares_with_the_segments(trend, missing):
    step, season = np.arange(400), Cycles((np.arange(400) / 23.3,), (4,))
    rows = with_gaps(red((3, 400), 0) + 5 * np.cos(step / 23.3 * 2 * np.pi) + 9 * (step >= 170), missing)
    series = series_of(rows, axis(400, trend, season))
    cycles = Regression(season, series.sampling, np.array([[0, 170, 400]]), trend).cycle(series.values)
    levels = np.array([step < 170, step >= 170])
    terms = np.vstack([season.harmonics, levels, *[levels * step] * trend]).T
    for row, cycle in zip(rows, cycles * series.unit, strict=True):
        seen = np.isfinite(row)
        expected = terms[seen, :4] @ np.linalg.lstsq(terms[seen], row[seen])[0][:4]
        np.testing.assert_allclose(cycle[: seen.sum()], expected, atol=1e-8)


@pytest.mark.parametrize("phi", [0, 0.8])
def test_the_scatter_is_the_allan_variance(phi):
    side = 2.0 ** np.arange(6)
    expected = (1 - phi * (1 - phi**side) * (3 - phi**side) / (side * (1 - phi**2))) / (1 - phi) ** 2
    scatter = scatter_of(red((200, 1024), phi), np.ones((200, 1024)))
    np.testing.assert_allclose(scatter.variance[:, :6].mean(axis=0), expected, rtol=0.06)
    assert scatter.dof.sum(axis=1) == pytest.approx(1023)


def test_a_model_has_the_allan_variance_of_its_spectrum():
    side, phi = 2.0 ** np.arange(10), np.exp(-1 / 4)
    expected = 1 - phi * (1 - phi**side) * (3 - phi**side) / (side * (1 - phi**2))
    np.testing.assert_allclose(slow_scatters(range(10), 10)[0][3], expected, rtol=0.02)


@pytest.mark.parametrize("has_lines", [False, True])
def test_fitted_segments_take_nothing_from_the_spectrum(has_lines):
    rows, starts = red((2000, 500), 0.78), np.isin(np.arange(500), [0, 30, 210])[None]
    residuals = Segments(starts, 2000).residuals(rows, np.arange(500.0)[None] if has_lines else None)
    variance, dof, _ = spectrum_of(residuals, np.ones(rows.shape), starts, has_lines)
    edges = band_edges(500)
    expected = 1 / (1 + 0.78**2 - 2 * 0.78 * np.cos(np.pi / 1000 * (edges[1:] + edges[:-1] - 1)))
    np.testing.assert_allclose(variance.mean(axis=0)[dof[0] > 0], expected[dof[0] > 0], rtol=0.15)
    assert 450 < dof[0].sum() < 498


def test_the_deviance_is_that_of_the_innovations():
    rows = red((50, 300), 0.78)
    white, over_all = deviances(
        rows - rows.mean(axis=1, keepdims=True), np.ones(rows.shape), np.zeros((50, 1))
    )
    np.testing.assert_allclose(white, 299 * np.log(rows.var(axis=1, ddof=1)), rtol=0.1)
    excess = over_all - 299 * np.log((rows[:, 1:] - 0.78 * rows[:, :-1]).var(axis=1))
    assert 6 < np.median(excess) < 11  # which the prior costs


@pytest.mark.parametrize("missing", [0, 0.3])
def test_the_contrasts_are_those_of_least_squares(missing):
    record, fit, _ = fitted(with_gaps(red((4, 200), 0), missing), trend=True)
    step, (series, found) = np.arange(200.0), (record.series, contrasts(record, fit, windows(4, 30, 80, 170)))
    inside, after = (step >= 30) & (step < 170), step >= 80
    for row, (values, weights) in enumerate(zip(*map(series.sampling.unpack, series[:2]), strict=True)):

        def left(*terms, root=np.sqrt(weights * inside), values=values):  # noqa: B008
            design = np.transpose([step**0, step, *terms]) * root[:, None]
            return np.sum((values * root - design @ np.linalg.lstsq(design, values * root)[0]) ** 2)

        bend = (step - 79.5) * after
        expected = left() - left(after), left() - left(bend), left(after) - left(after, bend)
        np.testing.assert_allclose([z[0, row] ** 2 for z in found], expected, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("phi", [0, 0.7, 0.999])
@pytest.mark.parametrize("sides", [(1, 1), (8, 8), (64, 64), (4, 100)])
def test_a_contrast_has_about_the_variance_that_is_expected(sides, phi, trend):
    record, fit, _ = fitted(red((400, 1000), phi), trend)
    where = windows(400, 500 - sides[0], 500, 500 + sides[1])
    ratio = np.mean(contrasts(record, fit, where)[0] ** 2 / yardsticks(record, fit, where)[0].variance)
    # Unequal sides are judged with some caution.
    assert (0.7 if sides[0] == sides[1] else 0.4) < ratio < 1.3


def test_a_long_gap_in_a_random_walk_is_allowed_for():
    rows = red((400, 1000), 0.9999)
    rows[:, 450:550] = np.nan
    record, fit, _ = fitted(rows)
    where = windows(400, 448, 500, 552)
    assert (
        0.4
        < np.mean(contrasts(record, fit, where)[0] ** 2 / yardsticks(record, fit, where)[0].variance)
        < 1.3
    )


def test_white_noise_is_known_better_than_red():
    white, slow = (np.median(fitted(red((100, 500), phi))[1].noise.dof[:, -5]) for phi in (0, 0.95))
    assert white > 100 > 20 > slow


def test_merging_keeps_the_fixed_starts_and_coarsens():
    rows, fixed = red((1, 300), 0) + np.repeat([0, 9, 40], 100), np.isin(np.arange(300), [0, 50])[None]
    levels = [places.tolist() for places, _, _ in merged(rows, np.ones((1, 300)), None, fixed, 7)]
    assert (levels[0], levels[-1]) == ([100, 200], [200])


def test_frequent_steps_are_a_series_own_and_red_noise_is_not():
    rows = np.vstack([red((1, 400), 0) + 4 * (np.arange(400) // 20 % 2), red((5, 400), 0.9)])
    known = np.tile(np.arange(400) == 0, (6, 1))
    least, margin, has_dips = np.full(6, 1e-9), np.full(6, 8.5), np.zeros(6, bool)
    starts = own_starts(Candidates(rows, np.ones(rows.shape), None, known, least, margin, has_dips), 1.5)
    assert np.abs(np.flatnonzero(starts[0]) - np.arange(0, 400, 20)).max() <= 1
    assert starts[1:].sum() == 5
