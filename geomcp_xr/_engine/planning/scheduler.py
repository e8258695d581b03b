"""Running a graph on whichever Dask scheduler is active, with true progress on any of them."""

import math
import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import cloudpickle
import dask.base
import dask.local
import dask.threaded
from dask.system import CPU_COUNT
from dask.task_spec import Task, TaskRef

from ..field import Field
from .graph import Argument, Graph, Key, new_key
from .progress import ProgressBar

# Anything larger reaches a cluster outside the graph.
_EMBEDDED_BYTES = 2**16


def _pickled_bytes(value: object) -> int:
    buffers: list[pickle.PickleBuffer] = []
    rest = cloudpickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return len(rest) + sum(memoryview(buffer).nbytes for buffer in buffers)


def _nothing(*_: object) -> None:
    pass


class Scheduler:
    def __init__(self, fields: Sequence[Field], *, progress: bool = False) -> None:
        # Data in memory is not worth sending, so it stays in this process whatever is active.
        local = all(field.in_memory or field.is_sparse for field in fields)
        self._get = (None if local else dask.base.get_scheduler()) or dask.threaded.get
        owner = getattr(self._get, "__self__", None)
        self.client: Any = owner if hasattr(owner, "scatter") else None
        self._in_turn = self._get is dask.local.get_sync
        # Whether tasks run in this process, and each of them once.
        self.shares_memory = self._in_turn or (
            self._get is dask.threaded.get and not dask.config.get("pool", None)
        )
        self._progress = progress
        self.has_scattered = False

    @cached_property
    def _workers(self) -> list[dict[str, Any]]:
        return list(self.client.sync(self.client.scheduler.identity, n_workers=-1)["workers"].values())

    @cached_property
    def n_threads(self) -> int:
        """How many tasks can run at once."""
        if self.client is not None:
            return max(1, sum(worker["nthreads"] for worker in self._workers))
        pool_size = getattr(dask.config.get("pool", None), "_max_workers", None)
        # For an executor given as the scheduler, Dask binds its size as the second argument.
        executor_size = next(iter(getattr(self._get, "args", [])[1:]), None)
        sizes = (self._in_turn, executor_size, pool_size, dask.config.get("num_workers", None), CPU_COUNT)
        return next(int(size) for size in sizes if size and isinstance(size, int))

    @property
    def worker_memory(self) -> float | None:
        """The bytes that the largest worker has, infinite if that is not known; None without a cluster."""
        if self.client is None:
            return None
        return max((worker["memory_limit"] or math.inf for worker in self._workers), default=math.inf)

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """If this is itself a task on the cluster, leave its thread to the tasks that it will wait for."""
        seceded = False
        if self.client is not None:
            from distributed import rejoin, secede

            try:
                secede()
                seceded = True
            except (ValueError, KeyError, AttributeError):  # no task, or one that has seceded already
                pass
        try:
            yield
        finally:
            if seceded:
                rejoin()

    def share(self, graph: Graph, values: Sequence[object]) -> list[Argument]:
        """Return task arguments for these values, each of which then travels once."""
        if self.client is None or _pickled_bytes(values) <= _EMBEDDED_BYTES:
            return self._embed(graph, values)
        self.has_scattered = True
        # Scattering needs a worker. An adaptive cluster starts one for a task, and keeps it for a result.
        first = self.client.submit(_nothing, key=new_key("wake"))
        first.result()
        return list(self.client.scatter(values, hash=False))

    def keep(
        self, graph: Graph, keys: list[Key], readers: Sequence[Key], label: str, into: Graph
    ) -> list[Argument]:
        """Compute some keys and return them as arguments for the graph `into`. A cluster keeps the values."""
        values = self.run(graph, keys, readers, label)
        return values if self.client is not None else self._embed(into, values)

    def compute(self, graph: Graph, key: Key, readers: Sequence[Key], label: str) -> Argument:
        (value,) = self.run(graph, [key], readers, label)
        return value if self.client is None else value.result()

    @staticmethod
    def _embed(graph: Graph, values: Sequence[object]) -> list[Argument]:
        name = new_key("held")
        return [graph.hold((name, i), value) for i, value in enumerate(values)]

    def run(self, graph: Graph, keys: list[Key], readers: Sequence[Key], label: str) -> list[Argument]:
        """Return the keys' values, or on a cluster their futures. Progress counts the readers."""
        bar = ProgressBar(label, len(readers)) if self._progress else None
        try:
            run = self._run_locally if self.client is None else self._run_on_cluster
            return run(graph, keys, readers, bar)
        finally:
            if bar:
                bar.close()

    def _run_locally(
        self, graph: Graph, keys: list[Key], readers: Sequence[Key], bar: ProgressBar | None
    ) -> list[Argument]:
        if bar is None:
            return list(self._get(graph.tasks, keys))
        counted = set(readers)
        after_task = (None, None, None, lambda key, *_: bar.advance(key in counted), None)
        # Some schedulers fuse tasks, after which the counted keys would never be reported.
        return list(self._get(graph.tasks, keys, callbacks=[after_task], optimize_graph=False))

    def _run_on_cluster(
        self, graph: Graph, keys: list[Key], readers: Sequence[Key], bar: ProgressBar | None
    ) -> list[Argument]:
        from distributed import as_completed

        # Watching the readers themselves would pin their results in memory.
        name = new_key("tick")
        ticks: dict[Key, Task] = {
            (name, i): Task((name, i), _nothing, TaskRef(key)) for i, key in enumerate(readers) if bar
        }
        graph.tasks.update(ticks)
        tasks = graph.layered(new_key("pass")) if graph.annotated else graph.tasks
        futures = self.client.get(tasks, [*keys, *ticks], sync=False)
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
