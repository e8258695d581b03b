"""The paper's method: `detect` and `map` on data, `segment` and `crops` on mapped series."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Literal, Union

import xarray as xr

from ..._input.coordinates import with_coordinate
from ..._input.cycles import Season
from ..._methods.geomcp.search.options import PenaltyOption, SearchOptions
from .. import segment
from ..again import inherits_options
from ..map import MapCall
from ..trees import skips_bare_nodes

if TYPE_CHECKING:
    from ruptures.base import BaseCost, BaseEstimator

from .base import Accessor, Data

Method = Literal["geomcp", "joint"]
CostOption = Union[Literal["normal", "empirical", "ar1"], "BaseCost"]
SearchOption = Union[Literal["pelt", "pelt-classic"], "BaseEstimator"]


class GeomCPCalls(Accessor[Data]):
    @skips_bare_nodes
    def detect(
        self,
        dim: Hashable = "time",
        *,
        season: Season = None,
        trend: bool = False,
        scale: Literal["mad", "std", "noise"] | None = None,
        missing: Literal["skip", "drop", "raise"] = "skip",
        reference: xr.DataArray | None = None,
        weights: xr.DataArray | None = None,
        over: Hashable | Iterable[Hashable] | None = None,
        progress: bool = False,
        method: Method = "geomcp",
        cost: CostOption = "normal",
        search: SearchOption = "pelt",
        penalty: PenaltyOption = "mbic",
        false_alarm: float | None = None,
        n_changepoints: int | None = None,
        seed: int | None = None,
        min_size: int = 2,
        xi: int = 10,
        quantiles: int | None = None,
        by: Hashable | None = None,
    ) -> xr.Dataset:
        """Find the steps at which the array changed: `map`, then `segment`.

        Parameters
        ----------
        dim : hashable, default "time"
            The dimension along which to look for changes.
        season, scale, missing, reference, weights, over, progress
            How the data is read and mapped; see `map`.
        trend : bool, default False
            A steady trend is no change. Each series loses its overall slope, and segments are straight
            lines. The result's `kind` tells a step (``"mean"``) from a bend (``"slope"``).
        method, cost, search, penalty, false_alarm, n_changepoints, seed, min_size, xi, quantiles, by
            How the mapped series are searched; see `DatasetAccessor.segment`. For autocorrelated data,
            such as most climate fields, use ``method="joint", cost="ar1"``.

        Returns
        -------
        xarray.Dataset
            In memory. `changepoint` labels the first step of each new segment and `index` is its position;
            `segment` numbers every step. `table` lists the changes, and `segment_means` averages the data in
            each segment.

        Examples
        --------
        >>> import geomcp_xr
        >>> panel = geomcp_xr.simulate(200, 50, changes=[103], mean=8, seed=0)
        >>> panel.geomcp.detect("time", method="joint").changepoint.values
        array([103])
        """
        options = SearchOptions(
            method, cost, search, penalty, false_alarm, seed, min_size, xi, quantiles, trend, n_changepoints
        )
        data = with_coordinate(self._data, by)
        call = MapCall(data, dim, scale, missing, reference, weights, over, progress, season, trend)
        return segment.detect(call, by, options)

    @skips_bare_nodes
    def map(
        self,
        dim: Hashable = "time",
        *,
        season: Season = None,
        trend: bool = False,
        scale: Literal["mad", "std", "noise"] | None = None,
        missing: Literal["skip", "drop", "raise"] = "skip",
        reference: xr.DataArray | None = None,
        weights: xr.DataArray | None = None,
        over: Hashable | Iterable[Hashable] | None = None,
        progress: bool = False,
    ) -> xr.Dataset:
        """Read the data, and map each step to a distance and an angle.

        A Dataset pools its measurements along `dim`, and warns of the flags, positions and counters that it
        leaves out. Series and steps that are missing throughout are left out too.

        Parameters
        ----------
        dim : hashable, default "time"
            The dimension of steps.
        season, weights, over, progress
            As in `scan`.
        trend : bool, default False
            Take out each series' overall slope, which would curve the distance and the angle. `segment`
            then fits straight lines to them.
        scale : {None, "mad", "std", "noise"}
            Divide each series by its median absolute deviation, its standard deviation or its noise, so
            that all count alike. The noise is judged from neighbouring steps; the other two count a change
            itself as spread, and so can hide it. A series whose MAD or noise is zero is divided by its
            standard deviation; a constant one stays at zero.
        missing : {"skip", "drop", "raise"}
            Estimate across scattered gaps, with a warning; leave out every series that has one; or raise
            at any missing value, land included.
        reference : DataArray, optional
            The direction from which angles are measured, in place of a vector of ones.

        Returns
        -------
        xarray.Dataset
            `distance` and `angle`, in memory, NaN at steps left out.
        """
        return MapCall(
            self._data, dim, scale, missing, reference, weights, over, progress, season, trend
        ).run()


class SearchCalls(Accessor[xr.Dataset]):
    @skips_bare_nodes
    @inherits_options
    def segment(
        self,
        dim: Hashable | None = None,
        *,
        trend: bool = False,
        method: Method = "geomcp",
        cost: CostOption = "normal",
        search: SearchOption = "pelt",
        penalty: PenaltyOption = "mbic",
        false_alarm: float | None = None,
        n_changepoints: int | None = None,
        seed: int | None = None,
        min_size: int = 2,
        xi: int = 10,
        quantiles: int | None = None,
        by: Hashable | None = None,
    ) -> xr.Dataset:
        """Search this Dataset's `distance` and `angle`, without reading the data again.

        A result keeps its own `by` and `trend` unless they are named here, as in ``by=None`` or
        ``trend=False``. Every other option starts from its default, with a warning if the result had
        another `method` or `cost` and you name neither.

        Parameters
        ----------
        dim : hashable, optional
            The dimension of steps, if it is neither recorded nor the only one.
        trend : bool
            Segments are straight lines, along the dates or numbers that label `dim`. It needs the normal or
            the ``"ar1"`` cost. Give it to `map` too: a strong trend in the data curves the mapped series.
        method : {"geomcp", "joint"}
            Search each series and reconcile, as the paper does; or search both at once, which places
            changes better and reports none twice.
        cost : {"normal", "empirical", "ar1"} or ruptures cost
            Changes in mean and variance; in distribution; or in mean and variance under AR(1) noise. A
            ruptures cost sees each series in units of its noise.
        search : {"pelt", "pelt-classic"} or ruptures estimator
            The exact optimum; R's pruning rule and so R's answers; or a copy of the estimator, with its
            default ``jump=5`` set to 1. An estimator made with a model other than L2 brings that cost.
        penalty : {"mbic", "bic", "aic", "hannan-quinn", "elbow"}, float or mapping
            The price of a changepoint, or one for each of ``"distance"`` and ``"angle"``. With
            ``method="joint"`` the default stands for that method's own calibrated penalty.
        false_alarm : float, optional
            Set the penalty by permutation, so that data without a change shows any with this chance.
            It must be at least 0.0001. Each change then has a `p_value`.
        n_changepoints : int, optional
            Find the best so many, in place of a penalty. With ``method="geomcp"`` each series gets that
            many, and the strongest of the reconciled changes are kept.
        seed : int, optional
            For those permutations. None means 0, so that a call can be repeated.
        min_size : int, default 2
            The fewest steps in a segment of either series. Reconciled changes can lie closer.
        xi : int, default 10
            A distance change within this many steps of an angle change is that change.
        quantiles : int, optional
            How many the empirical cost uses; by default ceil(4 log n).
        by : hashable, optional
            As in `scan`.

        Returns
        -------
        xarray.Dataset
            The same as from `detect`.
        """
        options = SearchOptions(
            method, cost, search, penalty, false_alarm, seed, min_size, xi, quantiles, trend, n_changepoints
        )
        return segment.segment(self._data, dim, by, options)

    @skips_bare_nodes
    @inherits_options
    def crops(
        self,
        low: float | None = None,
        high: float | None = None,
        *,
        dim: Hashable | None = None,
        trend: bool = False,
        method: Method = "geomcp",
        cost: CostOption = "normal",
        min_size: int = 2,
        quantiles: int | None = None,
        by: Hashable | None = None,
    ) -> xr.Dataset:
        """Find every optimal segmentation of `distance` and of `angle` over a range of penalties.

        Parameters
        ----------
        low, high : float, optional
            The range. By default it runs from where noise shows many changes to where none is left.
        dim, trend, method, cost, min_size, quantiles, by
            As for `segment`.

        Returns
        -------
        xarray.Dataset
            Along `solution`: `series`, `n_changepoints`, `penalty_min`, `penalty_max`, `cost`, `is_elbow`,
            and `is_changepoint` for every step.
        """
        options = SearchOptions(method, cost, penalty=0, min_size=min_size, quantiles=quantiles, trend=trend)
        return segment.crops(self._data, low, high, dim, by, options)
