"""`scan`: from an array to changes in any of its series."""

import math
from collections.abc import Hashable, Iterable
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr

from .._errors import (
    check_choice,
    check_flag,
    check_integer,
    check_number,
    check_room,
    check_seed,
    listed,
    warn,
)
from .._input.axis import axis_of
from .._input.coordinates import run_edges, with_coordinate
from .._input.cycles import AUTO, Season, cycles_of, has_dates, periods_of, possible_periods, season_attrs
from .._input.factors import step_weights
from .._input.inputs import Data, Dimensions, Inputs
from .._input.order import warn_of_disorder
from .._input.times import labels_fall
from .._results.falling import turned
from .._results.mapped import pooling_attrs, result_coordinates
from .._results.result import Table, joined_tables, result_dataset
from .._results.schema import attribute, with_optional
from .absent_chunks import warn_of_absent_chunks

if TYPE_CHECKING:
    from .._methods.scan.placing import Changes
    from .._methods.scan.setup import Setup

Kinds = str | Iterable[str] | None
Trend = bool | Literal["auto"]

# Segment numbers beyond so many are made only when they are asked for.
_MOST_NUMBERS_HELD = 2**22


class ScanCall:
    """A checked request to scan, or to map breaks. Nothing is read until it is run."""

    def __init__(
        self,
        data: Data,
        dim: Hashable,
        *,
        season: Season,
        trend: Trend,
        by: Hashable | None,
        over: Dimensions,
        false_alarm: float,
        min_size: int,
        kinds: Kinds,
        weights: object = None,
        n_changepoints: int | None = None,
        is_map: bool = False,
    ) -> None:
        if isinstance(trend, str):
            check_choice("trend", trend, (AUTO,), ", True or False")
        else:
            check_flag("trend", trend)
        check_number("false_alarm", false_alarm, 0, 1, ends="()")
        check_integer("min_size", min_size, 1)
        if n_changepoints is not None:
            check_integer("n_changepoints", n_changepoints, 0)
        by_step = isinstance(weights, xr.DataArray) and dim in weights.dims
        self._lay_out(with_coordinate(data, by), dim, over, None if by_step else weights, by)
        self._weights = (
            step_weights(weights, data, dim) if isinstance(weights, xr.DataArray) and by_step else None
        )
        self.is_turned = labels_fall(self.steps, self.dim, self.edges) and has_dates(
            self.steps, self.dim, self.edges
        )
        if self.is_turned:
            self._lay_out(
                self.inputs.data.isel({self.dim: slice(None, None, -1)}),
                self.dim,
                over,
                None if by_step else weights,
                by,
            )
            self._weights = None if self._weights is None else self._weights[::-1]
        inputs = self.inputs
        _check_lengths(self.edges, self.dim, by, min_size, n_changepoints)
        self.by, self.n_changepoints = by, n_changepoints
        self._false_alarm, self._min_size, self._is_map = false_alarm, min_size, is_map
        self.is_apart = is_map or [field.n_series for field in inputs.fields] == [1]
        self._kinds = _checked_kinds(kinds)

        # A kind that is asked for by name needs its trend or its cycle, whatever the data show.
        named, is_auto = self._kinds or (), isinstance(season, str) and season == AUTO
        self.periods = (
            possible_periods(self.steps, self.dim) if is_auto else periods_of(inputs.data, self.dim, season)
        )
        self._chooses_cycles = is_auto and bool(self.periods) and "season" not in named
        self._chooses_trend = (
            trend == AUTO and "slope" not in named and has_dates(self.steps, self.dim, self.edges)
        )
        has_trend = self._chooses_trend or ("slope" in named if trend == AUTO else bool(trend))
        cycles = cycles_of(inputs.data, self.dim, self.periods or None)
        self.axis = axis_of(self.steps, self.dim, self.edges, cycles, has_trend, self._weights)
        self._check_kinds_apply()
        warn_of_disorder(self.steps.coords, self.dim, self.edges, by)

    def _lay_out(
        self, data: Data, dim: Hashable, over: Dimensions, weights: object, by: Hashable | None
    ) -> None:
        self.inputs = Inputs(data, dim, over, weights, unwraps=True)
        self.dim, self.n_steps = self.inputs.dim, self.inputs.data.sizes[self.inputs.dim]
        self.steps = result_coordinates(self.inputs.data, (self.dim,))
        self.edges = run_edges(self.steps.coords, self.dim, by, self.n_steps)

    def in_callers_order(self, result: xr.Dataset) -> xr.Dataset:
        return turned(result, self.dim) if self.is_turned else result

    @cached_property
    def setup(self) -> "Setup":
        """What the workers need."""
        from .._methods.scan.setup import KINDS, Setup

        # Those that a part's model lacks are left out once that is chosen.
        applies = [True, self.axis.trend, not self._is_map, not self.is_apart, self.axis.cycles is not None]
        kinds = tuple(KINDS.index(kind) for kind in self._kinds or compress(KINDS, applies))
        options = self._false_alarm, int(self._min_size), self.n_changepoints
        return Setup(
            self.axis, kinds, *options, chooses_trend=self._chooses_trend, chooses_cycles=self._chooses_cycles
        )

    def attrs(self, models: np.ndarray | None = None) -> dict[str, object]:
        """Record the options, with the trend and the cycles that any of (part, choice) the models has."""
        is_open = [self._chooses_trend, *[self._chooses_cycles] * len(self.periods)]
        has_trend, *has_cycle = self.setup.fullest_model & (
            models is None or models.any(axis=0) | ~np.array(is_open)
        )
        attrs: dict[str, object] = {"false_alarm": float(self._false_alarm), "min_size": int(self._min_size)}
        attrs |= season_attrs(list(compress(self.periods, has_cycle)) or None)
        attrs |= {"trend": 1} if has_trend else {}
        attrs |= {} if self.by is None else {"by": str(self.by)}
        return attrs | ({} if self._kinds is None else {"kinds": ", ".join(self._kinds)})

    def _check_kinds_apply(self) -> None:
        names = self._kinds or ()
        if "slope" in names and not self.axis.trend:
            raise ValueError("kinds='slope' needs a trend to bend. Use trend=True.")
        if "correlation" in names and self.is_apart:
            raise ValueError(
                "kinds='correlation' needs several series that are pooled. Use `scan` without `over`."
            )
        if "season" in names and not self.axis.can_change_season:
            remedy = "Use a longer record." if self.axis.cycles else "Name one, such as season='year'."
            raise ValueError(f"kinds='season' needs a cycle that comes at least four times. {remedy}")


