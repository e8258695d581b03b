"""Changes of any kind: `scan` for all series together, and `break_map` for each by itself."""

from collections.abc import Hashable, Iterable
from typing import Literal

import xarray as xr

from ..._errors import check_number
from ..._input.cycles import Season
from ..._input.histories import Known
from ..break_map import break_map, map_call
from ..homogenize import homogenize
from ..scan import Kinds, ScanCall, Trend, scan
from ..trees import skips_bare_nodes
from .base import Accessor, Data


class ScanCalls(Accessor[Data]):
    @skips_bare_nodes
    def scan(
        self,
        dim: Hashable = "time",
        *,
        season: Season = "auto",
        trend: Trend = "auto",
        by: Hashable | None = None,
        weights: xr.DataArray | None = None,
        over: Hashable | Iterable[Hashable] | None = None,
        false_alarm: float = 0.05,
        n_changepoints: int | None = None,
        min_size: int = 2,
        seed: int | None = None,
        progress: bool = False,
        kinds: Kinds = None,
    ) -> xr.Dataset:
        """Find any change in mean, variance or correlation: in one series or in all, of either sign.

        Each series is judged by its own noise, so units do not matter, and outliers, autocorrelation and
        gaps need no option. Nor do the seasons and the drift of dated data. A Dataset pools its measurements
        along `dim`. The data is read once.

        Parameters
        ----------
        dim : hashable, default "time"
            The dimension along which to look for changes.
        season : {"auto", None, "year", "week", "day"}, float or list of those, default "auto"
            Take out each series' own cycle in mean and in spread, so that it is no change: by the dates along
            `dim`, or with a period of so many steps. The record must hold two cycles. A change in the size
            or timing of the longest is found too. "auto" takes the cycles that dated data show.
        trend : bool or "auto", default "auto"
            Whether a steady trend is no change. A step on it is, and so is a bend. "auto" fits one if dated
            data drift. The result's attributes record the season and the trend that were used.
        by : hashable, optional
            A coordinate or a Dataset's variable along `dim`, such as the chromosome. Each run of equal labels
            is searched apart.
        weights : DataArray, optional
            How much each series counts, such as its cell's area. It must broadcast over the other
            dimensions, and not be negative. A series of weight 0 is left out. Weights along `dim` alone are
            instead each step's inverse variance, up to a factor, and 0 leaves the step out.
        over : hashable or iterable of hashable, optional
            The dimensions to pool; by default all but `dim`. The others are scanned one by one, so that
            ``over=[]`` segments each series by itself.
        false_alarm : float, default 0.05
            The chance of reporting any change in data that has none. With `over`, it holds for each part.
            Where many changes pass, some weaker ones do too.
        n_changepoints : int, optional
            Report the strongest so many changes, whether or not they pass `false_alarm`. It warns if fewer
            places show any sign of one.
        min_size : int, default 2
            The fewest steps in a segment.
        seed : int, optional
            Chooses the sample that stands for a pool of many series. The default is the same in every call.
        progress : bool, default False
            Draw a bar on stderr for each pass over the data.
        kinds : str or iterable of str, optional
            What to look for: "mean", "variance", "slope" (with `trend`), "season" (with `season`) or
            "correlation" (of pooled series). By default all that apply.
            Fewer kinds share `false_alarm`, so each is seen a little sooner.

        Returns
        -------
        xarray.Dataset
            As `detect` gives. `kind` says what changed, as does `source`, and
            `p_value` is the chance of so strong a change anywhere in data without one. `evidence` has the
            strongest statistic at each step over its threshold, except with ``over=[]``.

        Examples
        --------
        >>> import geomcp_xr
        >>> panel = geomcp_xr.simulate(200, 50, changes=[], seed=0)
        >>> panel[120:, 7] -= 5
        >>> panel.geomcp.scan("time").changepoint.values
        array([120])
        """
        call = ScanCall(
            self._data,
            dim,
            season=season,
            trend=trend,
            by=by,
            over=over,
            false_alarm=false_alarm,
            min_size=min_size,
            kinds=kinds,
            weights=weights,
            n_changepoints=n_changepoints,
        )
        return scan(call, seed, progress)

    @skips_bare_nodes
    def break_map(
        self,
        dim: Hashable = "time",
        *,
        season: Season = "auto",
        trend: Trend = "auto",
        by: Hashable | None = None,
        false_alarm: float = 0.05,
        max_changepoints: int = 3,
        min_size: int = 2,
        kinds: Kinds = None,
        over: Hashable | Iterable[Hashable] | None = None,
        weights: xr.DataArray | None = None,
        false_discovery: float | None = None,
    ) -> xr.Dataset:
        """Map when each cell changed, lazily.

        Each series is scanned by itself, as by ``scan(over=[])``, but for changes in variance only if asked.
        A Dataset's measurements along `dim` are pooled within each cell.

        Parameters
        ----------
        dim, season, trend, by, min_size
            As in `scan`. With "auto" each cell chooses for itself.
        false_alarm : float, default 0.05
            The chance that a cell without a change is given one.
        max_changepoints : int, default 3
            How many of each cell's changes to keep, strongest first.
        kinds : str or iterable of str, optional
            What to look for: "mean", "slope" (with `trend`), "season" (with `season`) or "variance".
            By default all but the variance.
        over : hashable or iterable of hashable, optional
            Dimensions, such as the bands, or a Dataset's variables, to pool within each cell.
        weights : DataArray, optional
            Along `dim`: each step's inverse variance, up to a factor. 0 leaves the step out.
        false_discovery : float, optional
            The share of the dated cells that may be false, in the place of `false_alarm`. Any part of the map
            then needs all of it, so compute or save it before you select.

        Returns
        -------
        xarray.Dataset
            Lazy, on the other dimensions: `n_observed`, `n_found` and `n_changepoints`, and along `rank` the
            `changepoint`, its `index`, their intervals, `decimal_year` (if there are dates), `kind`, `shift`,
            `jump` and `p_value`. Empty places hold NaT, NaN, -1 or no text. A trend adds `slope_change`, and
            the last segment's `slope`, per year if there are dates. A season adds `cycle_ratio` and
            `cycle_delay`. "auto" adds `has_trend` and `has_season`. Sizes keep what was pooled, with a
            Dataset's variables along `variable`.
            Use `compute`, `to_zarr`, or its own ``.geomcp.plot()`` and ``.table()``.
            A CRS is kept if it is a coordinate, as it is after ``open_dataset(..., decode_coords="all")``.

        Examples
        --------
        >>> import geomcp_xr
        >>> panel = geomcp_xr.simulate(200, 3, changes=[], seed=1)
        >>> panel[120:, 1] -= 5
        >>> panel.geomcp.break_map("time", false_alarm=0.01)["index"].isel(rank=0).values
        array([ -1, 120,  -1])
        """
        options = {"season": season, "trend": trend, "by": by, "kinds": kinds, "min_size": min_size}
        if false_discovery is not None:
            check_number("false_discovery", false_discovery, 0, 1, ends="()")
        call = map_call(
            self._data, dim, over, false_alarm=false_discovery or false_alarm, weights=weights, **options
        )
        return break_map(call, max_changepoints, false_discovery)


