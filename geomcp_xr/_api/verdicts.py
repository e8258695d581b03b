"""Holding a lazy map's cells to `false_discovery`, which needs the strengths of all of them."""

import pickle
import zlib

import dask.array
import numpy as np

from .._methods.scan.discoveries import counts_by_strength, least_strength
from .._methods.scan.setup import p_values


def _packed(block: np.ndarray) -> np.ndarray:
    packed = np.empty((1,) * block.ndim, object)
    packed.fill(zlib.compress(pickle.dumps(block), 1))  # `np.full` would drop zero bytes from the end
    return packed


def _unpacked(packed: np.ndarray) -> np.ndarray:
    return pickle.loads(zlib.decompress(packed.item()))


def _counted(packed: np.ndarray) -> np.ndarray:
    return counts_by_strength(_unpacked(packed)[-2:]).reshape((-1,) + (1,) * (packed.ndim - 1))


def with_verdicts(outputs: dask.array.Array, false_discovery: float) -> dask.array.Array:
    """Replace the last two of (output, cells...) by the greatest p-value that passes.

    They hold the strength of the cell and that of its surrogate.

    Every block must wait for the last, so they wait compressed. Most of their places are empty.
    """
    ones = tuple((1,) * len(chunks) for chunks in outputs.chunks)
    packed = outputs.map_blocks(_packed, chunks=ones, meta=np.empty((0,) * outputs.ndim, object))
    counts = packed.map_blocks(
        _counted,
        chunks=((counts_by_strength(np.zeros((2, 0))).size,), *ones[1:]),
        dtype=int,
        meta=np.empty((0,) * outputs.ndim, int),
    )
    counts = counts.sum(axis=tuple(range(1, outputs.ndim)), keepdims=True)

    def judged(block: np.ndarray, all_counts: np.ndarray) -> np.ndarray:
        block = _unpacked(block)
        least = np.array(least_strength(all_counts.reshape(2, -1), false_discovery))
        return np.concatenate([block[:-2], np.full_like(block[:1], p_values(least))])

    chunks = ((len(outputs) - 1,), *outputs.chunks[1:])
    return dask.array.map_blocks(judged, packed, counts, chunks=chunks, meta=outputs._meta)
