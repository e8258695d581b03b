"""For each kind of change, the series in whose level it shows (20)."""

from collections.abc import Iterator

import numpy as np

from ..._statistics.outliers import near_median, white_noise
from ..._statistics.preparing import Axis
from ..._statistics.record import Record
from ..._statistics.regression import CycleFit, Regression
from ..._statistics.series import Sampling, Segments
from ..._statistics.spread import innovations
from ..._statistics.steadying import NO_SAY, Steadied, Weighted, steadied
from ..._statistics.tuning import TUNING
from .energy import step_weights, wildness_of
from .members import Members, Roster
from .panel import FEWEST_SIZES, Panel
from .setup import CORRELATION, MEAN, SEASON, VARIANCE, Setup

# Neighbouring sizes share a value, so their noise is measured from means of 2 ** this many on.
_FINEST_OF_SIZES = 2
# In standard deviations: no one series' difference counts for more in a step's sum.
_LARGEST = 4.0
# Series with more gaps than this would bring changes in correlation as they come and go.
_MOST_MISSING = 0.1


def _one_series(values: np.ndarray, weights: np.ndarray, times: np.ndarray, of_differences: bool) -> Weighted:
    """Return a series that stands for a pool, from (step,) its values and weights. A weight of 0 is a gap."""
    sampling = Sampling.of(weights[None] > 0, times)
    values = sampling.pack(values[None])
    if of_differences:  # in which one odd step shows twice
        values = near_median(
            values, sampling, 2, TUNING.spike, white_noise(np.abs(sampling.differences(values)), 1e-9)
        )
    return Weighted.plain(values, sampling.pack(weights[None] / (weights.mean() + 1e-300)), sampling)


def _with_mean(series: Weighted, roster: Roster, of_sizes: bool) -> tuple[Weighted, Roster]:
    """Add the mean of a pool's sample, which shows a faint change that most share."""
    sample = series.take(roster.sample)
    values, weights, is_stuck = map(sample.sampling.unpack, sample[:3])
    centred = values - (np.vecdot(values, weights) / weights.sum(axis=1).clip(1e-9))[:, None]
    weight = roster.weights @ weights
    common = roster.weights @ (centred * weights) / weight.clip(1e-30)
    mean = _one_series(common, weight, sample.sampling.step_times, of_sizes)
    is_stuck = mean.sampling.pack(is_stuck.mean(axis=0, keepdims=True) > 0.5)
    mean = mean._replace(
        is_stuck=is_stuck,
        least_variance=mean.least_variance
        + (roster.weights / roster.weights.sum()) ** 2 @ sample.least_variance,
        least_kurtosis=sample.least_kurtosis.min(axis=0, keepdims=True),
    )
    if of_sizes:  # a noisy step would show in all series, and is left to their mean
        series = series._replace(values=series.values - series.sampling.pack(common[None].astype(np.float32)))
    return series.stacked(mean), roster.with_family(np.array([1 / 3]))


def _together(sample: Weighted, weights: np.ndarray, axis: Axis) -> Weighted | None:
    """Return how far a pool's series go up and down together at each step, less its cycle."""
    sampling = sample.sampling
    weights = weights * (sampling.n_values[:, 0] >= (1 - _MOST_MISSING) * len(sampling.step_times))
    if np.count_nonzero(weights) < 2:
        return None
    differences = (
        innovations(sampling.differences(sample.values), sampling)
        * np.sqrt(sample.weights)
        * ~sample.is_stuck
    )
    differences /= np.sqrt(sampling.mean(differences**2) + 1e-50)
    differences = sampling.unpack(differences.clip(-_LARGEST, _LARGEST))
    total, squares = weights @ differences, weights**2 @ differences**2
    is_seen = np.count_nonzero(differences, axis=0) > 1
    series = _one_series(
        np.abs(total) / np.sqrt(squares.clip(1e-300)), is_seen * 1.0, sampling.step_times, True
    )
    if axis.cycles is None:
        return series
    cycle = Regression(axis.cycles, series.sampling, axis.runs[None], False).cycle(
        series.values, is_faint=True
    )
    return series._replace(values=series.values - cycle)


def _amplitudes_and_phases(
    cells: Weighted, cycle: CycleFit, unit: np.ndarray, segments: Segments, trend: bool, n_parts: int
) -> Weighted:
    """Return two series for each, whose weighted means estimate its cycle's amplitude and phase."""
    sampling, rows = cells.sampling, slice(len(cells.values))
    values = cells.values + sampling.pack(cycle.departures[rows]) / unit[rows]
    residuals = segments.residuals(values, sampling.times if trend else None, cells.weights)
    waves = np.array([sampling.pack(wave[rows]) for wave in cycle.waves])
    waves /= np.sqrt(sampling.mean(waves[0] ** 2) + 1e-200)
    squares = waves**2 + 1e-3

    def side_by_side(pair: np.ndarray) -> np.ndarray:
        return pair.reshape(2, -1, n_parts, pair.shape[-1]).swapaxes(0, 1).reshape(-1, pair.shape[-1])

    if len(sampling.places) > 1:
        sampling = Sampling(side_by_side(np.array([sampling.places] * 2)), sampling.step_times)
    values = side_by_side(residuals * waves / squares)
    weights = side_by_side(cells.weights * squares)
    return Weighted.plain(values.astype(np.float32), weights.astype(np.float32), sampling)


