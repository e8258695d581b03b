"""Looking at a result, alone or beside its data."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from ..._results.frame import changes_frame
from .. import explain, fitted, segment_means

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

from .base import Accessor, Data


class Explanations(Accessor[Data]):
    def explain(self, result: xr.Dataset, *, robust: bool = False) -> xr.Dataset:
        """Compare each series across each changepoint, lazily and in one pass.

        If the result was found with a `season`, each series' cycle is taken out first. If with a `trend`,
        the segments are straight lines.

        Parameters
        ----------
        result : Dataset
            A result with this data's steps. It may come from another variable.
        robust : bool, default False
            Leave out values beyond five robust standard deviations from their segment's median, such as
            an empty bin or a saturated sensor, to which `scan` gave next to no weight.

        Returns
        -------
        xarray.Dataset
            Along `changepoint` and the pooled dimensions, between the two neighbouring segments:

            - `changed`: whether the series clearly changes there in level, spread or slope. The test allows
              for autocorrelation and outliers, and aims to mark by chance at most one in a hundred of those
              it marks. A change that is faint in every series may mark none.
            - `mean_shift`; with a trend, the step between the two lines at the change.
            - `std_ratio`, and `effect_size`: the shift in pooled standard deviations.
            - `slope_change`, only with a trend: per step, or per median step where they are irregular.
            - `cycle_ratio` and `cycle_delay`, only with a season: the cycle's size after over that before,
              and how many days (or steps) later it comes. A change in the cycle marks `changed` too.

            A Dataset's variables lie along a further dimension, `variable`, as with `to_dataarray`.
        """
        return explain.explain(self._data, result, robust)


class ArraySummaries(Explanations[xr.DataArray]):
    def segment_means(self, result: xr.Dataset, *, robust: bool = False) -> xr.DataArray:
        """Average each series in each of a result's segments, lazily and in one pass.

        Unlike ``groupby(result.segment)``, this keeps apart the parts that `over` left to be searched one by
        one. Missing values are skipped. A seasonal cycle is not taken out.

        Parameters
        ----------
        result : Dataset
            A result with this array's steps. It may come from another variable.
        robust : bool, default False
            Leave out outliers, as `explain` does.

        Returns
        -------
        xarray.DataArray
            Along `segment` and the pooled dimensions. With `over`, `segment` lists the segments of one part
            after another. Its coordinates are `segment_first` and `segment_last`, the labels of its first and
            last step; `segment_index` and `segment_length`, in steps; `segment_<name>` for `by` and for each
            dimension left out of `over`; and `segment_first_<name>` and `segment_last_<name>` for other
            coordinates along the steps.
        """
        return segment_means.of_array(self._data, result, robust)

    def fitted(self, result: xr.Dataset) -> xr.DataArray:
        """Fit each series between a result's changes, lazily: its levels or lines, and its cycle.

        The result's `season`, `trend` and `by` hold. Lone spikes are drawn in first, as in `scan`.

        Parameters
        ----------
        result : Dataset
            A result or a break map with this array's steps. Of a break map, the array may hold some cells.

        Returns
        -------
        xarray.DataArray
            Shaped like the data, with values in its gaps too. A series without any value is NaN.

        Examples
        --------
        >>> import geomcp_xr, xarray as xr
        >>> steps = xr.DataArray([1.0, 1.2] * 10 + [5.0, 5.2] * 10, dims="time")
        >>> steps.geomcp.fitted(steps.geomcp.scan()).values[[0, -1]].round(2)
        array([1.1, 5.1])
        """
        return fitted.fitted(self._data, result)

    def plot(
        self,
        result: xr.Dataset,
        *,
        series: Mapping[Hashable, Any] | Sequence[Any] | None = None,
        figsize: tuple[float, float] | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
        threshold: float | tuple[float, float] | None = None,
    ) -> "Figure":
        """Draw the data with a result's changepoints, as a heat map or as chosen series.

        A heat map shows each series without the result's season, and in its own standard deviations. Along a
        genome it shows the segments' levels. A large array is averaged in one pass. Chosen series show their
        segment means, or their fitted lines under a trend.
        With `over`, each series shows only its own part's changes.

        Parameters
        ----------
        result : Dataset
            A result with this array's steps.
        series : mapping or sequence, optional
            Up to 16 series to draw as lines: labels by dimension, as for `.sel`, or a plain list of labels
            if there is only one other dimension.
        figsize : (float, float), optional
            In inches.
        ax : matplotlib.axes.Axes or list of them, optional
            Where to draw, with one for each chosen series.
        threshold : float or (float, float), optional
            Draw instead the share of the series that gain and lose: those whose segment's robust mean lies so
            far from 0, or beyond this loss or this gain.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..._plot import Frame, plot_data

        return plot_data(self._data, result, series, threshold, Frame(figsize, ax))


class DatasetSummaries(Explanations[xr.Dataset]):
    def segment_means(self, result: xr.Dataset, *, robust: bool = False) -> xr.Dataset:
        """Average each numeric variable in each of a result's segments, lazily and in one pass.

        Parameters
        ----------
        result : Dataset
            A result with this Dataset's steps.
        robust : bool, default False
            Leave out outliers, as `explain` does.

        Returns
        -------
        xarray.Dataset
            Each variable along the steps, as `DataArray.geomcp.segment_means` gives it.
        """
        return segment_means.of_dataset(self._data, result, robust)

    def table(self) -> pd.DataFrame:
        """List the changes of a result or a break map, one in each row.

        Returns
        -------
        pandas.DataFrame
            First where the change belongs: its `by` label, and its labels along the dimensions left out of
            `over` (of a break map: its cell and `rank`). Then `changepoint`, and its interval as labels,
            `changepoint_lower` and `changepoint_upper`. Then the other coordinates along the steps, those
            that hold numbers or dates with `<name>_lower` and `<name>_upper`. Last `index` and the result's
            other variables. A lazy break map is computed, and its shifts get a column for each band.
            Results that were joined by `xarray.concat` or `groupby` begin with the labels of their groups.
        """
        return changes_frame(self._data)

    def plot(
        self,
        result: xr.Dataset | None = None,
        *,
        figsize: tuple[float, float] | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
        series: Mapping[Hashable, Any] | Sequence[Any] | None = None,
    ) -> "Figure":
        """Draw a result, a break map, mapped series, or a `crops` path with its elbow.

        A result shows its changes on the mapped series or on the evidence, and the coverage if it has any.
        With more than six parts of `over`, it shows a row for each part, or maps if they lie on a grid. A
        break map shows the date and size of each series' strongest change, and is computed if it is lazy.
        A homogenized network shows what was taken out of each station.

        Parameters
        ----------
        result : Dataset, optional
            With a result, this Dataset is data, such as a log ratio and an allele frequency. Each variable
            then gets a panel with the result's segments.
        series : mapping or sequence, optional
            With `result`: the series to draw, as for a DataArray.
        figsize : (float, float), optional
            In inches.
        ax : matplotlib.axes.Axes or list of them, optional
            Where to draw. One shows the main panel alone, such as the map of dates, and may be cartopy's.
            The distance and the angle need two.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..._plot import Frame, plot_dataset, plot_variables

        if result is not None:
            return plot_variables(self._data, result, series, Frame(figsize, ax))
        if series is not None:
            raise ValueError(
                "series chooses among the data, and so needs a result: `data.geomcp.plot(result)`."
            )
        return plot_dataset(self._data, Frame(figsize, ax))
