"""The `.geomcp` accessors: signatures and docstrings, with no logic and no state."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar, Union

import xarray as xr

from ._calls import compare, explain, segment
from ._calls.map import MapCall
from ._calls.trees import skips_bare_nodes
from ._geomcp.search.options import PenaltyOption, SearchOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from ruptures.base import BaseCost, BaseEstimator

Data = TypeVar("Data", xr.DataArray, xr.Dataset)
Method = Literal["geomcp", "joint"]
CostOption = Union[Literal["normal", "empirical", "ar1"], "BaseCost"]
SearchOption = Union[Literal["pelt", "pelt-classic"], "BaseEstimator"]


class _Accessor(Generic[Data]):
    def __init__(self, data: Data) -> None:
        self._data: Data = data

    @skips_bare_nodes
    def detect(
        self,
        dim: Hashable = "time",
        *,
        scale: Literal["mad", "std"] | None = None,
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
        scale, missing, reference, weights, over, progress
            How the data is read and mapped; see `map`.
        method, cost, search, penalty, false_alarm, seed, min_size, xi, quantiles, by
            How the mapped series are searched; see `DatasetAccessor.segment`. For autocorrelated data,
            such as most climate fields, use ``method="joint", cost="ar1"``.

        Returns
        -------
        xarray.Dataset
            In memory. `changepoint` labels the first step of each new segment and `index` is its position;
            `segment` numbers every step, for use with `groupby`.

        Examples
        --------
        >>> import geomcp_xr
        >>> panel = geomcp_xr.simulate(200, 50, changes=[103], mean=8, seed=0)
        >>> panel.geomcp.detect("time", method="joint").changepoint.values
        array([103])
        """
        options = SearchOptions(method, cost, search, penalty, false_alarm, seed, min_size, xi, quantiles)
        return segment.detect(
            MapCall(self._data, dim, scale, missing, reference, weights, over, progress), by, options
        )

    @skips_bare_nodes
    def map(
        self,
        dim: Hashable = "time",
        *,
        scale: Literal["mad", "std"] | None = None,
        missing: Literal["skip", "drop", "raise"] = "skip",
        reference: xr.DataArray | None = None,
        weights: xr.DataArray | None = None,
        over: Hashable | Iterable[Hashable] | None = None,
        progress: bool = False,
    ) -> xr.Dataset:
        """Read the data, and map each step to a distance and an angle.

        A Dataset pools its numeric variables that lie along `dim`, cell bounds aside. Series and steps that
        are missing throughout are left out.

        Parameters
        ----------
        dim : hashable, default "time"
            The dimension of steps.
        scale : {None, "mad", "std"}
            Divide each series by its median absolute deviation or its standard deviation, so that all count
            alike. One whose MAD is zero is divided by its standard deviation; a constant one stays at zero.
        missing : {"skip", "drop", "raise"}
            Estimate across scattered gaps, with a warning; leave out every series that has one; or raise
            at any missing value.
        reference : DataArray, optional
            The direction from which angles are measured, in place of a vector of ones.
        weights : DataArray, optional
            How much each series counts, such as its cell's area. Like `reference`, it must broadcast over
            the data's other dimensions. A series of weight 0 is left out.
        over : hashable or iterable of hashable, optional
            The dimensions to pool; by default all but `dim`. The others, such as ensemble members, are
            analysed one by one in the same passes.
        progress : bool, default False
            Draw a bar on stderr for each pass over the data.

        Returns
        -------
        xarray.Dataset
            `distance` and `angle`, in memory, NaN at steps left out.
        """
        return MapCall(self._data, dim, scale, missing, reference, weights, over, progress).run()


