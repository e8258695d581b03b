"""Passes over the data: one where a task can hold all steps of its series, and otherwise two."""

import math
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

from dask.task_spec import Task, TaskRef

from .._memory import require_memory
from .factors import Factors
from .field import BadData, Fault, Field, Unreadable
from .fold import LARGE_RESULT_BYTES, Piece, Totals, Visit, add_readers, add_tree
from .scheduler import Graph, Scheduler, new_key
from .source import CORRUPT
from .spill import scratch_folder, spill, spilled_dtype
from .tiling import Tiling, regions, size_of

_STORAGE_MODULES = ("zarr", "numcodecs", "netCDF4", "h5netcdf", "h5py", "backends")
# What a series takes between the two passes, and while a task works on it.
_HELD_BYTES, _WORKING_BYTES = 24, 40


class Plan:
    """The last pass over some fields, built up after any passes that must come before it."""

    def __init__(self, scheduler: Scheduler, cleanup: ExitStack) -> None:
        self._scheduler, self._cleanup = scheduler, cleanup
        self._graph: Graph = {}
        self._readers: list[Any] = []
        self._result_bytes = 0

    def _add(self, tiling: Tiling, visit: Visit, pieces: Sequence[Piece], result_bytes: int) -> None:
        batches = tiling.batches(pieces, result_bytes)
        self._readers += add_readers(self._graph, new_key("read"), visit, tiling.field.axes, batches)
        self._result_bytes = max(self._result_bytes, result_bytes)

    def visit_blocks(self, tiling: Tiling, visit: Visit, result_bytes: int) -> None:
        """Visit the blocks as they come."""
        self._graph.update(tiling.source.graph())
        pieces = [Piece(block, tiling.source.argument(block)) for block in regions(tiling.edges)]
        self._add(tiling, visit, pieces, result_bytes)

    def visit_columns(self, tiling: Tiling, visit: Visit, result_bytes: int) -> None:
        """Visit blocks that hold all steps, with their weights and reference, spilling them if need be."""
        if tiling.spans_time:
            edges = tiling.edges
            self._graph.update(tiling.source.graph())
            pieces = [Piece(column, tiling.source.argument(column)) for column in regions(edges)]
        else:
            edges = tiling.strip_edges()
            n_bytes = math.prod(tiling.field.array.shape) * spilled_dtype(tiling).itemsize
            folder = self._cleanup.enter_context(scratch_folder(n_bytes))
            pieces = spill(tiling, edges, folder, self._scheduler, self._graph)
        factors = Factors(tiling.field, edges, self._graph, self._scheduler)
        self._add(
            tiling, visit, [piece._replace(extras=factors.of(piece.region)) for piece in pieces], result_bytes
        )

    def visit_twice(
        self, tiling: Tiling, first: Visit, conclude: Callable[..., Any], second: Visit, result_bytes: int
    ) -> None:
        """Read a field now, conclude something of each column, and visit its blocks again with that.

        The passes are separate graphs. In one, Dask would keep every chunk until the first had finished.
        """
        field, source = tiling.field, tiling.source
        n_series = math.prod(field.array.shape) // field.n_steps
        if self._scheduler.client is None:
            remedy = "Use a cluster, or chunks that span the steps."
            require_memory(_HELD_BYTES * n_series, f"The minima of {n_series:,} series", remedy)
        graph, readers = source.graph(), []
        conclusions: list[Any] = []
        self._graph.update(graph)
        factors = Factors(field, tiling.column_edges, graph, self._scheduler)
        columns = regions(tiling.column_edges)
        blocks = [
            [Piece(block, source.argument(block)) for block in tiling.blocks_of(column)] for column in columns
        ]
        reader_name, merge_name, name = new_key("scan"), new_key("merge"), new_key("minima")
        for column, pieces in zip(columns, blocks, strict=True):
            moments_bytes = _WORKING_BYTES * size_of(column) // field.n_steps
            batches = tiling.batches(pieces, moments_bytes)
            # A tree keeps a result waiting at each level, and so grows with the store. A chain for each
            # thread does not, but Dask would compute the chunks of its later links ahead of their turn.
            chained = source.streams and moments_bytes > LARGE_RESULT_BYTES
            chains = self._scheduler.n_threads if chained else None
            keys = add_readers(graph, reader_name, first, field.axes, batches, chains)
            ends = keys[-chains:] if chains else keys
            key = (name, len(conclusions))
            merged = TaskRef(add_tree(graph, ends, moments_bytes, merge_name))
            graph[key] = Task(key, conclude, merged, *factors.of(column))
            readers += keys
            conclusions.append(key)
        held = self._scheduler.keep(graph, conclusions, readers, "Finding minima", self._graph)

        rows = [
            [piece._replace(extras=[kept]) for piece in pieces]
            for pieces, kept in zip(blocks, held, strict=True)
        ]
        # Neighbouring tasks share whichever is larger, their steps' sums or their series' minima.
        ordered = zip(*rows, strict=True) if field.n_steps > n_series else rows
        pieces = [piece for row in ordered for piece in row]
        self._add(tiling, second, pieces, result_bytes * tiling.block_steps // field.n_steps)

    def compute(self) -> Totals:
        root = add_tree(self._graph, self._readers, self._result_bytes)
        return self._scheduler.compute(self._graph, root, self._readers, "Mapping")


@contextmanager
def naming_storage_errors() -> Iterator[None]:
    """Explain an error that storage raised inside the caller's own graph, where its place is unknown."""
    try:
        yield
    except (BadData, MemoryError):
        raise
    except Exception as error:
        files = [frame.filename.replace("\\", "/") for frame in traceback.extract_tb(error.__traceback__)]
        if not any(f"/{module}/" in file for file in files for module in _STORAGE_MODULES):
            raise
        what = f"The data could not be read ({type(error).__name__}: {error})"
        raise Unreadable(Fault(what, 0, None, CORRUPT)) from error


def run(fields: Sequence[Field], prepare: Callable[[Plan], None], progress: bool = False) -> Totals:
    """Build a plan, compute it, and remove whatever it spilled."""
    scheduler = Scheduler(local=all(field.in_memory for field in fields), progress=progress)
    attempts_left = 3
    while True:
        try:
            with naming_storage_errors(), ExitStack() as cleanup:
                plan = Plan(scheduler, cleanup)
                prepare(plan)
                return plan.compute()
        except CancelledError:
            # Dask recomputes whatever a lost worker held, except weights that came from this process.
            attempts_left -= 1
            if not (attempts_left and scheduler.has_scattered):
                raise
