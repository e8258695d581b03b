"""The windows' sums against plain least squares, and the scores against SciPy."""

import numpy as np
import pytest
from scipy import stats

from geomcp_xr._model.series import INFLATION, Axis, Series
from geomcp_xr._scan.blocks import Blocks
from geomcp_xr._scan.first_read import add_rows
from geomcp_xr._scan.grid import SLOPE, VARIANCE, Grid, window_at
from geomcp_xr._scan.sums import NO_EVIDENCE, StepSums, empty_windows
from geomcp_xr._scan.tails import gamma_score, square_score


def t_statistic(values, times, after, source, lines):
    """Return the last regressor's coefficient over its standard error in noise of variance 1."""
    columns = [np.ones_like(times), *[times] * int(lines), after, *[after * times] * int(source == SLOPE)]
    design = np.column_stack(columns)
    return np.linalg.lstsq(design, values)[0][-1] / np.linalg.inv(design.T @ design)[-1, -1] ** 0.5


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_each_window_is_the_least_squares_contrast(trend, gaps):
    rng = np.random.default_rng(0)
    axis = Axis.of(np.array([0, 3, 140, 301]), rng.uniform(0.5, 2, 301).cumsum(), trend)
    rows = np.where(rng.random((1, 301)) < gaps, np.nan, rng.normal(size=(1, 301))).astype(np.float32)
    rows.flags.writeable = False
    grid, series = Grid.of(axis), Series.room_for(axis)
    sums = empty_windows(grid.n_windows, np.float32)
    add_rows(
        rows, np.ones(1), axis, grid, series, Blocks.room_for(axis), sums, StepSums.empty(301, np.float32)
    )
    assert 0.5 < series.scales[INFLATION, 2] < 2

    for scale in range(1, len(grid.half)):
        source, ours, theirs = grid.source[scale], [], []
        values = series.sizes if source == VARIANCE else series.levels
        lines = trend and source != VARIANCE and grid.half[scale] > 4
        for run in range(3):
            for i in range(*grid.first[scale, run : run + 2]):
                start, centre, stop = window_at(grid, axis.edges, scale, run, i)
                steps = start + np.flatnonzero(series.seen[start:stop])
                speaks = sums.strongest[i] > NO_EVIDENCE / 2
                assert sums.absent[0, i] == (not speaks) or not gaps
                if speaks:
                    times = axis.times[steps] - axis.times[centre]
                    theirs.append(t_statistic(values[steps], times, steps >= centre, source, lines))
                    ours.append(sums.signed[i])
                else:
                    assert min((steps < centre).sum(), (steps >= centre).sum()) < 6
        # They differ by one factor for the scale: the noise's inflation there.
        factor = np.dot(ours, theirs) / np.dot(theirs, theirs)
        assert 0.5 < factor < 1.5
        np.testing.assert_allclose(ours, factor * np.array(theirs), atol=2e-3)


@pytest.mark.parametrize("shape", [0.5, 2, 20, 500])
@pytest.mark.parametrize("score", [8, 15, 40])
def test_scores_are_log_tails(shape, score):
    ratio = stats.gamma.isf(np.exp(-score), shape) / shape
    assert gamma_score(ratio, shape) == pytest.approx(score, abs=0.25)
    assert square_score(stats.chi2.isf(np.exp(-score), 1)) == pytest.approx(score, abs=0.1)