def _checked_kinds(kinds: Kinds) -> tuple[str, ...] | None:
    from .._methods.scan.setup import KINDS

    if kinds is None:
        return None
    names = tuple(kinds) if isinstance(kinds, Iterable) and not isinstance(kinds, str) else (kinds,)
    if not names:
        raise ValueError(f"kinds={kinds!r} names no kind. Use some of {listed(KINDS)}, or None for all.")
    for name in names:
        check_choice("kinds", name, KINDS, ", or a list of them")
    return tuple(kind for kind in KINDS if kind in names)


def _check_lengths(
    edges: np.ndarray, dim: Hashable, by: Hashable | None, min_size: int, count: int | None
) -> None:
    lengths = np.diff(edges)
    check_room(min_size, int(edges[-1]), f"along {dim!r}")
    check_room(min_size, int(lengths.max()), f"of the longest run of by={by!r}")
    if count is not None and count > (most := int((lengths // min_size - 1).clip(0).sum())):
        raise ValueError(f"n_changepoints={count} is more than the {most} that fit with min_size={min_size}.")


def _table(changes: "Changes") -> Table:
    from .._methods.scan.setup import KINDS, p_values

    return {
        "index": changes.position,
        "source": np.array(KINDS)[changes.kind],
        "score": changes.score,
        "index_lower": changes.lower,
        "index_upper": changes.upper,
        "p_value": p_values(changes.strength),
        "kind": np.array(KINDS)[changes.kind],
    }


def _warn_of_shortfall(counts: np.ndarray, wanted: int | None) -> None:
    if wanted is not None and len(counts) and counts.min() < wanted:
        where = (
            f" in {np.sum(counts < wanted):,} of {len(counts):,} parts"
            if len(counts) > 1
            else f" ({counts[0]})"
        )
        warn(
            f"Fewer than n_changepoints={wanted} were placed{where}: "
            "no other place shows any sign of a change."
        )


def _scan_pooled(
    call: ScanCall, coordinates: xr.Dataset, sizes: dict[Hashable, int], seed: int, progress: bool
) -> tuple[xr.Dataset, np.ndarray]:
    from .._methods.scan.pooled import scan_fields

    inputs, setup, shape = call.inputs, call.setup, tuple(sizes.values())
    n_parts = math.prod(shape[:-1])
    with inputs.naming_places():
        parts, screening = scan_fields(inputs.fields, setup, seed, progress)
    if not any(part.n_observed for part in parts):
        inputs.refuse_emptiness()
    inputs.warn_of(screening)
    if n_empty := sum(not part.n_observed for part in parts):
        warn(
            f"{n_empty} of the {n_parts} parts along {listed(inputs.kept)} have no usable series, "
            "and get no changepoints."
        )
    _warn_of_shortfall(
        np.array([len(part.changes.position) for part in parts if part.n_observed]), call.n_changepoints
    )
    tables = {number: _table(part.changes) for number, part in enumerate(parts)}
    result = result_dataset(coordinates, sizes, call.edges, joined_tables(tables))
    result = with_optional(
        result, "evidence", tuple(sizes), np.reshape([part.evidence for part in parts], shape)
    )
    if any(part.n_observed and part.coverage.min() < 1 for part in parts):
        result = with_optional(
            result, "coverage", tuple(sizes), np.reshape([part.coverage for part in parts], shape)
        )
    n_series = sum(field.n_series for field in inputs.fields)
    result = result.assign_attrs(
        n_series_used=attribute([part.n_observed for part in parts]),
        n_series_left_out=attribute([n_series - part.n_observed for part in parts]),
    )
    return result, np.array([part.model for part in parts])


def _scan_apart(
    call: ScanCall, coordinates: xr.Dataset, sizes: dict[Hashable, int], progress: bool
) -> tuple[xr.Dataset, np.ndarray]:
    from .._engine import lazy_segments
    from .._methods.scan.single import scan_each

    with call.inputs.naming_places():
        found, models, n_observed, screening = scan_each(
            [call.inputs.fields[0].as_one_part], call.setup, progress
        )
    if not n_observed:
        call.inputs.refuse_emptiness()
    call.inputs.warn_of(screening)
    counts = np.unique_counts(found.part).counts
    _warn_of_shortfall(np.r_[counts, np.zeros(n_observed - len(counts), np.int64)], call.n_changepoints)
    shape, segment = tuple(sizes.values()), None
    if math.prod(shape) > _MOST_NUMBERS_HELD:
        runs = call.edges[1:-1].searchsorted(np.arange(call.n_steps), "right")
        segment = lazy_segments(found.part * call.n_steps + found.position, shape) + runs
    result = result_dataset(coordinates, sizes, call.edges, _table(found) | {"part": found.part}, segment)
    n_left_out = math.prod(shape[:-1]) - n_observed
    return result.assign_attrs(n_series_used=n_observed, n_series_left_out=n_left_out), models


def scan(call: ScanCall, seed: int | None, progress: bool) -> xr.Dataset:
    check_seed(seed)
    check_flag("progress", progress)
    inputs = call.inputs
    sizes = {name: inputs.data.sizes[name] for name in (*inputs.kept, call.dim)}
    coordinates = result_coordinates(inputs.data, tuple(sizes))
    if inputs.kept and call.is_apart:
        result, models = _scan_apart(call, coordinates, sizes, progress)
    else:
        result, models = _scan_pooled(call, coordinates, sizes, int(seed or 0), progress)
    warn_of_absent_chunks(inputs, result)
    if inputs.kept:
        models_of_parts = models.reshape(*list(sizes.values())[:-1], -1)
        if call.setup.chooses_trend:
            result = with_optional(result, "has_trend", inputs.kept, models_of_parts[..., 0])
        if call.setup.chooses_cycles:
            result = with_optional(result, "has_season", inputs.kept, models_of_parts[..., 1:].any(axis=-1))
    if call.axis.weights is not None:
        result = with_optional(result, "step_weight", [call.dim], call.axis.weights)
    counted = {} if call.n_changepoints is None else {"n_changepoints": int(call.n_changepoints)}
    result.attrs = pooling_attrs(inputs) | {"method": "scan"} | call.attrs(models) | counted | result.attrs
    return call.in_callers_order(result)
