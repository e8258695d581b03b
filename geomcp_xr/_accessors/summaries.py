"""Looking at a result, alone or beside its data."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from .._calls import explain
from .._labels.frame import changes_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

from .base import Accessor


class ArraySummaries(Accessor[xr.DataArray]):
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
        from .._plot import plot_data

        return plot_data(self._data, result, series, figsize)


class DatasetSummaries(Accessor[xr.Dataset]):
    def table(self) -> pd.DataFrame:
        """List the changes of a result or a break map, one in each row.

        Returns
        -------
        pandas.DataFrame
            First where the change belongs: its `by` label, and its labels along the dimensions left out of
            `over` (of a break map: its cell and `rank`). Then `changepoint`, and its interval as labels,
            `changepoint_lower` and `changepoint_upper`. Then the other coordinates along the steps, those
            that hold numbers or dates with `<name>_lower` and `<name>_upper`. Last `index` and the result's
            other variables. A lazy break map is computed.
        """
        return changes_frame(self._data)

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
        from .._plot import plot_dataset

        return plot_dataset(self._data, figsize)
