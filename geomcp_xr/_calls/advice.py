"""Warning that the changes found may come from something else, with the one remedy that comes first."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._errors import warn
from .._geomcp.search.diagnostics import has_trend, seasonal_period, strong_autocorrelation
from .._geomcp.search.options import SearchOptions
from .._geomcp.search.outliers import without_outliers
from .._geomcp.search.run import Findings, find_changes
from .._labels.mapped import MappedSeries, PartSeries
from .._labels.times import step_days

_DAYS_IN = {"year": 365.25, "day": 1.0}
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


def _cycle(
    series: np.ndarray, places: np.ndarray, days: np.ndarray | None
) -> tuple[float, str | float] | None:
    """Return a cycle's period in steps, and the `season` that takes it out."""
    period = seasonal_period(series, places)
    if days is not None and (span := days[-1] - days[0]):
        step = span / (places[-1] - places[0])
        by_date = np.rint((days - days[0]) / step).astype(np.int64) + places[0]
        dated = period if np.array_equal(by_date, places) else seasonal_period(series, by_date)
        for season, length in _DAYS_IN.items():
            # A season may show most in one of its first harmonics.
            if (
                dated
                and span >= 2 * length
                and np.isclose(dated * step * np.arange(1, 5), length, rtol=0.04).any()
            ):
                return dated, season
    return None if period is None else (period, int(period) if period.is_integer() else period)


def _of_cycles(mapped: MappedSeries, parts: Sequence[Searched], then: str) -> Iterator[str]:
    days = step_days(mapped.coordinates, mapped.dim, mapped.edges)
    for part in parts:
        places = part.observed.position(np.arange(part.observed.n_steps))
        for name, series in part.observed.series.items():
            if cycle := _cycle(series, places, None if days is None else days[places]):
                period, season = cycle
                remedy = f"Use season={season!r} in `detect` or `map`, to take out the climatology{then}."
                if "season" in mapped.attrs:
                    remedy = (
                        f"season={mapped.attrs['season']!r} has left it. Average the data over it, with "
                        f"`.coarsen({{{mapped.dim!r}: {round(period)}}}, boundary='trim').mean()`."
                    )
                yield (
                    f"The {name} has a seasonal cycle of about {period:.3g} steps, which can pass for "
                    f"changes or hide them. {remedy}"
                )


def _of_trends(parts: Sequence[Searched], options: SearchOptions, then: str) -> Iterator[str]:
    if options.trend:
        return
    if not then and options.cost not in ("normal", "ar1"):
        then = ", with cost='normal'"
    for part in parts:
        if len(bounds := part.bounds) > len(part.observed.edges):
            for name, series in part.observed.series.items():
                if has_trend(series, part.observed.edges, bounds, part.times):
                    yield (
                        f"The {name} seems to have a trend, which comes out as a staircase of changes. "
                        f"Use trend=True{then}."
                    )


def _strongest_autocorrelation(parts: Sequence[Searched], options: SearchOptions) -> tuple[float, str] | None:
    if options.cost == "ar1":
        return None
    found = [
        (rho, name)
        for part in parts
        for name, series in part.observed.series.items()
        if (rho := strong_autocorrelation(series, part.bounds, part.times if options.trend else None))
    ]
    return max(found, default=None)


def _of_outliers(parts: Sequence[Searched], options: SearchOptions) -> Iterator[str]:
    if options.false_alarm is not None or options.penalty == "elbow" or options.cost not in ("normal", "ar1"):
        return
    for part in parts:
        if (n_found := len(part.bounds) - len(part.observed.edges)) < _FLOOD:
            continue
        tamed = {name: without_outliers(series) for name, series in part.observed.series.items()}
        if not (wild := [name for name, series in tamed.items() if series is not part.observed.series[name]]):
            continue
        again = find_changes(tamed, part.observed.edges, options, part.times if options.trend else None)
        if len(part.bounds) - len(part._replace(findings=again).bounds) >= max(
            _FLOOD, _FLOOD_SHARE * n_found
        ):
            instead = "" if options.penalty == "mbic" else " in place of the penalty"
            yield (
                f"The {wild[0]} has heavy tails, and many of the changes only mark its outliers. "
                f"Use false_alarm=0.05{instead}, which allows for them."
            )


def _warnings(mapped: MappedSeries, parts: Sequence[Searched], options: SearchOptions) -> Iterator[str]:
    """Yield warnings, each cause before those that it would mimic."""
    if options.n_changepoints is not None:  # the segments may hold more changes, which would mimic the rest
        yield from _of_cycles(mapped, parts, "")
        return
    dependence = _strongest_autocorrelation(parts, options)
    yield from _of_cycles(mapped, parts, "; if autocorrelation remains, add cost='ar1'" if dependence else "")
    yield from _of_trends(parts, options, ", with cost='ar1' for its autocorrelation" if dependence else "")
    if dependence:
        rho, name = dependence
        yield (
            f"The {name} is autocorrelated within its segments (lag 1: {rho:.2f}), which can pass for "
            f"changes. Use cost='ar1'{'' if options.quantiles is None else ', without `quantiles`'}."
        )
    yield from _of_outliers(parts, options)


def warn_of_structure(mapped: MappedSeries, parts: Sequence[Searched], options: SearchOptions) -> None:
    if message := next(_warnings(mapped, parts, options), None):
        warn(message)