@xr.register_dataarray_accessor("geomcp")
class DataArrayAccessor(_Accessor[xr.DataArray]):
    """What `array.geomcp` is. Write ``DataArrayAccessor(array)`` for type checkers to see it."""

    def explain(self, result: xr.Dataset) -> xr.Dataset:
        """Compare each series across each changepoint, lazily and in one pass.

        Parameters
        ----------
        result : Dataset
            A result with this array's steps. It may come from another variable.

        Returns
        -------
        xarray.Dataset
            Along `changepoint` and the pooled dimensions, between the two neighbouring segments:
            `mean_shift`; `std_ratio`; and `effect_size`, the shift in pooled standard deviations.
        """
        return explain.explain(self._data, result)

    def plot(
        self,
        result: xr.Dataset,
        *,
        series: Mapping[Hashable, Any] | Sequence[Any] | None = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Figure":
        """Draw the data with a result's changepoints, as a heat map or as chosen series.

        A large array is reduced in one pass, keeping its extremes.

        Parameters
        ----------
        result : Dataset
            A result with this array's steps.
        series : mapping or sequence, optional
            Up to 16 series to draw as lines: labels by dimension, as for `.sel`, or a plain list of labels
            if there is only one other dimension.
        figsize : (float, float), optional
            In inches.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ._plot import plot_data

        return plot_data(self._data, result, series, figsize)

    def inspect(
        self,
        dim: Hashable = "time",
        *,
        threshold: float | None = None,
        intervals: int = 0,
        seed: int | None = None,
    ) -> xr.Dataset:
        """Find changes in the mean of a few series, of either sign, by Inspect (Wang and Samworth 2018).

        The whole array is held in memory.

        Parameters
        ----------
        dim : hashable, default "time"
            The dimension of steps.
        threshold : float, optional
            The least statistic that counts as a change; by default the largest in 100 panels of noise.
        intervals : int, default 0
            How many random intervals to try as well: the wild variant.
        seed : int, optional
            For the noise and the intervals. None means 0, so that a call can be repeated.

        Returns
        -------
        xarray.Dataset
            `changepoint`, `index`, `score` and `segment`.
        """
        return compare.inspect(self._data, dim, threshold, intervals, seed)

    def edivisive(
        self,
        dim: Hashable = "time",
        *,
        alpha: float = 1.0,
        min_size: int = 30,
        level: float = 0.05,
        permutations: int = 499,
        n_changepoints: int | None = None,
        seed: int | None = None,
    ) -> xr.Dataset:
        """Find any change in distribution by E-Divisive (Matteson and James 2014).

        The distances between all steps are held in memory; the number of series is unbounded.

        Parameters
        ----------
        dim : hashable, default "time"
            The dimension of steps.
        alpha : float, default 1
            The power of the Euclidean distance, in (0, 2].
        min_size : int, default 30
            The fewest steps in a segment.
        level : float, default 0.05
            The significance level at which each further change is tested.
        permutations : int, default 499
            How many permutations a test takes.
        n_changepoints : int, optional
            Find this many changes, with no test.
        seed : int, optional
            For the permutations. None means 0, so that a call can be repeated.

        Returns
        -------
        xarray.Dataset
            `changepoint`, `index`, `score` and `segment`.
        """
        return compare.edivisive(self._data, dim, alpha, min_size, level, permutations, n_changepoints, seed)


@xr.register_dataset_accessor("geomcp")
class DatasetAccessor(_Accessor[xr.Dataset]):
    """What `dataset.geomcp` is. Write ``DatasetAccessor(dataset)`` for type checkers to see it."""

    @skips_bare_nodes
    def segment(
        self,
        dim: Hashable | None = None,
        *,
        method: Method = "geomcp",
        cost: CostOption = "normal",
        search: SearchOption = "pelt",
        penalty: PenaltyOption = "mbic",
        false_alarm: float | None = None,
        seed: int | None = None,
        min_size: int = 2,
        xi: int = 10,
        quantiles: int | None = None,
        by: Hashable | None = None,
    ) -> xr.Dataset:
        """Search this Dataset's `distance` and `angle`, without reading the data again.

        Parameters
        ----------
        dim : hashable, optional
            The dimension of steps, if it is neither recorded nor the only one.
        method : {"geomcp", "joint"}
            Search each series and reconcile, as the paper does; or search both at once, which places
            changes better and reports fewer false ones.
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
        seed : int, optional
            For those permutations. None means 0, so that a call can be repeated.
        min_size : int, default 2
            The fewest steps in a segment of either series.
        xi : int, default 10
            A distance change within this many steps of an angle change is that change.
        quantiles : int, optional
            How many the empirical cost uses; by default ceil(4 log n).
        by : hashable, optional
            A coordinate along `dim`, such as the chromosome, whose runs are searched apart.

        Returns
        -------
        xarray.Dataset
            The same as from `detect`.
        """
        options = SearchOptions(method, cost, search, penalty, false_alarm, seed, min_size, xi, quantiles)
        return segment.segment(self._data, dim, by, options)

    @skips_bare_nodes
    def crops(
        self,
        low: float | None = None,
        high: float | None = None,
        *,
        dim: Hashable | None = None,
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
        dim, method, cost, min_size, quantiles, by
            As for `segment`.

        Returns
        -------
        xarray.Dataset
            Along `solution`: `series`, `n_changepoints`, `penalty_min`, `penalty_max`, `cost`, `is_elbow`,
            and `is_changepoint` for every step.
        """
        options = SearchOptions(method, cost, penalty=0, min_size=min_size, quantiles=quantiles)
        return segment.crops(self._data, low, high, dim, by, options)

    def plot(self, *, figsize: tuple[float, float] | None = None) -> "Figure":
        """Draw a result, mapped series, or a `crops` path with its elbow.

        Parameters
        ----------
        figsize : (float, float), optional
            In inches.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ._plot import plot_dataset

        return plot_dataset(self._data, figsize)
