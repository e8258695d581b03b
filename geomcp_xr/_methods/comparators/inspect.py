"""Inspect (Wang and Samworth 2018): changes in the mean of a few series among many."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

_NULL_PANELS = 100
# Up to this size a full eigendecomposition is quicker than iterating.
_SMALL = 100


def unit_noise(panel: np.ndarray, edges: tuple[int, ...]) -> tuple[np.ndarray, int]:
    """Scale each series by the MAD of its differences within runs. Also return for how many that was 0."""
    moves = np.delete(np.diff(panel, axis=0), [edge - 1 for edge in edges[1:-1]], axis=0)
    median = np.median
    if (gaps := np.isnan(moves)).any():
        moves[:, gaps.all(axis=0)] = 0
        median = np.nanmedian  # type: ignore[assignment]
    noise = 1.4826 * median(np.abs(moves - median(moves, axis=0)), axis=0)
    fallback = np.sqrt(np.nanmean(moves**2, axis=0))
    flat = noise <= 1e-12 * fallback
    noise[flat] = fallback[flat]
    return panel * np.divide(np.sqrt(2), noise, out=np.zeros_like(noise), where=noise > 0), int(flat.sum())


def shortest_interval(min_size: int) -> int:
    """Return the fewest steps that can be split."""
    return max(3, 2 * min_size)


class _Cusums:
    """The CUSUM matrix of any interval. Each series' means are over the values that it has."""

    def __init__(self, panel: np.ndarray, min_size: int) -> None:
        self._min_size = min_size
        n_steps, n_series = panel.shape
        seen = ~np.isnan(panel)
        self._sums = np.vstack([np.zeros(n_series), np.where(seen, panel, 0).cumsum(axis=0)])
        counted = seen[:, :1] if seen.all() else seen
        self._counts = np.vstack([np.zeros(counted.shape[1]), counted.cumsum(axis=0)])
        self._shrinkage = np.sqrt(max(np.log(n_series * np.log(n_steps)), 0) / 2)

    def _matrix(self, start: int, stop: int) -> np.ndarray:
        splits = slice(start + self._min_size, stop - self._min_size + 1)
        left, whole = (self._counts[rows] - self._counts[start] for rows in (splits, stop))
        cusum = left / np.maximum(whole, 1) * (self._sums[stop] - self._sums[start])
        cusum -= self._sums[splits]
        cusum += self._sums[start]
        spread = left * (whole - left)
        cusum *= np.sqrt(np.divide(whole, spread, out=np.zeros_like(spread), where=spread > 0))
        return cusum

    def best_split(self, start: int, stop: int) -> tuple[float, int]:
        """Return the statistic of an interval, and where it would be split."""
        if stop - start < shortest_interval(self._min_size):
            return 0.0, start
        cusum = self._matrix(start, stop)
        largest = max(cusum.max(), -cusum.min())
        if not largest:
            return 0.0, start
        shrinkage = min(self._shrinkage, largest * (1 - 1e-10))
        shrunk = cusum - cusum.clip(-shrinkage, shrinkage)
        active = shrunk.any(axis=0)
        direction = np.zeros(len(active))
        direction[active] = _leading_direction(shrunk[:, active] / (largest - shrinkage))
        projected = np.abs(cusum @ direction)
        return float(projected.max()), start + self._min_size + int(projected.argmax())


def _leading_direction(matrix: np.ndarray) -> np.ndarray:
    """Return the leading right singular vector."""
    n_rows, n_columns = matrix.shape
    if n_columns <= _SMALL:
        return np.linalg.eigh(matrix.T @ matrix)[1][:, -1]
    if n_rows <= _SMALL:
        direction = _leading_direction(matrix.T) @ matrix
        return direction / np.linalg.norm(direction)
    gram = LinearOperator((n_columns, n_columns), lambda vector: (matrix @ vector) @ matrix, dtype=float)
    guess = np.random.default_rng(0).standard_normal(n_columns)
    return eigsh(gram, k=1, v0=guess, tol=1e-9)[1][:, 0]


@lru_cache(maxsize=64)
def null_threshold(edges: tuple[int, ...], n_series: int, min_size: int, seed: int) -> float:
    """Return the largest statistic in any run of simulated panels of noise."""
    # Its own stream, so that a panel simulated with the same seed is not among them.
    rng, largest = np.random.default_rng([seed, edges[-1], n_series]), 0.0
    for _ in range(_NULL_PANELS):
        cusums = _Cusums(unit_noise(rng.standard_normal((edges[-1], n_series)), edges)[0], min_size)
        largest = max(largest, *(cusums.best_split(*run)[0] for run in pairwise(edges)))
    return largest


def _random_intervals(edges: tuple[int, ...], count: int, seed: int) -> list[list[int]]:
    """Draw intervals within the runs, each of which has its share by length."""
    rng = np.random.default_rng(seed)
    runs = np.searchsorted(edges, (np.arange(count) + 0.5) * edges[-1] / max(count, 1), "right")
    first, last = np.take(edges, [runs - 1, runs])[..., None]
    return np.sort(rng.integers(first, last + 1, (count, 2))).tolist()


def find_changes(
    panel: np.ndarray, edges: tuple[int, ...], min_size: int, threshold: float, n_intervals: int, seed: int
) -> dict[int, float]:
    """Return each change's statistic, by binary segmentation that also tries some random intervals."""
    cusums = _Cusums(panel, min_size)
    intervals = _random_intervals(edges, n_intervals, seed)
    wild = [(start, stop, cusums.best_split(start, stop)) for start, stop in intervals]
    scores, pending = {}, list(pairwise(edges))
    while pending:
        start, stop = pending.pop()
        inside = (split for first, last, split in wild if start <= first and last <= stop)
        score, change = max([cusums.best_split(start, stop), *inside])
        if score >= threshold:
            scores[change] = score
            pending += [(start, change), (change, stop)]
    return scores
