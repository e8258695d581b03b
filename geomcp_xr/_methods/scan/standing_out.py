"""The cheap look at every series of a large pool, for those that show the clearest sign of a change (1)."""

import numpy as np

# In standard deviations: no value counts for more in the screen.
_LARGEST = 4.0
# Blocks are halved until fewer than twice so many are left. Those up to the second length count as short.
_FEWEST_BLOCKS, _SHORT = 12, 8


def standing_out(residuals: np.ndarray, slopes: np.ndarray | None) -> np.ndarray:
    """Return (2, series) how far the best short window of (step, series), and the best long one, stand out.

    Given the slopes that were taken out, a third row tells how far those do. A step has a slope too.
    """
    scores = np.full((2, residuals.shape[1]), -np.inf, np.float32)
    variance = np.full(1, 1e-6, np.float32)
    blocks, length = residuals.clip(-_LARGEST, _LARGEST), 1
    while len(blocks) >= 2 * _FEWEST_BLOCKS:
        blocks, length = blocks[:-1:2] + blocks[1::2], 2 * length
        pairs = blocks[1:] + blocks[:-1]
        squares = pairs[2:] - pairs[:-2]
        squares *= squares
        greatest = squares.max(axis=0) / (4 * length)
        variance = np.maximum(variance, (squares.sum(axis=0) / (4 * length) - 1.5 * greatest) / len(squares))
        score = scores[int(length > _SHORT)]
        np.maximum(score, greatest / variance - 2 * np.log(len(squares), dtype=np.float32), out=score)
    if length == 1:  # too few steps for more than one scale
        variance = np.maximum(variance, (np.diff(blocks, axis=0) ** 2).mean(axis=0) / 2)
    before = np.arange(1, len(blocks), dtype=np.float32)[:, None]
    splits = (blocks - blocks.mean(axis=0)).cumsum(axis=0)[:-1] ** 2 / (
        before * (1 - before / len(blocks)) * length
    )
    scores[1] = np.maximum(scores[1], splits.max(axis=0) / variance - 4)
    scores[0] = np.where(length > 1, scores[0], scores[1])
    return scores if slopes is None else np.vstack([scores, len(residuals) * slopes**2 / variance])
