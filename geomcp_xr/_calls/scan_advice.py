"""Warning of a season or a trend that the caller of `scan` or `break_map` did not name."""

from collections import Counter

import numpy as np

from .._errors import warn
from .._geomcp.search.diagnostics import has_trend
from .._labels.coordinates import carried_coordinates
from .._labels.cycles import are_enough_cycles
from .._labels.inputs import Inputs
from .._labels.times import step_days, step_times
from .._model.specimens import Specimens
from .._statistics.preparing import Axis, adjusted, series_of
from .advice import DAYS_IN, clear_cycle

# In fewer series, stairs that the scan missed pass for a trend.
_FEWEST_SLOPING = 4
# Of a series' variance about its line. In two cycles of a random walk, one wave seldom explains so much.
_WAVE_SHARE = 0.6
_CYCLES = {"year": "yearly", "day": "daily"}


def _without_step(values: np.ndarray) -> np.ndarray:
    """Take out the step that fits best, whose overtones could drown a cycle."""
    n, before = len(values), np.arange(1, len(values))
    contrasts = np.abs((values - values.mean()).cumsum()[:-1]) / np.sqrt(before * (n - before))
    return np.concatenate([side - side.mean() for side in np.split(values, [contrasts.argmax() + 1])])


def _is_mostly_a_wave(values: np.ndarray, cycles: np.ndarray) -> bool:
    """Tell a series that is mainly one wave of a known period. It may be too short for a spectral line."""
    spacing = np.median(np.diff(cycles))
    if spacing > 1 / 4 or not are_enough_cycles(cycles[-1] - cycles[0] + spacing):
        return False
    angles = 2 * np.pi * cycles
    terms = np.column_stack([np.ones(len(cycles)), cycles - cycles.mean(), np.cos(angles), np.sin(angles)])
    about_line, about_wave = (
        np.square(values - some @ np.linalg.lstsq(some, values)[0]).sum() for some in (terms[:, :2], terms)
    )
    return bool(about_wave < (1 - _WAVE_SHARE) * about_line and about_line > 1e-12 * np.square(values).sum())


def _season_of(row: np.ndarray, days: np.ndarray) -> object:
    places = np.flatnonzero(~np.isnan(row))
    values, days = row[places], days[places]
    if (cycle := clear_cycle(_without_step(values), places, days)) and cycle[1] in DAYS_IN:
        return cycle[1]
    values = values - values.mean()
    return next((name for name in DAYS_IN if _is_mostly_a_wave(values, days / DAYS_IN[name])), None)


def days_of(inputs: Inputs, edges: np.ndarray) -> np.ndarray | None:
    return step_days(carried_coordinates(inputs.data, [inputs.dim], leave=()), inputs.dim, edges)


def warn_of_season(specimens: Specimens, days: np.ndarray | None) -> bool:
    """Warn, and return True, if most series follow the year or the day.

    Other periods are not named, since changes at even intervals have one too.
    """
    if days is None or not (sample := specimens.series):
        return False
    votes = Counter(_season_of(row, days) for row in sample)
    for name, adjective in _CYCLES.items():
        if 2 * votes[name] > len(sample):
            warn(
                f"The data has a {adjective} cycle, which hides changes or passes for them. "
                f"Use season={name!r}."
            )
            return True
    return False


def _slopes(row: np.ndarray, edges: np.ndarray, bounds: np.ndarray, times: np.ndarray) -> bool:
    places = np.flatnonzero(~np.isnan(row))
    own_edges, own_bounds = (np.unique(places.searchsorted(steps)) for steps in (edges, bounds))
    return has_trend(row[places], own_edges, own_bounds, times[places])


def warn_of_trend(
    inputs: Inputs, edges: np.ndarray, specimens: Specimens, stairs: np.ndarray, axis: Axis
) -> None:
    """Warn if most series go on rising or falling between the changes in mean that were found."""
    if len(sample := specimens.series) < _FEWEST_SLOPING:
        return
    if axis.season is not None:
        if len(sample[0]) < edges[-1]:  # only the beginnings are at hand
            return
        series = adjusted(series_of(np.array(sample), axis), axis, np.union1d(edges, stairs)[None])
        sample = list(np.where(np.isfinite(sample), series.sampling.unpack(series.values), np.nan))
    times = step_times(carried_coordinates(inputs.data, [inputs.dim], leave=()), inputs.dim, edges)
    bounds = np.union1d(edges, stairs)
    if 2 * sum(_slopes(row, edges, bounds, times) for row in sample) > len(sample):
        warn("The data seems to have a trend, which hides changes or passes for them. Use trend=True.")
