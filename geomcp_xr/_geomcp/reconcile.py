"""One list of changes from those of the distance and those of the angle."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .search.evidence import Changes


def _columns(changes: "Changes", source: str) -> dict[str, np.ndarray]:
    return {
        "index": changes.index.copy(),
        "source": np.full(len(changes.index), source, np.dtypes.StringDType()),
        "score": changes.score.copy(),
        "index_lower": changes.lower.copy(),
        "index_upper": changes.upper.copy(),
    }


def _partners(distance: np.ndarray, angle: np.ndarray, edges: np.ndarray, xi: int) -> np.ndarray:
    """Return for each distance change the number of the nearest angle change within reach, or else -1."""
    later = np.searchsorted(angle, distance)
    run = np.searchsorted(edges, distance, side="right")
    padded = np.r_[-1, angle, edges[-1]]
    back = np.where(padded[later] >= edges[run - 1], distance - padded[later], np.inf)
    ahead = np.where(padded[later + 1] < edges[run], padded[later + 1] - distance, np.inf)
    return np.where(np.minimum(back, ahead) <= xi, later - (back <= ahead), -1)


def reconcile(found: dict[str, "Changes"], edges: np.ndarray, xi: int) -> dict[str, np.ndarray]:
    """Return the columns of the changepoint table.

    A distance change within `xi` steps of an angle change, in the same run, is that change. It takes the
    angle's position, the sum of the scores, and the sharper interval stretched over both positions.
    """
    if "joint" in found:
        return _columns(found["joint"], "joint")
    distance, angle = found["distance"], found["angle"]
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
    np.add.at(table["score"], partner[~alone], distance.score[~alone])
    rest = _columns(distance, "distance")
    order = np.argsort(np.concatenate([angle.index, distance.index[alone]]))
    return {name: np.concatenate([column, rest[name][alone]])[order] for name, column in table.items()}
