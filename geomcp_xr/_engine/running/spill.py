"""Turning blocks of a few steps into narrow columns of all steps, by way of temporary files.

Each writing task has a file of its own, since concurrent writes to one file are unsafe on network
storage. Within it each narrow column is one run of bytes, and so takes one read of each file.
"""

import itertools
import math
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import dask
import numpy as np
from dask.task_spec import List, Task

from ..._errors import naming_a_full_disk
from ..block import Layout
from ..field import Decode, Edges, Region
from ..planning.graph import Argument, Graph, Key, Regions, new_key
from ..planning.scheduler import Scheduler
from ..planning.tiling import Tiling, regions, relative, size_of, within
from ..storage.source import load
from .folding import Read

_SETTING = "Set Dask's `temporary-directory` (or DASK_TEMPORARY_DIRECTORY) to a folder"


def place_with_room(n_bytes: int) -> Path:
    """Return the folder for temporary files, if it has room for so many bytes."""
    parent = Path(dask.config.get("temporary-directory", None) or tempfile.gettempdir()).absolute()
    parent.mkdir(parents=True, exist_ok=True)
    free = shutil.disk_usage(parent).free
    if n_bytes > free:
        raise OSError(
            f"The array is chunked along its steps, so this needs {n_bytes / 1e9:,.1f} GB of temporary "
            f"files, and {parent} has {free / 1e9:,.1f} GB free. {_SETTING} with more room."
        )
    return parent


def make_folder(parent: Path) -> Path:
    return Path(tempfile.mkdtemp(prefix="geomcp-", dir=parent))


def remove_folder(folder: Path) -> None:
    # Tasks can outlive an interrupt. After the rename they have nowhere to create another file.
    with suppress(OSError):
        folder = folder.rename(f"{folder}-removing")
    shutil.rmtree(folder, ignore_errors=True)


class Run(NamedTuple):
    """Where a narrow column lies in the column that it was cut from."""

    place: Region
    series_before: int


@dataclass(frozen=True)
class SpilledColumn:
    prefix: Path
    time: int
    dtype: np.dtype
    decode: Decode | None  # to be applied before writing
    file_edges: tuple[int, ...]  # the step at which each file begins, and the number of steps
    runs: dict[tuple[int, ...], Run]  # by the corner of each narrow column

    def write(self, block: np.ndarray, first_step: int) -> None:
        number = int(np.searchsorted(self.file_edges, first_step, "right")) - 1
        start, stop = self.file_edges[number : number + 2]
        block = np.moveaxis(block, self.time, 0)
        n_bytes = self.file_edges[-1] * block[0].size * self.dtype.itemsize
        try:
            with (
                naming_a_full_disk(
                    self.prefix.parent.parent, "temporary files", n_bytes, f"{_SETTING} with more room."
                ),
                open(f"{self.prefix}-{number}", "wb" if first_step == start else "r+b") as file,
            ):
                for place, before in self.runs.values():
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
        place, before = self.runs[tuple(part.start for part in _without(region, self.time))]
        values = np.empty((self.file_edges[-1], *(part.stop - part.start for part in place)), self.dtype)
        for number, (start, stop) in enumerate(itertools.pairwise(self.file_edges)):
            with open(f"{self.prefix}-{number}", "rb") as file:
                file.seek(before * (stop - start) * self.dtype.itemsize)
                if file.readinto(values[start:stop].data) != values[start:stop].nbytes:
                    raise OSError(f"The temporary file {file.name} was cut short.")
        return np.moveaxis(values, 0, self.time)


def _without(region: Region, axis: int) -> Region:
    return region[:axis] + region[axis + 1 :]


def write(column: SpilledColumn, where: Regions, sources: list[Argument]) -> None:
    for region, source in zip(where.regions, sources, strict=True):
        values = load(source, region)
        column.write(column.decode(values) if column.decode else values, region[column.time].start)


def _spilled_dtype(tiling: Tiling) -> np.dtype:
    # Only storage is sure to give no masked integers, whose gaps become NaN.
    if tiling.source.streams:
        return tiling.field.array.dtype
    return np.result_type(tiling.field.dtype, np.float32)


def spilled_bytes(tiling: Tiling) -> int:
    return math.prod(tiling.field.array.shape) * _spilled_dtype(tiling).itemsize


def spilled_layout(tiling: Tiling) -> Layout:
    """Packed values take less room, so they are decoded afterwards wherever their type is sure."""
    layout = Layout.of(tiling.field)
    return layout if tiling.source.streams else replace(layout, decode=None)


def plan_column(
    tiling: Tiling, edges: Edges, column: Region, prefix: Path
) -> tuple[SpilledColumn, list[Sequence[Region]]]:
    """Return a column's files, to be read within these edges, and the regions that go into each."""
    field, time = tiling.field, tiling.field.axes.time
    batches = tiling.batches(tiling.blocks_of(column), 0)
    file_edges = (*(batch[0][time].start for batch in batches), field.n_steps)
    narrow = [_without(region, time) for region in regions(within(edges, column))]
    decode = None if tiling.source.streams else field.decode
    runs = _runs(_without(column, time), narrow)
    return SpilledColumn(prefix, time, _spilled_dtype(tiling), decode, file_edges, runs), batches


class Spill:
    """A field, read once into a folder from which it can be read by whole series."""

    def __init__(self, tiling: Tiling, folder: Path, scheduler: Scheduler) -> None:
        self.edges, self.layout = tiling.narrow_column_edges(), spilled_layout(tiling)
        self._columns: dict[Key, SpilledColumn] = {}
        self._reads: list[Read] = []
        graph, column_name, writer_name = tiling.graph(), new_key("spilled"), new_key("spill")
        writers: list[Key] = []
        for number, column in enumerate(regions(tiling.column_edges)):
            key = (column_name, number)
            self._columns[key], batches = plan_column(tiling, self.edges, column, folder / str(number))
            held = graph.hold(key, self._columns[key])
            for batch in batches:
                writers.append(writer := (writer_name, len(writers)))
                graph.add(
                    Task(writer, write, held, Regions(batch), List(list(map(tiling.source.argument, batch))))
                )
            self._reads += [Read(region, held) for region in regions(within(self.edges, column))]
        scheduler.run(graph, writers, writers, "Regrouping")

    def reads(self, graph: Graph) -> list[Read]:
        """Return the narrow columns, having added to a graph what reads them."""
        for key, column in self._columns.items():
            graph.hold(key, column)
        return self._reads


def _runs(column: Region, narrow: list[Region]) -> dict[tuple[int, ...], Run]:
    runs, before = {}, 0
    for region in narrow:
        place = relative(region, column)
        runs[tuple(span.start for span in region)] = Run(place, before)
        before += size_of(place)
    return runs
