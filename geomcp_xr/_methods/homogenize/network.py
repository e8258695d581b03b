"""From a network's values to each station's breaks, and to the values without them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._engine import Axes, Field
from ..scan.choosing import Chooser
from ..scan.placing import Changes
from ..scan.setup import Setup
from ..scan.single import scan_each
from .adjusting import Breaks, find_breaks, fit_levels, without_cycles
from .amounts import logarithms, means_of
from .histories import with_known
from .months import Months
from .neighbours import Neighbours, choose_neighbours

# So many stations, of those with the most values, tell which cycles there are.
_N_TRIED = 32
# The offset in the logarithms hides a part of each ratio, so what is left is fitted so many times more.
_N_REFITS = 3
# Rain has little memory from month to month, so a gauge's lasting departures are likelier to be its errors.
_BREVITY_OF_RAIN = 2.0


class Homogenized(NamedTuple):
    changes: Changes  # whose parts are the stations
    shifts: np.ndarray  # (change,) in the values' unit
    ratios: np.ndarray | None  # (change,) of amounts
    adjusted: np.ndarray  # (station, step)
    n_neighbours: np.ndarray  # (station,)
    model: np.ndarray  # (1, choice) of the cycles
    is_confirmed: np.ndarray  # (known key,)


def _chosen_model(values: np.ndarray, setup: Setup) -> np.ndarray:
    """One serves all stations, since they are compared with each other."""
    tried = values[np.argsort(-np.isfinite(values).sum(axis=1), kind="stable")[:_N_TRIED]]
    return Chooser(setup).models(tried, np.full(len(tried), 1 / len(tried)), True)


def _breaks(
    values: np.ndarray,
    setup: Setup,
    places: np.ndarray | None,
    n_nearest: int,
    known: np.ndarray,
    by_ratio: bool,
) -> tuple[Breaks, Neighbours]:
    """The shifts of amounts are the logs of their ratios."""

    def scan(differences: np.ndarray) -> Changes:
        found = scan_each([Field(differences, Axes(0, 1, (), (0,)))], setup, False).changes
        return with_known(found, known, differences, setup) if len(known) else found

    def anomalies_of(some: np.ndarray) -> np.ndarray:
        some = logarithms(some) if by_ratio else some
        return without_cycles(some, some, setup.axis)

    neighbours = choose_neighbours(anomalies := anomalies_of(values), places, n_nearest)
    breaks = find_breaks(anomalies, neighbours, setup.axis, scan)
    for _ in range(_N_REFITS * by_ratio):
        adjusted = values * np.exp(-breaks.offsets(values.shape, values.dtype))
        left = fit_levels(anomalies_of(adjusted), neighbours, setup.axis, breaks.changes)
        breaks = breaks._replace(shifts=breaks.shifts + left.shifts)
    return breaks, neighbours


def homogenized(
    values: np.ndarray,
    setup: Setup,
    months: Months | None,
    places: np.ndarray | None,
    n_nearest: int,
    known: np.ndarray,
    by_ratio: bool,
) -> Homogenized:
    """The values are (station, step). `known` holds keys of those steps, in order."""
    n_steps, model = setup.n_steps, _chosen_model(values, setup)
    if by_ratio and setup.axis.cycles:  # a ratio of less than a year's amounts is mostly weather
        setup = replace(
            setup, min_size=max(setup.min_size, min(round(setup.axis.cycles.period), n_steps // 4))
        )
    setup = replace(setup, brevity=_BREVITY_OF_RAIN) if by_ratio else setup
    setup, (station, step) = setup.given(model[0]), np.divmod(known, n_steps)
    means, edges = values, np.arange(n_steps + 1)
    if months is not None:
        means, edges, cycles = months.means(values), months.edges, setup.axis.cycles
        length = n_steps / len(months.numbers)
        axis = months.axis(cycles is not None and cycles.period > 2 * length)
        setup = replace(setup, axis=axis, min_size=max(math.ceil(setup.min_size / length), 2))
    # A known date is tested at the nearest start of a month.
    nearest = ((edges[:-1] + edges[1:]) / 2).searchsorted(step)
    tested = station * setup.n_steps + nearest
    is_inside = (nearest > 0) & (nearest < setup.n_steps)
    breaks, neighbours = _breaks(means, setup, places, n_nearest, np.unique(tested[is_inside]), by_ratio)

    keys = breaks.changes.part * setup.n_steps + breaks.changes.position
    changes, is_confirmed = breaks.changes.at_steps(edges), is_inside & np.isin(tested, keys)
    for column in (changes.position, changes.lower, changes.upper):
        column[keys.searchsorted(tested[is_confirmed])] = step[is_confirmed]
    offsets = Breaks(changes, breaks.shifts).offsets(values.shape, values.dtype)
    if not by_ratio:
        return Homogenized(
            changes, breaks.shifts, None, values - offsets, neighbours.counts, model, is_confirmed
        )
    adjusted, ratios = values * np.exp(-offsets), np.exp(breaks.shifts)
    after = means_of(adjusted)[changes.part, 0] * np.exp(offsets[changes.part, changes.position])
    return Homogenized(
        changes, after * (1 - 1 / ratios), ratios, adjusted, neighbours.counts, model, is_confirmed
    )
