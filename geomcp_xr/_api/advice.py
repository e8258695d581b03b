"""Warning that the changes found may come from something else, with the one remedy that comes first."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._errors import warn
from .._input.cycles import DAYS_IN, Period, recorded_season
from .._input.times import step_days
from .._methods.geomcp.search.cycles import clear_cycle, is_overtone
from .._methods.geomcp.search.dependence import deviations
from .._methods.geomcp.search.diagnostics import bent_line, has_trend, strong_autocorrelation
from .._methods.geomcp.search.options import SearchOptions
from .._methods.geomcp.search.outliers import without_outliers
from .._methods.geomcp.search.run import Findings, find_changes
from .._results.mapped import MappedSeries, PartSeries

_FREQUENCIES = {"year": "YS", "week": "W", "day": "D"}
# Among many parts, some show any sign by chance. So this share of them must.
_LEAST_PARTS = 0.02
# Outliers flood a search if so many of its changes, and such a share of them, go when they do.
_FLOOD = 3
_FLOOD_SHARE = 1 / 3


class Searched(NamedTuple):
    """One part of a Dataset, after its search."""

    observed: PartSeries
    times: np.ndarray
    findings: Findings

    @property
    def bounds(self) -> np.ndarray:
        """Every search's changes: one that only the other series shows would look like memory."""
        return np.unique(
            np.concatenate([self.observed.edges, *(c.index for c in self.findings.changes.values())])
        )


def steps_in(season: Period, days: np.ndarray | None) -> float:
    if not isinstance(season, str):
        return season
    return DAYS_IN[season] * (len(days) - 1) / days[-1] if days is not None and days[-1] else math.nan


def _for_a_cycle_left(mapped: MappedSeries, period: float, season: Period, days: np.ndarray | None) -> str:
    """Return the remedy for a cycle that the caller's `season` has left."""
    given = recorded_season(mapped.attrs)
    own = next(
        (own for own in given if own == season or is_overtone(period, steps_in(own, days), mapped.edges[-1])),
        None,
    )
    if own is None:
        return f"Use season={[*given, season]!r}."
    # That is a cycle in the shape of the noise, as in daily rain. No fit takes it out.
    if isinstance(own, str):
        call = f"resample({{{mapped.dim!r}: {_FREQUENCIES[own]!r}}})"
    else:
        call = f"coarsen({{{mapped.dim!r}: {round(own)}}}, boundary='trim')"
    return f"season={own!r} has left it. Average the data with `.{call}.mean()`, and leave out `season`."


def _cycles(mapped: MappedSeries, part: Searched, days: np.ndarray | None, then: str) -> Iterator[str]:
    places = part.observed.position(np.arange(part.observed.n_steps))
    own_days, edges = None if days is None else days[places], part.observed.edges
    for name, series in part.observed.series.items():
        cycle = clear_cycle(series, places, own_days, DAYS_IN)
        # Even steps have overtones. Changes that are too few to follow a cycle must leave it standing.
        if cycle and len(part.bounds) - len(edges) < (places[-1] - places[0]) / cycle[0]:
            cycle = clear_cycle(deviations(series, part.bounds), places, own_days, DAYS_IN)
        if cycle:
            period, season = cycle
            remedy = f"Use season={season!r} in `detect` or `map`, to take out the climatology{then}."
            if "season" in mapped.attrs:
                remedy = _for_a_cycle_left(mapped, period, season, days)
            yield (
                f"The {name} has a seasonal cycle of about {period:.3g} steps, which can pass for changes or "
                f"hide them. {remedy}"
            )


def _trends(part: Searched, then: str) -> Iterator[str]:
    series, edges, bounds = part.observed.series, part.observed.edges, part.bounds
    if len(bounds) == len(edges):
        return
    sloping = (name for name in series if has_trend(series[name], edges, bounds, part.times))
    if name := next(sloping, None) or bent_line(series, edges, bounds, part.times):
        yield (
            f"The {name} seems to have a trend, which comes out as a staircase of changes. "
            f"Use trend=True{then}."
        )


def _autocorrelations(part: Searched, options: SearchOptions, remedy: str) -> Iterator[str]:
    bounds, times = part.bounds, part.times if options.trend else None
    found = {
        name: strong_autocorrelation(series, bounds, times) or 0
        for name, series in part.observed.series.items()
    }
    if rho := found[name := max(found, key=found.__getitem__)]:
        yield (
            f"The {name} is autocorrelated within its segments (lag 1: {rho:.2f}), which can pass for "
            f"changes. Use {remedy}."
        )


def _outliers(part: Searched, options: SearchOptions) -> Iterator[str]:
    if (n_found := len(part.bounds) - len(part.observed.edges)) < _FLOOD:
        return
    tamed = {name: without_outliers(series) for name, series in part.observed.series.items()}
    if not (wild := [name for name, series in tamed.items() if series is not part.observed.series[name]]):
        return
    again = find_changes(tamed, part.observed.edges, options, part.times if options.trend else None)
    if len(part.bounds) - len(part._replace(findings=again).bounds) >= max(_FLOOD, _FLOOD_SHARE * n_found):
        instead = "" if options.penalty == "mbic" else " in place of the penalty"
        yield (
            f"The {wild[0]} has heavy tails, and many of the changes only mark its outliers. "
            f"Use false_alarm=0.05{instead}, which allows for them."
        )


def _common(parts: Sequence[Searched], check: Callable[[Searched], Iterator[str]]) -> str | None:
    """Return a check's first finding, if more parts have one than chance would give."""
    findings = filter(None, (next(check(part), None) for part in parts))
    needed = math.ceil(_LEAST_PARTS * len(parts))
    first = list(islice(findings, needed))
    return first[0] if len(first) == needed else None


def _warnings(
    mapped: MappedSeries, parts: Sequence[Searched], options: SearchOptions
) -> Iterator[str | None]:
    """Yield each check's warning, with each cause before those that it would mimic."""
    # With a count, the segments may hold more changes, which would mimic all but a cycle.
    is_counted = options.n_changepoints is not None
    without = "" if options.quantiles is None else ", without `quantiles`"
    ar1, dependence = f"cost='ar1'{without}", None
    if options.cost != "ar1" and not is_counted:
        dependence = _common(parts, lambda part: _autocorrelations(part, options, ar1))
    days = step_days(mapped.coordinates, mapped.dim, mapped.edges)
    after_season = f"; if autocorrelation remains, add {ar1}" if dependence else ""
    yield _common(parts, lambda part: _cycles(mapped, part, days, after_season))
    if is_counted:
        return
    is_normal = options.cost in ("normal", "ar1")
    if not options.trend:
        cost = "" if is_normal else f", with cost='normal'{without}"
        cost = f", with cost='ar1' for its autocorrelation{without}" if dependence else cost
        yield _common(parts, lambda part: _trends(part, cost))
    yield dependence
    if is_normal and options.false_alarm is None and options.penalty != "elbow":
        yield _common(parts, lambda part: _outliers(part, options))


def warn_of_structure(mapped: MappedSeries, parts: Sequence[Searched], options: SearchOptions) -> None:
    if message := next(filter(None, _warnings(mapped, parts, options)), None):
        warn(message)
