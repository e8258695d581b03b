"""`scan`: from an array to changes in any of its series."""

import math
from collections.abc import Hashable, Iterable
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING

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
from .._input.cycles import Season, cycles_of, recorded_season, season_attrs
from .._input.inputs import Data, Dimensions, Inputs
from .._input.order import warn_of_disorder
from .._results.mapped import pooling_attrs, result_coordinates
from .._results.result import Table, joined_tables, result_dataset
from .._results.schema import attribute, with_optional

if TYPE_CHECKING:
    from .._methods.scan.placing import Changes
    from .._methods.scan.setup import Setup
    from .._screening.specimens import Specimens
    from .._statistics.preparing import Axis

Kinds = str | Iterable[str] | None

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
        trend: bool,
        by: Hashable | None,
        over: Dimensions,
        false_alarm: float,
        min_size: int,
        kinds: Kinds,
        weights: object = None,
        n_changepoints: int | None = None,
        is_map: bool = False,
    ) -> None:
        check_flag("trend", trend)
        check_number("false_alarm", false_alarm, 0, 1, ends="()")
        check_integer("min_size", min_size, 1)
        if n_changepoints is not None:
            check_integer("n_changepoints", n_changepoints, 0)
        self.inputs = inputs = Inputs(with_coordinate(data, by), dim, over, weights)
        self.dim, self.n_steps = inputs.dim, inputs.data.sizes[inputs.dim]
        self.steps = result_coordinates(inputs.data, (self.dim,))
        self.edges = run_edges(self.steps.coords, self.dim, by, self.n_steps)
        _check_lengths(self.edges, self.dim, by, min_size, n_changepoints)
        self._cycles, self._trend = cycles_of(inputs.data, self.dim, season), bool(trend)
        self.by, self.n_changepoints = by, n_changepoints
        self._false_alarm, self._min_size = false_alarm, min_size
        self.attrs = {"false_alarm": float(false_alarm), "min_size": int(min_size), **season_attrs(season)}
        self.attrs |= {"trend": 1} if trend else {}
        self.attrs |= {} if by is None else {"by": str(by)}
        self._is_map = is_map
        self.is_apart = is_map or [field.n_series for field in inputs.fields] == [1]
        self._kinds = self._checked_kinds(kinds)
        self.attrs |= {} if self._kinds is None else {"kinds": ", ".join(self._kinds)}
        warn_of_disorder(self.steps.coords, self.dim, self.edges, by)

    @cached_property
    def axis(self) -> "Axis":
        return axis_of(self.steps, self.dim, self.edges, self._cycles, self._trend)

    @property
    def _can_change_season(self) -> bool:
        from .._statistics.season import FEWEST_CYCLES

        season = self.axis.season
        return (
            season is not None and np.diff(season.cycles_before[self.edges]).max() >= 2 * FEWEST_CYCLES - 0.1
        )

    @property
    def setup(self) -> "Setup":
        """What the workers need."""
        from .._methods.scan.setup import KINDS, Setup

        applies = [True, self._trend, not self._is_map, not self.is_apart, self._can_change_season]
        kinds = tuple(KINDS.index(kind) for kind in self._kinds or compress(KINDS, applies))
        return Setup(self.axis, kinds, self._false_alarm, int(self._min_size), self.n_changepoints)

    def warn_of_season(self, specimens: "Specimens") -> bool:
        from .scan_advice import days_of, warn_of_season

        return warn_of_season(
            specimens, days_of(self.inputs, self.edges), self.axis, recorded_season(self.attrs)
        )

    def _checked_kinds(self, kinds: Kinds) -> tuple[str, ...] | None:
        from .._methods.scan.setup import KINDS

        if kinds is None:
            return None
        names = tuple(kinds) if isinstance(kinds, Iterable) and not isinstance(kinds, str) else (kinds,)
        if not names:
            raise ValueError(f"kinds={kinds!r} names no kind. Use some of {listed(KINDS)}, or None for all.")
        for name in names:
            check_choice("kinds", name, KINDS, ", or a list of them")
        if "slope" in names and not self._trend:
            raise ValueError("kinds='slope' needs a trend to bend. Add trend=True.")
        if "correlation" in names and self.is_apart:
            raise ValueError(
                "kinds='correlation' needs several series that are pooled. Use `scan` without `over`."
            )
        if "season" in names and not self._can_change_season:
            remedy = "Use a longer record." if self._cycles else "Name one, such as season='year'."
            raise ValueError(f"kinds='season' needs a cycle that comes at least four times. {remedy}")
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
) -> tuple[xr.Dataset, "Specimens"]:
    from .._methods.scan.pooled import scan_fields

    inputs, setup, shape = call.inputs, call.setup, tuple(sizes.values())
    n_parts = math.prod(shape[:-1])
    with inputs.naming_places():
        parts, remarks = scan_fields(inputs.fields, setup, seed, progress)
    if not any(part.n_observed for part in parts):
        inputs.refuse_emptiness()
    inputs.warn_of(remarks.screening)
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
    return result, remarks.specimens


def _scan_apart(
    call: ScanCall, coordinates: xr.Dataset, sizes: dict[Hashable, int], progress: bool
) -> tuple[xr.Dataset, "Specimens"]:
    from .._engine import lazy_segments
    from .._methods.scan.single import scan_each

    with call.inputs.naming_places():
        found, n_observed, remarks = scan_each([call.inputs.fields[0].as_one_part], call.setup, progress)
    if not n_observed:
        call.inputs.refuse_emptiness()
    call.inputs.warn_of(remarks.screening)
    counts = np.unique_counts(found.part).counts
    _warn_of_shortfall(np.r_[counts, np.zeros(n_observed - len(counts), np.int64)], call.n_changepoints)
    shape, segment = tuple(sizes.values()), None
    if math.prod(shape) > _MOST_NUMBERS_HELD:
        runs = call.edges[1:-1].searchsorted(np.arange(call.n_steps), "right")
        segment = lazy_segments(found.part * call.n_steps + found.position, shape) + runs
    result = result_dataset(coordinates, sizes, call.edges, _table(found) | {"part": found.part}, segment)
    n_left_out = math.prod(shape[:-1]) - n_observed
    return result.assign_attrs(n_series_used=n_observed, n_series_left_out=n_left_out), remarks.specimens


def scan(call: ScanCall, seed: int | None, progress: bool) -> xr.Dataset:
    from .scan_advice import warn_of_trend

    check_seed(seed)
    check_flag("progress", progress)
    inputs = call.inputs
    sizes = {name: inputs.data.sizes[name] for name in (*inputs.kept, call.dim)}
    coordinates = result_coordinates(inputs.data, tuple(sizes))
    if inputs.kept and call.is_apart:
        result, specimens = _scan_apart(call, coordinates, sizes, progress)
    else:
        result, specimens = _scan_pooled(call, coordinates, sizes, int(seed or 0), progress)
    is_seasonal = call.warn_of_season(specimens)
    if not (is_seasonal or inputs.kept or "trend" in call.attrs) and call.n_changepoints is None:
        stairs = result["index"].values[result["source"].values == "mean"]
        warn_of_trend(inputs, call.edges, specimens, stairs, call.axis)
    counted = {} if call.n_changepoints is None else {"n_changepoints": int(call.n_changepoints)}
    result.attrs = pooling_attrs(inputs) | {"method": "scan"} | call.attrs | counted | result.attrs
    return result
