"""How large the changes of single series are: the shift, the jump, and what became of the slope and cycle."""

import numpy as np

from ..._statistics.baseline import FEW_HARMONICS, Baseline
from ..._statistics.cycle_changes import cycle_changes
from ..._statistics.outliers import white_noise
from ..._statistics.preparing import Axis, lines_and_cycle, series_of
from ..._statistics.series import at
from .keys import edges_of
from .single import in_tiles

# The jump is the mean of up to so many values, or of fewer if that has so many standard errors.
_JUST_AFTER, _CLEAR = 8, 5.0


def whole_slopes(values: np.ndarray, columns: np.ndarray, axis: Axis) -> np.ndarray:
    """Return the slopes of some series of (step, series), for each unit of the axis' times."""
    baseline, slopes = Baseline(axis, values.dtype.type, FEW_HARMONICS), [np.zeros(0)]
    for some in in_tiles(columns, len(values)):
        fit = baseline.fit(values[:, some])
        slopes.append(fit.coefficients[1] * fit.unit / (axis.times.std() or 1))
    return np.concatenate(slopes)


def _jumps(departures: np.ndarray, counts: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the mean of the fewest first departures that make it clear, of which there are so many."""
    number = np.arange(1, departures.shape[-1] + 1)
    means = departures.cumsum(axis=-1) / number
    is_enough = (np.abs(means) * np.sqrt(number) >= _CLEAR * noise[..., None]) | (number >= counts[..., None])
    return np.where(
        counts > 0, np.take_along_axis(means, is_enough.argmax(axis=-1)[..., None], -1)[..., 0], np.nan
    )


def sizes_of(
    rows: np.ndarray, cell: np.ndarray, position: np.ndarray, axis: Axis
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return (band, change) the measures, and (band, cell) the last segments' slopes.

    The rows are the first band of every cell, then the second, and so on. Each cell has a change.
    """
    series, n_cells = series_of(rows, axis), cell[-1] + 1
    sampling = series.sampling
    n_bands = len(series.values) // n_cells
    edges = edges_of(cell * len(axis.times) + position, n_cells, axis.runs)
    after = (edges[cell] < position[:, None]).sum(axis=1)
    row = n_cells * np.arange(n_bands)[:, None] + cell
    edges, unit = np.tile(edges, (n_bands, 1)), series.unit[row, 0]
    lines, cycle = lines_and_cycle(series, axis, edges)
    level, slope = lines[:, row, after] - lines[:, row, after - 1]
    sizes = {"shift": unit * (level + slope * axis.times[position]), "slope_change": unit * slope}

    places = np.broadcast_to(at(sampling.places, edges), edges.shape)
    values = series.values - sampling.pack(cycle.common + cycle.departures) if cycle else series.values
    start = places[row, after]
    counts = np.minimum(places[row, after + 1] - places[row, after], _JUST_AFTER)
    first = row[..., None], (start[..., None] + np.arange(_JUST_AFTER)).clip(max=values.shape[1] - 1)
    level, slope = lines[:, row, after - 1, None]
    departures = values[first] - level - slope * np.broadcast_to(sampling.times, values.shape)[first]
    sizes["jump"] = unit * _jumps(
        departures, counts, white_noise(np.abs(sampling.differences(values)))[row, 0]
    )
    if axis.cycles is not None:
        marks = np.array([edges[row, after + k].ravel() for k in (-1, 0, 1)])
        tiles = in_tiles(np.arange(row.size), rows.shape[1])
        changes = np.hstack([cycle_changes(rows[row.flat[some]].T, marks[:, some], axis) for some in tiles])
        sizes["cycle_ratio"], sizes["cycle_delay"], _ = changes.reshape(3, *row.shape)
    return sizes, (lines[1, :, -1] * series.unit[:, 0]).reshape(n_bands, -1)
