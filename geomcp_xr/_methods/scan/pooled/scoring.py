"""From a pool's sums to evidence: its strongest series, its mean square, and its mean series (17 to 19)."""

from dataclasses import replace

import numpy as np

from ...._statistics.model import fit_model
from ...._statistics.preparing import FEWEST_VALUES, detrended, series_of
from ...._statistics.selection import Rules
from ...._statistics.series import running_sum
from ...._twins import SCAN
from ..dating import are_seasonal, date_seasons
from ..evidence import NONE, Autocorrelation, Evidence, least_square, normal_score
from ..null import Null, gamma_score, learn_null, least_ratio
from ..setup import CORRELATION, OF_SIZES, SEASON, Setup
from .pool import Pool
from .request import Request
from .sums import Counts, Sums

# The log of one over each statistic's share of `false_alarm`. The mean square's null is cautious, and so it
# needs none. examples/calibration/scan.py checks them.
STRONGEST_CHARGE, SQUARES_CHARGE, MEAN_CHARGE = np.log(3), 0.0, np.log(3)
# The series of correlations is so noisy that a slow part would take in its changes. Its theta is 0 or 0.5.
THETAS_IN_CORRELATION = 2
# Windows that fail by less than this are shown in the result's `evidence`.
_SHOWN = 6.0


def _scores(
    pool: Pool, null: Null | None, numbers: np.ndarray, windows: np.ndarray, white: np.ndarray
) -> np.ndarray:
    """Return the better of the strongest series' score and the mean square's."""
    speaks = pool.weight(numbers) > 0
    weight = np.where(speaks, pool.weight(numbers), pool.total)
    n_series = (weight / pool.usual_weight).clip(1)
    strongest = (pool.strongest[numbers].astype(float) - 2 * np.log(pool.usual_weight)).clip(0)
    score = normal_score(strongest) - np.log(n_series) - STRONGEST_CHARGE * (null is not None)
    if null is not None:
        null = null.at(white)
        ratio = pool.squares[numbers] / weight / np.maximum(pool.energy(windows), null.energy) / null.mean
        # In standard deviations, the ratio is judged against chance and the error of its mean together.
        by_chance = gamma_score(ratio, null.second, null.third, n_series).clip(1e-9)
        with_error = 1 / (1 / by_chance + 2 * null.log_variance / np.log(ratio.clip(1 + 1e-9)) ** 2)
        score = np.maximum(score, with_error - SQUARES_CHARGE)
    return np.where(speaks, score, NONE)


def _hopeful(pool: Pool, null: Null | None, least_scores: np.ndarray) -> np.ndarray:
    """Return the numbers of the grid's windows that may have their scale's least score. They are few."""
    firsts, hopeful = pool.request.windows.shape[1] + pool.grid.firsts, [np.zeros(0, int)]
    high = least_square(least_scores) + 2 * np.log(pool.usual_weight)
    if null is not None:
        null = null.at(pool.grid.spans)
        least = (least_scores + SQUARES_CHARGE).clip(0)
        ratio = np.maximum(
            least_ratio(least, null.second, pool.n_series), np.exp(np.sqrt(2 * null.log_variance * least))
        )
        large = ratio * null.energy * null.mean
    for scale, where in enumerate(map(slice, firsts[:-1], firsts[1:])):
        may = pool.strongest[where] > high[scale]
        if null is not None:
            may |= pool.squares[where] > large[scale] * pool.weight(where)
        hopeful.append(where.start + np.flatnonzero(may))
    return np.concatenate(hopeful)


