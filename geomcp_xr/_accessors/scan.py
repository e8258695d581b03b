"""Changes of any kind: `scan` for all series together, and `break_map` for each by itself."""

from collections.abc import Hashable, Iterable

import xarray as xr

from .._calls.break_map import break_map
from .._calls.scan import Kinds, ScanCall, scan
from .._calls.trees import skips_bare_nodes
from .base import Accessor, Data
from .geomcp import Season


class ScanCalls(Accessor[Data]):
    @skips_bare_nodes
    def scan(
        self,
        dim: Hashable = "time",
        *,
        season: Season = None,
        trend: bool = False,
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
        gaps need no option. A Dataset pools its measurements along `dim`. The data is read again until
        the changes stand still. A few series are also checked for a season or a trend that you did not name.

        Parameters
        ----------
        dim : hashable, default "time"
            The dimension along which to look for changes.
        season : {None, "year", "day"} or float
            Take out each series' own cycle in mean and in spread, so that it is no change: a yearly or
            daily one, by the dates along `dim`, or one with a period of so many steps.
        trend : bool, default False
            A steady trend is no change. A step on it is, and so is a bend.
        by : hashable, optional
            A coordinate along `dim`, such as the chromosome. Each run of equal labels is searched apart.
        weights : DataArray, optional
            How much each series counts, such as its cell's area. A series of weight 0 is left out.
        over : hashable or iterable of hashable, optional
            The dimensions to pool; by default all but `dim`. The others are scanned one by one, so that
            ``over=[]`` segments each series by itself.
        false_alarm : float, default 0.05
            The chance of reporting any change in data that has none. With `over`, it holds for each part.
        n_changepoints : int, optional
            Report the strongest so many changes, whether or not they pass `false_alarm`.
        min_size : int, default 2
            The fewest steps in a segment.
        seed : int, optional
            It has no effect, since the scan draws no random numbers.
        progress : bool, default False
            Draw a bar on stderr for each pass over the data.
        kinds : str or iterable of str, optional
            What to look for: "mean", "variance", "slope" (with `trend`) or "correlation" (of pooled series).
            By default all that apply. Fewer kinds share `false_alarm`, so each is seen a little sooner.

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


class BreakMapCall(Accessor[xr.DataArray]):
    def break_map(
        self,
        dim: Hashable = "time",
        *,
        season: Season = None,
        trend: bool = False,
        by: Hashable | None = None,
        false_alarm: float = 0.05,
        max_changepoints: int = 3,
        min_size: int = 2,
        kinds: Kinds = None,
    ) -> xr.Dataset:
        """Map when each series changed its level, lazily.

        Each series is scanned by itself, as by ``scan(over=[])``, but for changes in variance only if asked.

        Parameters
        ----------
        dim, season, trend, by, min_size
            As in `scan`.
        false_alarm : float, default 0.05
            The chance that a series without a change is given one.
        max_changepoints : int, default 3
            How many of each series' changes to keep, strongest first.
        kinds : str or iterable of str, optional
            What to look for: "mean", "slope" (with `trend`) or "variance". By default all but the variance.

        Returns
        -------
        xarray.Dataset
            Lazy, on the array's other dimensions: `n_changepoints`, and along `rank` the `changepoint`,
            its `index`, their intervals, `kind`, `shift`, `p_value` and, with a trend, `slope_change`.
            Empty places hold NaT, NaN, -1 or no text.
            Use `compute`, `to_zarr`, or its own ``.geomcp.plot()`` and ``.table()``.
            A CRS is kept if it is a coordinate, as it is after ``open_dataset(..., decode_coords="all")``.

        Examples
        --------
        >>> import geomcp_xr
        >>> panel = geomcp_xr.simulate(200, 3, changes=[], seed=0)
        >>> panel[120:, 1] -= 5
        >>> panel.geomcp.break_map("time", false_alarm=0.01)["index"].isel(rank=0).values
        array([ -1, 120,  -1])
        """
        call = ScanCall(
            self._data,
            dim,
            season=season,
            trend=trend,
            by=by,
            over=[],
            false_alarm=false_alarm,
            min_size=min_size,
            kinds=kinds,
        )
        return break_map(call, max_changepoints)
