"""Laying each part's series end to end, so that a function of whole series sees them together."""

from collections.abc import Sequence
from dataclasses import dataclass

import dask.array
import numpy as np

from ..faults import Describe, Fault
from ..field import Axes, Field
from .lazy import as_dask


@dataclass(frozen=True)
class _InThePieces:
    """Describes a fault in the joined series by its place in the fields."""

    describe: Describe
    n_steps: int
    pieces: list[tuple[Axes, tuple[int, ...]]]

    def __call__(self, fault: Fault) -> str:
        if fault.region is None or fault.region[0].start is None:
            return self.describe(fault._replace(region=None))
        piece, step = divmod(fault.region[0].start, self.n_steps)
        axes, band = self.pieces[piece]
        spans = dict(zip(axes.kept, fault.region[1:], strict=True))
        spans |= {
            axis: slice(i, i + 1) for axis, i in zip((*axes.pooled, axes.time), (*band, step), strict=True)
        }
        return self.describe(
            fault._replace(variable=axes.variable, region=tuple(spans[axis] for axis in sorted(spans)))
        )


def end_to_end(fields: Sequence[Field], describe: Describe) -> tuple[Field, Describe]:
    """Return a field (step, the parts' axes...) with one series for each part, and how to name its faults."""
    arrays, pieces = [], []
    for field in fields:
        axes = field.axes
        array = as_dask(field, describe).transpose(*axes.pooled, axes.time, *axes.kept)
        for band in np.ndindex(array.shape[: len(axes.pooled)]):
            arrays.append(array[band])
            pieces.append((axes, band))
    joined = dask.array.concatenate(arrays)
    field = Field(joined, Axes(0, 0, (), tuple(range(1, joined.ndim))))
    return field, _InThePieces(describe, fields[0].n_steps, pieces)
