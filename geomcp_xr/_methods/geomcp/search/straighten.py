"""The distance and the angle in a form that keeps lines straight.

If all series rise along a line, the distance follows a hyperbola and the angle falls as one over the level.
Their curves would pass for bends. The same point in plain coordinates has neither fault.
"""

import numpy as np


def straightened(series: dict[str, np.ndarray], n_series: int) -> dict[str, np.ndarray]:
    """Return the mean height of the series in place of the distance, and their spread in place of the angle.

    Values that no mapping of so many series from a reference of ones could give are returned as they are.
    """
    squares, slope = series["distance"] ** 2 / n_series, np.tan(series["angle"])
    # The mean square is height² + spread², and tan(angle) is spread / (height + 1).
    possible = (series["distance"] >= 0) & (series["angle"] >= 0) & (series["angle"] < np.pi / 2)
    if not (possible & (slope**2 <= squares * (1 + 1e-6))).all():
        return series
    excess = (squares - slope**2).clip(0)
    height = excess / (np.sqrt(excess + squares * slope**2) + slope**2).clip(np.finfo(float).tiny)
    return {"distance": height, "angle": slope * (height + 1)}
