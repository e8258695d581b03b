"""For each kind of change, the series in whose level it shows (20)."""

from collections.abc import Iterator

import numpy as np

from ..._statistics.outliers import near_median, white_noise
from ..._statistics.record import Record
from ..._statistics.season import CycleFit
from ..._statistics.series import Sampling, Segments
from ..._statistics.steadying import Weighted, steadied
from ..._statistics.tuning import TUNING
from .energy import step_weights
from .members import BOXES, Members, Roster
from .panel import FEWEST_SIZES, Panel
from .setup import CORRELATION, MEAN, SEASON, VARIANCE, Setup

# Neighbouring sizes share a value, so their noise is measured from means of 2 ** this many on.
_FINEST_OF_SIZES = 2
# In standard deviations: no one series' difference counts for more in a step's sum.
_LARGEST = 4.0
# Series with more gaps than this would bring changes in correlation as they come and go.
_MOST_MISSING = 0.1


def _one_series(values: np.ndarray, weights: np.ndarray, times: np.ndarray, of_differences: bool) -> Weighted:
    """Return a series that stands for a pool, from (step,) its values and their weights, of which 0 is
    a gap.
    """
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
    mean = mean._replace(is_stuck=mean.sampling.pack(is_stuck.mean(axis=0, keepdims=True) > 0.5))
    if of_sizes:  # a noisy step would show in all series, and is left to their mean
        series = series._replace(values=series.values - series.sampling.pack(common[None].astype(np.float32)))
    return series.stacked(mean), roster.with_family(BOXES, np.array([1 / 3]))


def _together(sample: Weighted, weights: np.ndarray) -> Weighted | None:
    """Return how far a pool's series go up and down together at each step."""
    sampling = sample.sampling
    weights = weights * (sampling.n_values[:, 0] >= (1 - _MOST_MISSING) * len(sampling.step_times))
    if np.count_nonzero(weights) < 2:
        return None
    differences = sampling.differences(sample.values) * np.sqrt(sample.weights)
    differences /= np.sqrt(sampling.mean(differences**2) + 1e-50)
    differences = sampling.unpack(differences.clip(-_LARGEST, _LARGEST))
    total, squares = weights @ differences, weights**2 @ differences**2
    return _one_series(
        np.abs(total) / np.sqrt(squares.clip(1e-300)), (squares > 0) * 1.0, sampling.step_times, True
    )


def _amplitudes_and_phases(
    cells: Weighted, cycle: CycleFit, unit: np.ndarray, segments: Segments, trend: bool, n_parts: int
) -> Weighted:
    """Return two series for each, whose weighted means are the least-squares fits of the cycle's two
    waves.
    """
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
    values, weights = side_by_side(residuals * waves / squares), side_by_side(cells.weights * squares)
    return Weighted.plain(values.astype(np.float32), weights.astype(np.float32), sampling)


def panels_of(members: Members, setup: Setup, edges: np.ndarray, cycle_edges: np.ndarray) -> Iterator[Panel]:
    """Yield those of the kinds that are sought, given (part, edge) all known changes, and those of the
    cycle.
    """
    roster, axis, n_parts, is_pool = (
        members.roster,
        setup.axis,
        len(edges),
        members.is_pool and members.roster.has_mean_square,
    )
    edges, cycle_edges = (
        each[:1]
        if (edges == edges[0]).all() and (each == each[0]).all()
        else np.tile(each, (len(roster.shares), 1))
        for each in (edges, cycle_edges)
    )
    steady, rows = (
        steadied(members.series, axis, edges, cycle_edges, is_pool),
        slice(roster.cells.stop * n_parts),
    )
    of_cells = Roster.of_cells(roster.shares[roster.cells], roster.weights, roster.square_share)
    if is_pool:
        of_cells = of_cells._replace(shares=of_cells.shares / of_cells.shares.sum() / 3)
        sampling, single = (
            steady.series.sampling,
            slice(max(each.stop for sort, each in roster.families if sort != BOXES)),
        )
        factors = step_weights(steady.sizes[roster.sample], sampling.take(roster.sample), roster.weights)
        steady.series.weights[single] *= sampling.take(single).pack(factors)

    def panel(kind: int, series: Weighted, roster: Roster, finest: int = 0) -> Panel:
        if is_pool and kind in (VARIANCE, SEASON):
            series, roster = _with_mean(series, roster, kind == VARIANCE)
        families, margin = (
            [each for _, each in roster.families],
            TUNING.margin_of_sizes if kind != MEAN else TUNING.margin,
        )
        return Panel(
            kind,
            Record(series, axis._replace(trend=axis.trend and kind == MEAN), families, finest, margin),
            roster,
            setup,
        )

    cells, is_long = steady.series.take(rows), setup.n_steps >= 2 * FEWEST_SIZES
    # Outliers are drawn toward the fitted cycle, which would then confirm its own changes.
    untempered = cells._replace(values=cells.values.copy()) if steady.cycle else cells
    if MEAN in setup.sought:
        yield panel(MEAN, steady.series, roster)
    if VARIANCE in setup.sought and is_long:
        weights = cells.sampling.seen * np.r_[1e-3, np.ones(setup.n_steps - 1)].astype(
            np.float32
        )  # the first size is the second
        tails = np.maximum(cells.least_kurtosis, steady.kurtosis[rows]) / 2
        sizes = Weighted.plain(steady.sizes[rows], weights, cells.sampling)._replace(
            is_stuck=cells.is_stuck, least_kurtosis=tails
        )
        yield panel(VARIANCE, sizes, of_cells, _FINEST_OF_SIZES)
    if (
        CORRELATION in setup.sought
        and is_long
        and is_pool
        and (together := _together(cells.take(roster.sample), roster.weights))
    ):
        yield panel(CORRELATION, together, Roster.of_bands(1), _FINEST_OF_SIZES)
    if SEASON in setup.sought and steady.cycle and axis.season:
        segments = Segments(cells.sampling.starts(edges[rows]), len(cells.values))
        series = _amplitudes_and_phases(untempered, steady.cycle, steady.unit, segments, axis.trend, n_parts)
        doubled = Roster.of_cells(
            of_cells.shares.repeat(2) / 2, roster.weights.repeat(2), roster.square_share
        )
        yield panel(
            SEASON, series, doubled, int(np.log2(max(setup.n_steps / axis.season.cycles_before[-1] / 2, 1)))
        )
