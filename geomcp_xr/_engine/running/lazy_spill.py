"""A spill inside a lazy graph, for the threads of this process.

A lazy array has no moment at which its caller could remove files. So each column's folder is the result of a
task, and goes when the scheduler lets go of that result. That holds only where results are never copied: on
any other scheduler, nothing is spilled.
"""

import os
import sys
import weakref
from contextlib import suppress
from dataclasses import replace

from dask.task_spec import List, Task

from ..faults import Describe, faults_as_errors
from ..field import Edges, Region
from ..planning.graph import Argument, Graph, Regions, new_key
from ..planning.tiling import Tiling
from .spill import (
    SpilledColumn,
    make_folder,
    place_with_room,
    plan_column,
    remove_folder,
    spilled_bytes,
    write,
)


def _on_a_worker() -> bool:
    with suppress(KeyError, ValueError):
        return bool(sys.modules["distributed"].get_worker())
    return False


def _in_own_folder(planned: SpilledColumn, process: int, can_reread: bool) -> SpilledColumn | None:
    if os.getpid() != process or _on_a_worker():
        if can_reread:
            return None
        raise RuntimeError(
            "This lazy result was planned for the threads of the process that made it. "
            "Start the cluster, or choose the scheduler, before the call."
        )
    folder = make_folder(planned.prefix)
    column = replace(planned, prefix=folder / "0")
    weakref.finalize(column, remove_folder, folder)
    return column


def _write(column: SpilledColumn | None, describe: Describe, where: Regions, sources: list[Argument]) -> None:
    if column:
        with faults_as_errors(describe):
            write(column, where, sources)


def _written(column: SpilledColumn | None, _: list[None]) -> SpilledColumn | None:
    return column


class LazySpill:
    """Adds the tasks that spill a field's columns to a graph."""

    def __init__(self, tiling: Tiling, graph: Graph, describe: Describe, *, can_reread: bool) -> None:
        self._tiling, self._graph, self._can_reread = tiling, graph, can_reread
        self._parent = place_with_room(spilled_bytes(tiling))
        self._describe = graph.hold(new_key("labels"), describe)
        self._names = {name: new_key(name) for name in ("folder", "spill", "spilled")}

    def _add(self, name: str, *call: Argument) -> Argument:
        return self._graph.add(Task((self._names[name], len(self._graph)), *call))

    def add_column(self, column: Region, edges: Edges) -> Argument:
        """Return an argument that is the column once it is spilled, or None where it cannot be."""
        source = self._tiling.source
        planned, batches = plan_column(self._tiling, edges, column, self._parent)
        opened = self._add("folder", _in_own_folder, planned, os.getpid(), self._can_reread)
        writers = [
            self._add(
                "spill", _write, opened, self._describe, Regions(b), List(list(map(source.argument, b)))
            )
            for b in batches
        ]
        return self._add("spilled", _written, opened, List(writers))
