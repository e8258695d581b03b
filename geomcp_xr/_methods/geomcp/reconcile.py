"""One list of changes from those of the distance and those of the angle."""

from typing import TYPE_CHECKING

import numpy as np

from .search.options import KINDS

if TYPE_CHECKING:
    from .search.evidence import PlacedChanges


def _columns(changes: "PlacedChanges", source: str) -> dict[str, np.ndarray]:
    columns = {
        "index": changes.index,
        "source": np.full(len(changes.index), source, np.dtypes.StringDType()),
        "score": changes.score,
        "index_lower": changes.lower,
        "index_upper": changes.upper,
        "p_value": changes.p_value,
        "kind": changes.kind_gains,
    }
    return {name: column.copy() for name, column in columns.items() if column is not None}


def _partners(distance: np.ndarray, angle: np.ndarray, edges: np.ndarray, xi: int) -> np.ndarray:
    """Return for each distance change the number of the nearest angle change within reach, or else -1."""
    later = np.searchsorted(angle, distance)
    run = np.searchsorted(edges, distance, side="right")
    padded = np.r_[-1, angle, edges[-1]]
    back = np.where(padded[later] >= edges[run - 1], distance - padded[later], np.inf)
    ahead = np.where(padded[later + 1] < edges[run], padded[later + 1] - distance, np.inf)
    return np.where(np.minimum(back, ahead) <= xi, later - (back <= ahead), -1)


def _merged(
    distance: "PlacedChanges", angle: "PlacedChanges", edges: np.ndarray, xi: int, *, forced: bool
) -> dict[str, np.ndarray]:
    table = _columns(angle, "angle")
    partner = _partners(distance.index, angle.index, edges, xi)
    alone = partner < 0
    # The first to be merged with an angle change may lend it its interval; any others only stretch that.
    merged, first = np.unique(partner[~alone], return_index=True)
    first = np.flatnonzero(~alone)[first]
    sharper = (distance.upper - distance.lower)[first] < (angle.upper - angle.lower)[merged]
    for name, own, reach in (
        ("index_lower", distance.lower, np.minimum),
        ("index_upper", distance.upper, np.maximum),
    ):
        table[name][merged[sharper]] = reach(own[first], angle.index[merged])[sharper]
        reach.at(table[name], partner[~alone], distance.index[~alone])
    table["source"][merged] = "both"
    rest = _columns(distance, "distance")
    if forced:  # an angle change may then be mere noise, so the stronger of the two gives the position
        strongest = angle.score.copy()
        np.maximum.at(strongest, partner[~alone], distance.score[~alone])
        leads = np.flatnonzero(~alone)[distance.score[~alone] == strongest[partner[~alone]]]
        table["index"][partner[leads]] = distance.index[leads]
    for name, combine in (("score", np.add), ("p_value", np.minimum), ("kind", np.add)):
        if name in table:
            combine.at(table[name], partner[~alone], rest[name][~alone])
    order = np.argsort(np.concatenate([table["index"], distance.index[alone]]))
    return {name: np.concatenate([column, rest[name][alone]])[order] for name, column in table.items()}


def reconcile(
    found: dict[str, "PlacedChanges"], edges: np.ndarray, xi: int, count: int | None
) -> dict[str, np.ndarray]:
    """Return the columns of the changepoint table; with a `count`, of that many of the strongest changes.

    A distance change within `xi` steps of an angle change, in the same run, is that change. It takes the
    angle's position, the sum of the scores, and the sharper interval stretched over both positions.
    """
    if "joint" in found:
        table = _columns(found["joint"], "joint")
    else:
        table = _merged(found["distance"], found["angle"], edges, xi, forced=count is not None)
    if "kind" in table:
        table["kind"] = np.array(KINDS)[table["kind"].argmax(axis=1)]
    kept = np.sort(np.argsort(-table["score"], kind="stable")[:count])
    return {name: column[kept] for name, column in table.items()}
