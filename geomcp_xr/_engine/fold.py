"""The one shape of graph: tasks fold blocks into a dictionary, and a tree adds the dictionaries up."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from dask.task_spec import List, Task, TaskRef

from .field import Axes, Region
from .scheduler import Graph, new_key
from .source import load

# Its values are added with +, which must leave both sides as they were.
Totals = dict[Any, Any]
# Takes the totals so far, a block, its region, the field's axes, and the piece's extras.
Visit = Callable[..., None]

LARGE_RESULT_BYTES = 2**20


class Piece(NamedTuple):
    """A block to be read, in terms of a graph."""

    region: Region
    source: Any
    extras: Sequence[Any] = ()


class _Places:
    """Regions, wrapped so that Dask does not search them for keys."""

    def __init__(self, regions: list[Region]) -> None:
        self.regions = regions


def _fold(visit: Visit, axes: Axes, places: _Places, arguments: list[list[Any]], *earlier: Totals) -> Totals:
    totals: Totals = {}
    for region, (source, *extras) in zip(places.regions, arguments, strict=True):
        visit(totals, load(source, region), region, axes, *extras)
    return _merge(*earlier, totals)


def add_to(totals: Totals, key: Any, value: Any) -> None:
    totals[key] = totals[key] + value if key in totals else value


def _merge(*parts: Totals) -> Totals:
    totals: Totals = {}
    for part in parts:
        for key, value in part.items():
            add_to(totals, key, value)
    return totals


def add_readers(
    graph: Graph,
    name: str,
    visit: Visit,
    axes: Axes,
    batches: Iterable[Sequence[Piece]],
    chains: int | None = None,
) -> list[Any]:
    """Add a task for each batch of pieces, and return their keys.

    With `chains`, each task takes over the totals of the one that many before it, so the last ones hold all.
    """
    keys: list[Any] = []
    for batch in batches:
        key = (name, len(graph))
        places = _Places([piece.region for piece in batch])
        arguments = List([List([piece.source, *piece.extras]) for piece in batch])
        earlier = [TaskRef(keys[-chains])] if chains and len(keys) >= chains else []
        graph[key] = Task(key, _fold, visit, axes, places, arguments, *earlier)
        keys.append(key)
    return keys


def add_tree(graph: Graph, keys: list[Any], result_bytes: int, name: str | None = None) -> Any:
    """Add tasks that merge these results, and return the last one's key."""
    name = name or new_key("merge")
    # Results wait in memory until their siblings are done, so large ones get few siblings.
    fan_in = 2 if result_bytes > LARGE_RESULT_BYTES else 8
    while len(keys) > 1:
        groups = [keys[i : i + fan_in] for i in range(0, len(keys), fan_in)]
        keys = [(name, len(graph) + i) for i in range(len(groups))]
        for key, group in zip(keys, groups, strict=True):
            graph[key] = Task(key, _merge, *map(TaskRef, group))
    return keys[0]
