"""Each stage of a series' model against a direct computation."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag

from geomcp_xr._statistics.contrasts import contrasts
from geomcp_xr._statistics.gls import local_noise
from geomcp_xr._statistics.merging import merged
from geomcp_xr._statistics.model import Model, fit_sizes
from geomcp_xr._statistics.noise import fit_noise, noise_of
from geomcp_xr._statistics.outliers import tail_dof, white_noise, without_spikes
from geomcp_xr._statistics.preparing import Series, series_of
from geomcp_xr._statistics.pricing import price, with_heavy_tails
from geomcp_xr._statistics.season import Season, cycle_at_steps, nested_fit, without_season
from geomcp_xr._statistics.selection import Rules
from geomcp_xr._statistics.series import Sampling, Segments

from .made import arma, axis, covariance, marks, modelled, whole

NOISES = [(0, 0), (0.6, 0), (0.99, 0), (0.95, 0.75), (0.99, 0.97)]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_packing_closes_the_gaps_and_unpacking_opens_them(rng):
    values = np.where(rng.random((5, 30)) < 0.4, np.nan, rng.normal(size=(5, 30)))
    sampling = Sampling.of(np.isfinite(values), np.arange(30.0))
    packed = sampling.pack(values)
    for row, own in zip(values, packed, strict=True):
        np.testing.assert_array_equal(np.trim_zeros(own, "b"), row[np.isfinite(row)])
    np.testing.assert_array_equal(sampling.unpack(packed), np.nan_to_num(values))


def test_lines_are_those_of_least_squares(rng):
    times, values = np.sort(rng.random(40)) * 40, rng.normal(size=(1, 40))
    design = block_diag(*(np.vander(own, 2) for own in np.split(times, [9, 25])))
    expected = values[0] - design @ np.linalg.lstsq(design, values[0])[0]
    np.testing.assert_allclose(Segments(marks(40, 0, 9, 25)).residuals(values, times[None])[0], expected)


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize(("phi", "theta"), NOISES)
@pytest.mark.parametrize("window", [(0, 30, 80, 80), (11, 15, 19, 19), (7, 60, 71, 71), (5, 30, 33, 62)])
def test_a_contrast_is_generalised_least_squares_on_its_window(rng, window, phi, theta, trend):
    values = arma(rng, (1, 80), phi, theta) + 50 + trend * np.arange(80) + 9 * (np.arange(80) > 3)
    start, first, last, stop = window
    step = np.arange(start, stop)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance(len(step), phi, theta)))

    def squares_left(*columns):
        design = whitener @ np.column_stack([np.vander(step, 1 + trend), *columns])
        data = whitener @ values[0, start:stop]
        return np.square(data - design @ np.linalg.lstsq(design, data)[0]).sum()

    series, numbers = (
        Series(values, whole(80), *np.ones((3, 1, 1))),
        np.reshape([phi, theta, 99.0, 99, 1], (5, 1, 1)),
    )
    model = Model(series, trend, values, values, 0 * values, 0 * values, *numbers)
    found = contrasts(model, np.zeros(1, int), np.reshape(window, (4, 1)))
    z, squares = np.sqrt(np.abs(found.signed)), found.squares(1)
    shift, bend = (step >= first) & (step < last), (step - first).clip(0)
    assert z[0].item() ** 2 == pytest.approx(squares_left() - squares_left(shift), rel=1e-5)
    if trend and last == stop:
        assert z[1].item() ** 2 == pytest.approx(squares_left() - squares_left(bend), rel=1e-5)
        both = squares_left() - squares_left(shift, bend)
        assert squares[0].item() == pytest.approx(max(z[0].item() ** 2, both - 4), rel=1e-5)


def test_a_windows_variance_is_welchs(rng):
    sides = 3 * rng.normal(size=6), 2 * rng.normal(size=20)
    variance, _ = local_noise(*((len(side), side.sum(), side @ side) for side in sides), 1.0, 0.5)
    z = (sides[0].mean() - sides[1].mean()) / np.sqrt(variance * (1 / 6 + 1 / 20))
    assert z == pytest.approx(stats.ttest_ind(*sides, equal_var=False).statistic)


@pytest.mark.parametrize(("phi", "theta"), [(0.6, 0), (0.95, 0.75)])
def test_the_deviance_is_that_of_independent_gaussian_segments(rng, phi, theta):
    n, cut = 1500, 600
    values = arma(rng, (1, n), phi, theta) + 5 * (np.arange(n) >= cut)
    noise = fit_noise(values, whole(n), marks(n, 0, cut), False, np.full((1, 1), 1e-10))
    assert (noise.phi.item(), noise.theta.item()) == pytest.approx((phi, theta), abs=0.04)
    unbiased = (noise.phi.item() - 2 / n) / (1 + 2 / n)
    matrix = block_diag(*(covariance(length, unbiased, theta) for length in (cut, n - cut)))
    residuals = np.concatenate([side - side.mean() for side in np.split(values[0], [cut])])
    expected = n * np.log(residuals @ np.linalg.solve(matrix, residuals)) + np.linalg.slogdet(matrix)[1]
    assert noise.deviance.item() == pytest.approx(expected + 1 + (theta > 0), abs=1e-6)


@pytest.mark.parametrize(("phi", "theta"), NOISES)
def test_noise_is_made_from_its_innovations(rng, phi, theta):
    shocks = rng.normal(size=(1, 300))
    noise = noise_of(shocks, np.array([phi], float), np.array([theta], float))[0]
    np.testing.assert_allclose(
        noise[1:] - phi * noise[:-1], shocks[0, 1:] - theta * shocks[0, :-1], atol=1e-9
    )


@pytest.mark.parametrize("trend", [False, True])
def test_merging_stops_where_no_join_is_cheap(rng, trend):
    times, values = np.arange(400.0), 2 * (np.arange(400) // 40 % 3) + rng.normal(size=400)

    def squares_left(start, stop):
        return np.linalg.lstsq(np.vander(times[start:stop], 1 + trend), values[start:stop])[1].item()

    found = list(merged(values[None], times[None] if trend else None, marks(400, 0), 7))
    assert found[0].sum() > 3
    for level, (starts, coarser) in enumerate(pairwise([*found, marks(400, 0)])):
        edges = np.r_[np.flatnonzero(starts), 400]
        assert (starts >= coarser).all()
        assert np.diff(edges).min() >= 7
        for a, b, c in zip(edges, edges[1:], edges[2:], strict=False):
            apart = squares_left(a, b) + squares_left(b, c)
            assert (squares_left(a, c) - apart) / max(apart / (c - a), 1) >= (10 + 3 * trend) * 3**level


@pytest.mark.parametrize("trend", [False, True])
def test_the_price_counts_the_ways_to_place_changes_and_charges_for_their_sizes(rng, trend):
    step, edges = np.arange(40), [0, 12, 27, 40]
    values = rng.normal(size=(1, 40)) + 4 * (step >= 12) + (step >= 27)
    noise = fit_noise(values, whole(40), starts := marks(40, *edges), trend, np.full((1, 1), 1e-10))

    def squares_left(start, stop):
        return np.linalg.lstsq(np.vander(step[start:stop], 1 + trend), values[0, start:stop])[1].item()

    expected = 2 * np.log(sum(np.diff([0, *cuts, 40]).min() >= 7 for cuts in combinations(range(40), 2)))
    for a, b, c in zip(edges, edges[1:], edges[2:], strict=False):
        square = (squares_left(a, c) - squares_left(a, b) - squares_left(b, c)) / noise.variance.item()
        n_places = (b - a) * (c - b) / (c - a) * min(16 / square, 0.5)
        expected += np.log1p(square) + 2 * trend - 2 * np.log1p(n_places)
    assert price(noise, values, whole(40), starts, marks(40, 12, 27), trend, 7) == pytest.approx([expected])


def test_heavy_tails_get_the_deviance_of_laplaces_distribution(rng):
    values, starts = np.array([rng.laplace(size=500), rng.uniform(size=500)]), marks(500, 0).repeat(2, axis=0)
    noise = fit_noise(values, whole(500), starts, False, np.full((2, 1), 1e-10), burdens=(1e9, 1e9))
    saved = (
        noise.deviance - with_heavy_tails(noise, values, whole(500), starts, starts & False, False).deviance
    )
    left = values[0] - values[0].mean()
    ratio = stats.laplace(0, np.abs(left).mean()).logpdf(left) - stats.norm(0, left.std()).logpdf(left)
    assert saved == pytest.approx([2 * ratio.sum(), 0])


def test_stuck_and_held_values_are_no_observations(rng):
    rows = rng.normal(size=(4, 1000))
    rows[1, 300:], rows[2], rows[3] = rows[1, 299], rows[2, :200].repeat(5), rows[3] > 0
    assert series_of(rows, axis(1000)).live[:, 0] == pytest.approx([1, 0.3, 0.375, 0.93], abs=0.03)
    assert series_of(np.array([[np.nan, 3, np.nan]]), axis(3)).live == 0


def test_a_spike_is_drawn_in_and_a_step_stays_whole(rng):
    values = rng.normal(size=(1, 2000)) + 1e7 * (np.arange(2000) >= 1000)
    spiked = values + 500 * marks(2000, 300)
    assert white_noise(spiked, whole(2000)).item() == pytest.approx(1, abs=0.1)
    assert np.abs(without_spikes(spiked, whole(2000)) - values).max() < 6


def test_tails_are_those_of_students_t_whatever_one_short_segment_does(rng):
    values = np.array([rng.standard_t(12, 100_000), rng.normal(size=100_000)])
    values[:, 502:508] += 50
    heavy, light = tail_dof(values, 0 * values, whole(100_000))[:, 0]
    assert 7 < heavy < 13
    assert light > 100


def test_harmonics_are_those_of_least_squares(rng):
    terms = Season((rng.random(200),), (6,), np.array([0, 200])).harmonics
    values = rng.normal(size=6) * 5 @ terms + rng.normal(size=200)
    coefficients = nested_fit(terms[None], values[None], np.array([[200]]), 20)
    np.testing.assert_allclose(coefficients[0], np.linalg.lstsq(terms.T, values)[0])


def test_steps_share_a_phase_where_they_lie_alike_in_every_cycle():
    days = np.arange(4000)
    season = Season((days / 365.25, days / 7), (2, 2), np.array([0, 4000]))
    assert Season(season.times[:1], (2,), season.runs).phases.max() + 1 == 1461
    np.testing.assert_array_equal(np.sort(season.phases), days)
    np.testing.assert_allclose(season.harmonics[3], np.sin(2 * np.pi * days / 7), atol=1e-9)


def test_a_known_change_leaves_no_echo_in_the_season(rng):
    season = Season((np.arange(96) / 12,), (13,), np.array([0, 96]))
    level = 1000.0 * ((np.arange(96) >= 27) & (np.arange(96) < 31))
    values = level + np.tile(30 * rng.normal(size=12), 8) + rng.normal(size=(1, 96))
    _, fit = without_season(values, whole(96), season, edges := np.array([[0, 27, 31, 96]]), False)
    assert np.std(values - cycle_at_steps(fit, season, edges) - level) < 1.3


def test_a_jump_is_measured_by_the_spread_of_its_season(rng):
    step, edges = np.arange(24_000), np.array([[0, 12_010, 12_015, 24_000]])
    spread = 1 + 0.6 * np.cos(2 * np.pi * step / 24)
    values = spread * rng.normal(size=(1, 24_000)) + 50 * ((step >= 12_010) & (step < 12_015))
    evened, fit = without_season(
        values, whole(24_000), Season((step / 24,), (2,), edges[0, ::3]), edges, False
    )
    assert evened[0, 12_010:12_015].mean() == pytest.approx(np.mean(50 / spread[12_010:12_015]), rel=0.05)
    assert fit.lines[0, 0, 1] == pytest.approx(50, abs=2)


@pytest.mark.parametrize("trend", [False, True])
def test_a_needless_short_segment_leaves_evened_noise_as_it_is(rng, trend):
    step, season = np.arange(2400), Season((np.arange(2400) / 120,), (2,), np.array([0, 2400]))
    values = (1 + 0.6 * np.cos(2 * np.pi * step / 120)) * rng.normal(size=(200, 2400))
    without, within = (
        without_season(values, whole(2400), season, np.array([edges]), trend)[0]
        for edges in ([0, 2400], [0, 1197, 1203, 2400])
    )
    # Refitting the long lines moves them by up to 0.07. An unscaled short line would be off by 0.35.
    assert (within - without)[:, 1197:1203].std() < 0.1
    assert (within - without)[:, 1203:].std() < 0.1


def test_a_fall_that_is_seldom_observed_keeps_its_depth(rng):
    step = np.arange(600)
    values = -30 * ((step - 200) / 200).clip(0, 1) + rng.normal(size=600)
    model = modelled(
        np.where((abs(step - 300) < 100) & (step % 10 > 0), np.nan, values)[None], axis(600, True)
    )
    after = slice(230, 420)
    assert model.values[0, after].mean() == pytest.approx(model.plain[0, after].mean(), abs=0.5)


def test_frequent_changes_are_not_taken_for_noise_nor_noise_for_changes(rng):
    rows = np.array([3 * (np.arange(600) // 20 % 2) + rng.normal(size=600), arma(rng, (1, 600), 0.9, 0)[0]])
    model = modelled(rows, axis(600))
    assert model.phi[0] < 0.2
    assert model.phi[1] == pytest.approx(0.9, abs=0.05)


def test_the_sizes_of_white_noise_are_white_however_long(rng):
    model = modelled(rng.normal(size=(2, 300_000)), steps := axis(300_000))
    assert not fit_sizes(model, steps, steps.runs[None], Rules(False)).phi.any()


def test_no_series_depends_on_its_neighbours_in_the_block(rng):
    rows = np.where(rng.random((4, 200)) < [[0], [0.3], [0], [0.7]], np.nan, arma(rng, (4, 200), 0.7, 0))
    steps = axis(200, True, Season((np.arange(200) / 10,), (11,), np.array([0, 200])))
    together = modelled(rows, steps, 90)
    for j, row in enumerate(rows):
        alone = modelled(row[None], steps, 90)
        np.testing.assert_allclose(alone.values[0], together.values[j], atol=1e-8)
