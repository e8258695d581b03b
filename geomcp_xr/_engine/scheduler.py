"""Running a graph on whichever Dask scheduler is active, with true progress on any of them."""

import pickle
import sys
import time
import uuid
from collections.abc import Sequence
from typing import Any

import cloudpickle
import dask.base
import dask.local
import dask.threaded
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, Task, TaskRef

Key = str | tuple[object, ...]
Graph = dict[Key, object]
# What stands for a value in a task: the value, a reference to a key, or a cluster's future.
Argument = Any


def new_key(name: str) -> str:
    """Return a key that no earlier call has used, so that no stale result can answer for this one."""
    return f"geomcp-{name}-{uuid.uuid4().hex}"


class ProgressBar:
    """One line on stderr, redrawn as tasks finish."""

    def __init__(self, label: str, total: int) -> None:
        self._label, self._total, self._done = label, total, 0
        self._start = time.monotonic()
        self._shown = -1
        self.advance(0)

    def advance(self, count: int = 1) -> None:
        self._done += count
        percent = 100 * self._done // self._total
        if percent != self._shown:
            self._shown = percent
            bar = f"[{'#' * (percent // 4):<25}] {percent:3d}% {time.monotonic() - self._start:7.1f} s"
            print(f"\r{self._label:<18}{bar}", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        print(file=sys.stderr, flush=True)


def _pickled_bytes(value: object) -> int:
    buffers: list[pickle.PickleBuffer] = []
    rest = cloudpickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return len(rest) + sum(memoryview(buffer).nbytes for buffer in buffers)


def _nothing(_: Any) -> None:
    pass


class Scheduler:
    def __init__(self, *, local: bool, progress: bool) -> None:
        """With `local`, stay in this process whatever is active: data in memory is not worth sending."""
        self._get = (None if local else dask.base.get_scheduler()) or dask.threaded.get
        owner = getattr(self._get, "__self__", None)
        self.client: Any = owner if hasattr(owner, "scatter") else None
        in_turn = self._get is dask.local.get_sync
        # Whether tasks run in this process, and each of them once.
        self.shares_memory = in_turn or (self._get is dask.threaded.get and not dask.config.get("pool", None))
        self.n_threads: int = 1 if in_turn else dask.config.get("num_workers", None) or CPU_COUNT
        self._progress = progress
        self.has_scattered = False

    def share(self, graph: Graph, values: list[Any]) -> list[Any]:
        """Return task arguments for these values. Large ones reach a cluster outside the graph."""
        if self.client is not None and _pickled_bytes(values) > 2**16:
            self.has_scattered = True
            self.client.wait_for_workers(1)
            return list(self.client.scatter(values, hash=False))
        return self._embed(graph, values)

    def keep(
        self, graph: Graph, keys: list[Any], readers: Sequence[Any], label: str, into: Graph
    ) -> list[Any]:
        """Compute some keys and return them as arguments for the graph `into`. A cluster keeps the values."""
        values = self._run(graph, keys, readers, label)
        return values if self.client is not None else self._embed(into, values)

    def compute(self, graph: Graph, key: Any, readers: Sequence[Any], label: str) -> Any:
        (value,) = self._run(graph, [key], readers, label)
        return value if self.client is None else value.result()

    @staticmethod
    def _embed(graph: Graph, values: list[Any]) -> list[Any]:
        name = new_key("held")
        graph.update({(name, i): DataNode((name, i), value) for i, value in enumerate(values)})
        return [TaskRef((name, i)) for i in range(len(values))]

    def _run(self, graph: Graph, keys: list[Any], readers: Sequence[Any], label: str) -> list[Any]:
        bar = ProgressBar(label, len(readers)) if self._progress else None
        try:
            run = self._run_locally if self.client is None else self._run_on_cluster
            return run(graph, keys, readers, bar)
        finally:
            if bar:
                bar.close()

    def _run_locally(
        self, graph: Graph, keys: list[Any], readers: Sequence[Any], bar: ProgressBar | None
    ) -> list[Any]:
        if bar is None:
            return list(self._get(graph, keys))
        counted = set(readers)
        after_task = (None, None, None, lambda key, *_: bar.advance(key in counted), None)
        # Some schedulers fuse tasks, after which the counted keys would never be reported.
        return list(self._get(graph, keys, callbacks=[after_task], optimize_graph=False))

    def _run_on_cluster(
        self, graph: Graph, keys: list[Any], readers: Sequence[Any], bar: ProgressBar | None
    ) -> list[Any]:
        from distributed import as_completed

        # Watching the readers themselves would pin their results in memory.
        name = new_key("tick")
        ticks: Graph = {
            (name, i): Task((name, i), _nothing, TaskRef(key)) for i, key in enumerate(readers) if bar
        }
        futures = self.client.get({**graph, **ticks}, [*keys, *ticks], sync=False)
        try:
            for future in as_completed(futures, loop=self.client.loop):
                if future.status in ("error", "cancelled"):
                    future.result()
                if bar and future.key in ticks:
                    bar.advance()
        except BaseException:
            self.client.cancel(futures)
            raise
        return list(futures[: len(keys)])