class StationCalls(Accessor[xr.DataArray]):
    def homogenize(
        self,
        dim: Hashable = "time",
        *,
        season: Season = "auto",
        n_nearest: int = 20,
        false_alarm: float = 0.05,
        min_size: int = 2,
        adjust: Literal["auto", "difference", "ratio"] = "auto",
        known: Known = None,
    ) -> xr.Dataset:
        """Find each station's own breaks against its neighbours, and take them out.

        What the neighbours share is climate, and stays. Stations may open, close and have gaps. All values
        are read into memory, and the result is not lazy. The breaks of days or hours are found in their
        monthly means.

        Parameters
        ----------
        dim, season, min_size
            As in `scan`. The season stays in the adjusted series.
        n_nearest : int, default 20
            The most neighbours of a station: those whose differences are most like its own. If there are
            coordinates for longitude and latitude, or `x` and `y`, they come from the nearest stations.
        false_alarm : float, default 0.05
            The chance that a station without a break is given one.
        adjust : {"auto", "difference", "ratio"}, default "auto"
            Whether a break adds to the values or multiplies them. "auto" takes ratios for amounts, such as
            rain, which are never negative and often near 0. Dry days then stay dry.
        known : DataFrame, mapping or iterable of pairs, optional
            Stations and dates from their histories: a table with two columns, or with columns named as the
            dimensions, or a mapping from stations to dates. Each is tested at its date, where noise passes
            with the chance `false_alarm`. Other breaks are still searched for.

        Returns
        -------
        xarray.Dataset
            A break map that lists all of each station's breaks. `adjusted` is the data without their shifts,
            true to each station's latest segment. A break in a pair could be either's, so a station with
            fewer than two usable neighbours is left alone, with a warning and an `n_neighbours` of 0.
            Amounts also get each break's `ratio`. With `known`, `confirmed` says which entries are breaks,
            and `is_known` which breaks are entries.

        Examples
        --------
        >>> import geomcp_xr
        >>> stations = geomcp_xr.simulate(200, 9, changes=[], seed=0)
        >>> stations = stations[:, 1:] + 3 * stations[:, 0].values[:, None]  # shared weather
        >>> stations[120:, 2] += 4
        >>> stations.geomcp.homogenize(false_alarm=0.001)["index"].isel(rank=0).values
        array([ -1,  -1, 120,  -1,  -1,  -1,  -1,  -1])
        """
        options = {"season": season, "false_alarm": false_alarm, "min_size": min_size}
        return homogenize(
            map_call(self._data, dim, trend=False, by=None, kinds="mean", **options), n_nearest, adjust, known
        )
