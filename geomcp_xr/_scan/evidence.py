"""The evidence at every step, for the eye."""

import numpy as np

from .._jit import kernel
from .grid import Grid, window_at
from .null import score_of
from .survey import Survey
from .verdict import Changes


@kernel
def evidence_of(grid: Grid, edges: np.ndarray, survey: Survey, changes: Changes, bar: float) -> np.ndarray:
    """Return the best score of a window centred nearest to each step, over the score that passes.

    A window that holds a change owes its score to that, and would only suggest others beside it.
    """
    evidence, positions = np.zeros(edges[-1]), changes.position
    for scale, source in enumerate(grid.source):
        stride = grid.stride[scale]
        null = survey.nulls[scale]
        passing = max(survey.penalties[scale] + bar, 1.0)
        k = 0
        for run in range(len(edges) - 1):
            for i in range(grid.first[scale, run], grid.first[scale, run + 1]):
                start, centre, stop = window_at(grid, edges, scale, run, i)
                while k < len(positions) and positions[k] <= start:
                    k += 1
                if k == len(positions) or positions[k] >= stop:
                    score = score_of(
                        survey.pool, survey.windows, i, null, 3.5, source, centre - start, stop - centre
                    )
                    for t in range(centre - stride // 2, min(centre + (stride + 1) // 2, stop)):
                        evidence[t] = max(evidence[t], score / passing)
    for k, t in enumerate(positions):
        score, passing = changes.strength[k] + changes.penalty[k], max(changes.penalty[k] + bar, 1.0)
        evidence[t] = max(evidence[t], score / passing)
    return evidence
