"""E-Divisive (Matteson and James 2014): any change in distribution, by energy distance."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..._jit import summing_kernel

Segment = tuple[int, int]


def distances(
    squares: np.ndarray, shared: np.ndarray, n_series: int, steps: np.ndarray, alpha: float
) -> np.ndarray:
    """Return distance ** alpha between these steps, from squares summed over each pair's shared series."""
    pairs = np.ix_(steps, steps)
    matrix, shared = squares[pairs].clip(0), shared[pairs]
    matrix *= n_series / np.maximum(shared, 1)
    matrix **= alpha / 2
    np.fill_diagonal(matrix, 0)
    # Steps with nothing in common are evidence neither way.
    matrix[shared == 0] = matrix.sum() / max(np.count_nonzero(shared) - len(steps), 1)
    return matrix


@summing_kernel
def _best_split(matrix: np.ndarray, order: np.ndarray, min_size: int) -> tuple[float, int]:
    """Return the greatest statistic for a segment's steps in this order, and the length of its left part."""
    size = len(order)
    # As the right part's end advances: sums over the pairs within the first a steps, and over the pairs
    # of one of those with a later step.
    within, between = np.zeros(size + 1), np.zeros(size + 1)
    lengths = np.arange(size + 1.0)
    per_pair = 1 / np.maximum(lengths - 1, 1)
    per_pair_reversed = per_pair[::-1].copy()
    values = np.empty(size + 1)
    best, split = -np.inf, 0
    for end in range(1, size + 1):
        row = matrix[order[end - 1]]
        running = 0.0
        for a in range(end - 1):
            running += row[np.uint64(order[a])]
            between[a + 1] += running
        within[end] = within[end - 1] + running
        if end < 2 * min_size:
            continue
        span = slice(min_size, end - min_size + 1)
        left, across, counts, per_left = within[span], between[span], lengths[span], per_pair[span]
        per_right = per_pair_reversed[size - end + min_size :]
        whole, improved = within[end], False
        for i in range(len(left)):
            right = whole - left[i] - across[i]
            values[i] = (
                across[i] - (end - counts[i]) * left[i] * per_left[i] - counts[i] * right * per_right[i]
            ) * (2 / end)
            improved |= values[i] > best
        if improved:
            winner = int(np.argmax(values[: len(left)]))
            best, split = values[winner], min_size + winner
    return best, split


@dataclass
class PermutationTest:
    level: float
    permutations: int
    rng: np.random.Generator
    # A segment that is not split keeps its permutations, which serve the next test as well as new ones.
    _drawn: dict[Segment, list[float]] = field(default_factory=dict)

    def _permuted(self, matrix: np.ndarray, segment: Segment, min_size: int, number: int) -> float:
        drawn = self._drawn.setdefault(segment, [])
        while len(drawn) <= number:
            drawn.append(_best_split(matrix, self.rng.permutation(np.arange(*segment)), min_size)[0])
        return drawn[number]

    def passes(self, matrix: np.ndarray, segments: list[Segment], min_size: int, statistic: float) -> bool:
        """Tell whether permuting the steps within segments reaches a statistic seldom enough."""
        # The observed order counts as one that reaches it. Once too many have, the rest cannot help.
        allowed = int(self.level * (self.permutations + 1) + 1e-9) - 1
        bound = statistic - 1e-9 * abs(statistic)
        for number in range(self.permutations):
            allowed -= any(self._permuted(matrix, segment, min_size, number) >= bound for segment in segments)
            if allowed < 0:
                return False
        return True


def find_changes(
    matrix: np.ndarray, edges: np.ndarray, min_size: int, n_changes: int | None, test: PermutationTest | None
) -> dict[int, float]:
    """Return each change's statistic, adding the best split until there are enough or one fails the test."""
    scores: dict[int, float] = {}
    splits: dict[Segment, tuple[float, int]] = {}
    while len(scores) != n_changes:
        bounds = sorted([*edges.tolist(), *scores])
        open_segments = [(start, stop) for start, stop in pairwise(bounds) if stop - start >= 2 * min_size]
        if not open_segments:
            break
        for segment in open_segments:
            if segment not in splits:
                splits[segment] = _best_split(matrix, np.arange(*segment), min_size)
        segment = max(open_segments, key=lambda segment: splits[segment][0])
        statistic, length = splits[segment]
        if test is not None and not test.passes(matrix, open_segments, min_size, statistic):
            break
        scores[segment[0] + length] = statistic
    return scores
