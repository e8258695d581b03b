"""Whether neighbouring steps are alike. Both comparators assume that they are not.

Autocorrelation can cut a record into segments too short to show it, so it is judged without the changes: in
an AR(1) process, squared distances over two steps are 1 + ρ times those over one, and a change moves few.
"""

import numpy as np

# Summed over many series, even this little passes for changes.
_LEAST_RHO = 0.1
_STANDARD_ERRORS = 3.5
_MOST_RHO = 0.99


def squared_moves(panel: np.ndarray, lag: int) -> np.ndarray:
    """Return the mean squared difference from each step to a later one, or NaN if they share no series."""
    squares = np.square(panel[lag:] - panel[:-lag])
    shared = (~np.isnan(squares)).sum(axis=1)
    return np.nansum(squares, axis=1) / np.where(shared, shared, np.nan)


def clear_autocorrelation(over_one: np.ndarray, over_two: np.ndarray, edges: np.ndarray) -> float | None:
    """From the squared moves over one step and two, return ρ if it is both large and beyond chance."""
    run = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    moves = np.array([over_one[:-1], over_two])[:, run[:-2] == run[2:]]
    near, far = moves[:, moves.sum(axis=0) > 0]
    # Of independent steps, the next is as likely to be the farther as the next but one, whatever their tails.
    signs = np.sign(far - near)
    if signs.sum() <= _STANDARD_ERRORS * np.sqrt(np.count_nonzero(signs)):
        return None
    usual, usual_far = np.median(near), np.median(far)
    rho = _MOST_RHO if usual_far >= (1 + _MOST_RHO) * usual else float(usual_far / usual - 1)
    return rho if rho > _LEAST_RHO else None
