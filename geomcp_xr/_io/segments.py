"""Every series' segments as rows of a table, for SEG files and for gains and losses."""

import itertools
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._errors import check_number
from .._input.coordinates import label_text
from .._input.values.arrays import bare_array, storage_chunks
from .._input.values.sample import sample_values
from .._results.paired import Paired

Threshold = float | tuple[float, float]
# In log2: no sample lies so far beyond the threshold in most of its genome.
_FAR = 2.0


class SegmentRows(NamedTuple):
    """Each but `labels` is (row,), by series and then by step. Segments without a value are left out."""

    labels: list[tuple[str, ...]]  # of each series
    series: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    n_values: np.ndarray
    mean: np.ndarray  # without the outliers

    def calls(self, threshold: Threshold) -> np.ndarray:
        """Return 1 for a gain, -1 for a loss, and otherwise 0."""
        loss, gain = checked_threshold(threshold)
        return (self.mean >= gain) * 1 - (self.mean <= loss)


def checked_threshold(threshold: Threshold) -> tuple[float, float]:
    if not isinstance(threshold, tuple | list):
        check_number("threshold", threshold, ends="()")
        return -threshold, threshold
    if len(threshold) != 2 or not threshold[0] < threshold[1]:
        raise ValueError(
            f"threshold={threshold!r} must be a size, or a loss and a greater gain, such as (-0.3, 0.2)."
        )
    return threshold[0], threshold[1]


def check_log_ratios(array: xr.DataArray, threshold: Threshold) -> None:
    """Refuse values of which nearly all would be gains, as those of depths and counts would."""
    loss, gain = checked_threshold(threshold)
    values = sample_values(bare_array(array.variable), storage_chunks(array.variable))
    if len(values) and (
        (loss < 0 <= values.min() and values.max() > gain) or np.median(values) > gain + _FAR
    ):
        raise ValueError(
            f"Gains and losses are called on log ratios, which lie around 0, but these values lie around "
            f"{np.median(values):.3g}, from {values.min():.3g} on. Normalise depths with `log_ratios` "
            "(in the command, with --normals), and take from log counts their mean in normal cells."
        )


def segment_rows(array: xr.DataArray, result: xr.Dataset) -> SegmentRows:
    import dask

    from .._engine import summarise_stretches
    from .._methods.summaries.fields import without_outliers
    from .._methods.summaries.levels import SegmentMeans

    paired = Paired(array, result)
    (field,), saved, describe = paired.fields, paired.saved, paired.inputs.describe
    whole, robust = (
        summarise_stretches(values, SegmentMeans(saved.segments), describe)
        for values in (field, without_outliers(field, saved.axis, saved.segments, describe))
    )
    counts, means = (computed.reshape(len(computed), -1) for computed in dask.compute(whole[1], robust[0]))
    segment, column = np.nonzero(~np.isnan(means))
    order = (series := saved.segments.part[segment] * means.shape[1] + column).argsort(kind="stable")
    segment, column, dims = segment[order], column[order], (*saved.kept, *paired.pooled(paired.arrays[0]))
    labels = list(itertools.product(*(map(label_text, array[dim].values) for dim in dims)))
    _, start, stop = (column_of_segments[segment] for column_of_segments in saved.segments)
    return SegmentRows(
        labels, series[order], start, stop, counts[segment, column].astype(int), means[segment, column]
    )
