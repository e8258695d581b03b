"""Turning blocks of a few steps into strips of all steps, by way of temporary files.

Each writing task has a file of its own, since concurrent writes to one file are unsafe on network
storage. Within it each strip is one run of bytes, so a strip is put together from one read of each file.
"""

import itertools
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import dask
import numpy as np
from dask.task_spec import DataNode, TaskRef

from .field import Axes, Region
from .fold import Piece, Totals, add_readers, add_tree
from .scheduler import Graph, Scheduler, new_key
from .source import Edges
from .tiling import Tiling, regions, size_of

_SETTING = "Set Dask's `temporary-directory` (or DASK_TEMPORARY_DIRECTORY) to a folder"


@contextmanager
def scratch_folder(n_bytes: int) -> Iterator[Path]:
    """Make a folder with room for so many bytes, and remove it however the work ends."""
    parent = Path(dask.config.get("temporary-directory", None) or tempfile.gettempdir()).absolute()
    parent.mkdir(parents=True, exist_ok=True)
    free = shutil.disk_usage(parent).free
    if n_bytes > free:
        raise OSError(
            f"The array is chunked along its steps, so this needs {n_bytes / 1e9:,.1f} GB of temporary "
            f"files, and {parent} has {free / 1e9:,.1f} GB free. {_SETTING} with more room."
        )
    folder = Path(tempfile.mkdtemp(prefix="geomcp-", dir=parent))
    try:
        yield folder
    finally:
        # Tasks can outlive an interrupt. After the rename they have nowhere to create another file.
        with suppress(OSError):
            folder = folder.rename(f"{folder}-removing")
        shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class SpilledColumn:
    prefix: Path
    time: int
    dtype: np.dtype
    file_edges: tuple[int, ...]  # the step at which each file begins, and the number of steps
    # For each strip, by its corner: its place within the column, and how many series come before it.
    strips: dict[tuple[int, ...], tuple[Region, int]]

    def write(self, block: np.ndarray, first_step: int) -> None:
        number = int(np.searchsorted(self.file_edges, first_step, "right")) - 1
        start, stop = self.file_edges[number : number + 2]
        block = np.moveaxis(block, self.time, 0)
        try:
            with open(f"{self.prefix}-{number}", "wb" if first_step == start else "r+b") as file:
                for place, before in self.strips.values():
                    file.seek(
                        (before * (stop - start) + (first_step - start) * size_of(place))
                        * self.dtype.itemsize
                    )
                    file.write(np.ascontiguousarray(block[(slice(None), *place)], self.dtype).data)
        except FileNotFoundError as error:
            raise OSError(
                f"A worker cannot see {self.prefix.parent}. {_SETTING} that all workers share."
            ) from error

    def read(self, region: Region) -> np.ndarray:
        place, before = self.strips[tuple(part.start for part in _without(region, self.time))]
        strip = np.empty((self.file_edges[-1], *(part.stop - part.start for part in place)), self.dtype)
        for number, (start, stop) in enumerate(itertools.pairwise(self.file_edges)):
            with open(f"{self.prefix}-{number}", "rb") as file:
                file.seek(before * (stop - start) * self.dtype.itemsize)
                if file.readinto(strip[start:stop].data) != strip[start:stop].nbytes:
                    raise OSError(f"The temporary file {file.name} was cut short.")
        return np.moveaxis(strip, 0, self.time)


def _without(region: Region, axis: int) -> Region:
    return region[:axis] + region[axis + 1 :]


def _write(totals: Totals, block: np.ndarray, region: Region, axes: Axes, column: SpilledColumn) -> None:
    column.write(block, region[axes.time].start)


def spilled_dtype(tiling: Tiling) -> np.dtype:
    dtype = tiling.field.array.dtype
    # Only storage is sure to give no masked integers, whose gaps become NaN.
    return dtype if tiling.source.streams else np.result_type(dtype, np.float32)


def spill(tiling: Tiling, edges: Edges, folder: Path, scheduler: Scheduler, into: Graph) -> list[Piece]:
    """Read a field once into a folder, and return its strips as pieces of the graph `into`."""
    axes, source = tiling.field.axes, tiling.source
    graph, writers, pieces = source.graph(), [], []
    column_name, writer_name = new_key("spilled"), new_key("spill")
    for number, column in enumerate(regions(tiling.column_edges)):
        inside = (
            e[e.searchsorted(p.start) : e.searchsorted(p.stop) + 1]
            for e, p in zip(edges, column, strict=True)
        )
        strips, key = regions(tuple(inside)), (column_name, number)
        places, before = {}, 0
        for strip in strips:
            place = tuple(
                slice(s.start - c.start, s.stop - c.start) for s, c in zip(strip, column, strict=True)
            )
            places[tuple(part.start for part in _without(strip, axes.time))] = (
                _without(place, axes.time),
                before,
            )
            before += size_of(_without(place, axes.time))
        blocks = [Piece(block, source.argument(block), [TaskRef(key)]) for block in tiling.blocks_of(column)]
        batches = tiling.batches(blocks, 0)
        file_edges = (*(batch[0].region[axes.time].start for batch in batches), tiling.field.n_steps)
        spilled = SpilledColumn(
            folder / f"{axes.variable}-{number}", axes.time, spilled_dtype(tiling), file_edges, places
        )
        graph[key] = into[key] = DataNode(key, spilled)
        writers += add_readers(graph, writer_name, _write, axes, batches)
        pieces += [Piece(strip, TaskRef(key)) for strip in strips]
    scheduler.compute(graph, add_tree(graph, writers, 0), writers, "Regrouping")
    return pieces
