"""Warning of a season or a trend that the caller of `scan` or `break_map` did not name."""

from collections import Counter

import numpy as np

from .._errors import warn
from .._input.coordinates import carried_coordinates
from .._input.cycles import DAYS_IN, Period, are_enough_cycles
from .._input.inputs import Inputs
from .._input.times import step_days, step_times
from .._methods.geomcp.search.dependence import residuals_of
from .._methods.geomcp.search.diagnostics import has_trend
from .._screening.specimens import Specimens
from .._statistics.preparing import Axis, lines_and_cycle, series_of
from .advice import clear_cycle, is_overtone, steps_in

# In fewer series, stairs that the scan missed pass for a trend.
_FEWEST_SLOPING = 4
# Of a series' variance about its line. In two cycles of a random walk, one wave seldom explains so much.
_WAVE_SHARE = 0.6
_CYCLES = {"year": "yearly", "week": "weekly", "day": "daily"}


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


def _season_of(row: np.ndarray, days: np.ndarray | None, given: list[Period]) -> Period | None:
    places = np.flatnonzero(~np.isnan(row))
    values, own_days = row[places], None if days is None else days[places]
    if cycle := clear_cycle(_without_step(values), places, own_days):
        period, season = cycle
        # Changes at even intervals have a period too, and a cycle that changes leaves some of itself.
        is_left = given and not any(is_overtone(period, steps_in(own, days), len(row)) for own in given)
        if season not in given and (season in DAYS_IN or is_left):
            return season
    if own_days is None:
        return None
    names, values = [name for name in DAYS_IN if name not in given], values - values.mean()
    return next((name for name in names if _is_mostly_a_wave(values, own_days / DAYS_IN[name])), None)


def days_of(inputs: Inputs, edges: np.ndarray) -> np.ndarray | None:
    return step_days(carried_coordinates(inputs.data, [inputs.dim], leave=()), inputs.dim, edges)


def _deseasoned(sample: list[np.ndarray], axis: Axis, edges: np.ndarray) -> list[np.ndarray]:
    if axis.season is None:
        return sample
    axis = axis.between(0, n_steps := len(sample[0]))
    edges = np.r_[edges[edges < n_steps], n_steps]
    series = series_of(np.array(sample), axis)
    if cycle := lines_and_cycle(series, axis, edges[None])[1]:
        series = series._replace(values=series.values - series.sampling.pack(cycle.common + cycle.departures))
    # Of an exact cycle only rounding is left.
    values = np.where(np.ptp(series.values, axis=1, keepdims=True) > series.resolution, series.values, 0)
    return list(np.where(np.isfinite(sample), series.sampling.unpack(values), np.nan))


def warn_of_season(specimens: Specimens, days: np.ndarray | None, axis: Axis, given: list[Period]) -> bool:
    """Warn, and return True, if most series follow a cycle beside those that were given."""
    if not (sample := specimens.series) or (days is None and not given):
        return False
    votes = Counter(_season_of(row, days, given) for row in _deseasoned(sample, axis, axis.runs))
    season, count = votes.most_common(1)[0]
    if season is None or 2 * count <= len(sample):
        return False
    cycle = f"{_CYCLES[season]} cycle" if isinstance(season, str) else f"cycle of {season:g} steps"
    warn(
        f"The data has a {cycle}, which hides changes or passes for them. "
        f"Use season={[*given, season] if given else season!r}."
    )
    return True


def _slopes(row: np.ndarray, edges: np.ndarray, bounds: np.ndarray, times: np.ndarray) -> bool:
    places = np.flatnonzero(~np.isnan(row))
    own_edges, own_bounds = (np.unique(places.searchsorted(steps)) for steps in (edges, bounds))
    values, times = row[places], times[places]
    if has_trend(values, own_edges, own_bounds, times):
        return True
    # A pool can cut a trend into stairs so short that one series shows no slope within them.
    line, stairs = residuals_of(values, own_edges, times), residuals_of(values, own_bounds, None)
    n_line, n_stairs = len(values) - 2 * (len(own_edges) - 1), len(values) - (len(own_bounds) - 1)
    fits = line @ line * n_stairs < stairs @ stairs * n_line
    return bool(fits) and has_trend(values, own_edges, own_edges, times)


def warn_of_trend(
    inputs: Inputs, edges: np.ndarray, specimens: Specimens, stairs: np.ndarray, axis: Axis
) -> None:
    """Warn if most series go on rising or falling between the changes in mean that were found."""
    if len(sample := specimens.series) < _FEWEST_SLOPING:
        return
    times = step_times(carried_coordinates(inputs.data, [inputs.dim], leave=()), inputs.dim, edges)
    bounds = np.union1d(edges, stairs)
    if 2 * sum(_slopes(row, edges, bounds, times) for row in _deseasoned(sample, axis, bounds)) > len(sample):
        warn("The data seems to have a trend, which hides changes or passes for them. Use trend=True.")