def _add_windows(evidence: Evidence, pool: Pool, kind: int) -> Null | None:
    layout, autocorrelation = evidence.layout, Autocorrelation(*pool.noise[1:, None])
    null, white = (
        learn_null(pool) if pool.n_varying > 1 else None,
        layout.spans,
    )
    profile = pool.slides[2] / 2
    if null is not None:
        now, weight = null.at(white[layout.now]), pool.weight(slice(len(white))).clip(1e-9 * pool.total)
        ratio = pool.slides[0] / weight[layout.slides] / now.mean
        n_series = (weight[layout.now] / pool.usual_weight).clip(1)
        profile = np.maximum(profile, gamma_score(ratio, now.second, now.third, n_series))
    evidence.add(
        kind, _scores(pool, null, np.arange(len(white)), layout.windows, white), profile, autocorrelation
    )

    numbers = _hopeful(pool, null, evidence.least_scores(kind, autocorrelation)[0])
    in_grid = numbers - pool.request.windows.shape[1]
    score = _scores(pool, null, numbers, pool.windows(numbers), pool.grid.spans[pool.grid.scales(in_grid)])
    evidence.propose(kind, np.zeros_like(numbers), in_grid, score, autocorrelation)
    return null


def _add_series(
    evidence: Evidence, values: np.ndarray, kind: int, guides: dict[int, np.ndarray] | None = None
) -> None:
    """Judge a series that stands for the whole pool, as any one series is judged."""
    axis = evidence.setup.axis_of(kind)
    SCAN.count(len(values))
    series = series_of(values[None], axis)
    if series.unit > 0 and series.sampling.n_values >= FEWEST_VALUES:
        # What is left where the series cancel each other is rounding.
        series = series._replace(resolution=np.maximum(series.resolution, 1e-6 / series.unit))
        rules = Rules(axis.trend, np.exp(MEAN_CHARGE), of_sizes=kind in OF_SIZES)
        rules = rules._replace(n_thetas=THETAS_IN_CORRELATION) if kind == CORRELATION else rules
        model = fit_model(detrended(series, axis), axis.runs, rules)
        evidence.add_series(kind, model, MEAN_CHARGE, guides)


def _present(counts: Counts) -> np.ndarray:
    """Return the weight of the series that have each step, or NaN."""
    total = counts.totals[2]
    return np.where(counts.absent < (1 - 1e-9) * total, total - counts.absent, np.nan)


def has_gaps(sums: Sums) -> bool:
    return bool((_present(sums.counts) < 0.99 * sums.counts.totals[2]).any())


def add_mean_series(
    evidence: Evidence, sums: Sums, request: Request, guides: dict[int, np.ndarray] | None = None
) -> None:
    setup, (_, n_varying, _, _, n_whole) = evidence.setup, sums.counts.totals
    for kind, own in sums.steps.items() if n_varying > 1 else ():
        total = (counts := sums.counts_of(kind)).totals[2]
        level, slope = own.lines.repeat(np.diff(setup.marks(kind, request.layout.edges[0])), axis=1) / total
        mean = level + slope * setup.axis_of(kind).times + own.steps[1] / np.sqrt(total * _present(counts))
        del level, slope
        _add_series(evidence, mean, kind, guides)
    if CORRELATION in request.kinds and n_whole > 1:
        moves, squares = sums.counts.moves
        _add_series(evidence, np.abs(moves) / np.sqrt(np.where(squares > 0, squares, np.nan)), CORRELATION)


def evidence_of_pool(sums: Sums, setup: Setup, request: Request) -> Evidence:
    layout, n_varying, summed_z = request.layout, sums.counts.totals[1], {}
    if n_varying == 1:
        setup = replace(setup, kinds=tuple(kind for kind in setup.kinds if kind != CORRELATION))
    evidence = Evidence(setup, layout, running_sum(_present(sums.counts)[None] > 0), _SHOWN)
    for kind in {*request.kinds} - {CORRELATION} if n_varying else ():
        null = _add_windows(evidence, pool := Pool(sums, kind, setup, request), kind)
        if kind == SEASON and null is not None:  # whose series count twice
            independence = 1 / (pool.usual_weight + pool.total * null.second.max())
        summed_z[kind] = pool.slides[1] ** 2 / (pool.weight(layout.slides) * pool.usual_weight).clip(1e-300)
        del pool
    # Where series are missing, the mean leans on the changes as they lie, and would hold them there.
    add_mean_series(evidence, sums, request, summed_z if has_gaps(sums) else None)
    evidence.is_seasonal = are_seasonal(evidence)
    if evidence.is_seasonal.any() and request.has_gains:
        date_seasons(evidence, independence * sums.counts.gains[:, None])
    return evidence