def _sizes(steady: Steadied, rows: slice) -> Weighted:
    """Return the log sizes of some series' differences."""
    series = steady.series.take(rows)
    weights = np.where(steady.is_silent[rows], NO_SAY, np.float32(1)) * series.sampling.seen
    weights[:, 0] = NO_SAY  # the first size is the second
    tails = np.maximum(series.least_kurtosis, steady.kurtosis[rows]) / 2
    sizes = Weighted.plain(steady.sizes[rows], weights, series.sampling)
    # One more of a series' rare events would show in two sizes.
    n = series.sampling.n_values.clip(1)
    least = sizes.least_variance + 4 * np.log1p(np.sqrt(series.least_variance * n)) ** 2 / n
    return sizes._replace(is_stuck=series.is_stuck, least_variance=least, least_kurtosis=tails)


def _for_all_members(edges: np.ndarray, n_members: int) -> np.ndarray:
    return edges[:1] if (edges == edges[0]).all() else np.tile(edges, (n_members, 1))


def panels_of(members: Members, setup: Setup, edges: np.ndarray, cycle_edges: np.ndarray) -> Iterator[Panel]:
    """Yield a panel for each kind that is sought.

    `edges` is (part, edge) all known changes, and `cycle_edges` those at which the cycle changes.
    """
    roster, unshared, axis, n_parts = members.roster, members.unshared, setup.axis, len(edges)
    is_pool = members.is_pool and roster.has_mean_square
    is_long = setup.n_steps >= 2 * FEWEST_SIZES
    edges, cycle_edges = (_for_all_members(each, len(roster.shares)) for each in (edges, cycle_edges))
    steady = steadied(members.series, axis, edges, cycle_edges, is_pool)
    rows = slice(roster.cells.stop * n_parts)
    cells, shares = steady.series.take(rows), roster.shares[roster.cells]
    of_cells = Roster.of_cells(
        shares / shares.sum() / 3 if is_pool else shares, roster.weights, roster.square_share
    )
    if is_pool:
        factors = step_weights(cells.take(roster.sample), steady.sizes[roster.sample], roster.weights)
        cells.weights[:] *= cells.sampling.pack(factors)
    wildness = wildness_of(factors) if is_pool else 0

    def panel(kind: int, series: Weighted, roster: Roster, finest: int = 0) -> Panel:
        if is_pool and kind in (VARIANCE, SEASON):
            series, roster = _with_mean(series, roster, kind == VARIANCE)
        are_levels = kind == MEAN
        own_axis = axis._replace(trend=axis.trend and are_levels)
        record = Record(series, own_axis, roster.families, finest, are_levels)
        return Panel(kind, record, roster, setup, wildness)

    # A record draws outliers toward the fitted cycle, which would then confirm its own changes.
    untempered = cells._replace(values=cells.values.copy()) if steady.cycle else cells
    if MEAN in setup.sought:
        yield panel(MEAN, steady.series, roster)
    if MEAN in setup.sought and unshared is not None:
        series = steadied(unshared, axis, edges, cycle_edges, is_pool).series
        series.weights[:] *= series.sampling.pack(factors)
        # Drawing values toward a running median has added about a tenth to their z², which costs this much.
        yield panel(MEAN, series, Roster.of_cells(shares / 4, roster.weights, 0))
    if VARIANCE in setup.sought and is_long:
        yield panel(VARIANCE, _sizes(steady, rows), of_cells, _FINEST_OF_SIZES)
    has_correlation = CORRELATION in setup.sought and is_long and is_pool
    if together := has_correlation and _together(cells.take(roster.sample), roster.weights, axis):
        yield panel(CORRELATION, together, Roster.of_bands(1), _FINEST_OF_SIZES)
    if SEASON in setup.sought and steady.cycle and axis.cycles:
        starts = cells.sampling.starts(edges[rows])
        if (moved := steady.cycle.edges) is not None:  # or a level that is out of place would confirm itself
            starts = starts & ~cells.sampling.starts(cycle_edges[rows]) | cells.sampling.starts(moved[rows])
        segments = Segments(starts, len(cells.values))
        series = _amplitudes_and_phases(untempered, steady.cycle, steady.unit, segments, axis.trend, n_parts)
        doubled = Roster.of_cells(
            of_cells.shares.repeat(2) / 2, roster.weights.repeat(2), roster.square_share
        )
        yield panel(SEASON, series, doubled, int(np.log2(max(axis.cycles.period / 2, 1))))
