"""Segment numbers for more parts than memory holds."""

from dataclasses import dataclass

import dask.array
import numpy as np

_CHUNK_BYTES = "32MiB"


@dataclass(frozen=True)
class _Numbering:
    starts: np.ndarray
    shape: tuple[int, ...]

    def __call__(self, block_info: dict[None, dict[str, list[tuple[int, int]]]]) -> np.ndarray:
        along = np.ix_(*(np.arange(*span) for span in block_info[None]["array-location"]))
        places = np.ravel_multi_index(along, self.shape)
        return self.starts.searchsorted(places, "right") - self.starts.searchsorted(places[..., :1], "right")


def lazy_segments(starts: np.ndarray, shape: tuple[int, ...]) -> dask.array.Array:
    """Number the segments along the last axis, given the sorted flat positions at which new ones start."""
    wanted = (*["auto"] * (len(shape) - 1), -1)
    chunks = dask.array.core.normalize_chunks(wanted, shape, _CHUNK_BYTES, np.int64)
    meta = np.empty((0,) * len(shape), np.int64)
    return dask.array.map_blocks(_Numbering(starts, shape), chunks=chunks, dtype=np.int64, meta=meta)
