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


def reconcile(found: dict[str, "Changes"], edges: np.ndarray, xi: int) -> dict[str, np.ndarray]:
    """Return the columns of the changepoint table.

    A distance change within `xi` steps of an angle change, in the same run, is that change. It takes the
    angle's position, the sum of the scores, and the sharper interval stretched over both positions.
    """
    if "joint" in found:
        return _columns(found["joint"], "joint")
    distance, angle = found["distance"], found["angle"]
    table = _columns(angle, "angle")
    alone = np.ones(len(distance.index), bool)
    for i, position in enumerate(distance.index):
        run = np.searchsorted(edges, position, side="right")
        first, stop = np.searchsorted(
            angle.index, [max(position - xi, edges[run - 1]), min(position + xi + 1, edges[run])]
        )
        if first == stop:
            continue
        j = first + np.abs(angle.index[first:stop] - position).argmin()
        alone[i] = False
        lower, upper = table["index_lower"][j], table["index_upper"][j]
        if distance.upper[i] - distance.lower[i] < upper - lower and table["source"][j] == "angle":
            lower, upper = distance.lower[i], distance.upper[i]
        table["index_lower"][j] = min(lower, position, angle.index[j])
        table["index_upper"][j] = max(upper, position, angle.index[j])
        table["source"][j] = "both"
        table["score"][j] += distance.score[i]
    rest = _columns(distance, "distance")
    order = np.argsort(np.concatenate([angle.index, distance.index[alone]]))
    return {name: np.concatenate([column, rest[name][alone]])[order] for name, column in table.items()}
