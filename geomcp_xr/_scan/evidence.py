"""The evidence at every step, for the eye."""

import numpy as np

from .._jit import kernel
from .grid import Grid, window_at
from .null import score_of
from .survey import Survey
from .verdict import Changes


@kernel
def evidence_of(grid: Grid, edges: np.ndarray, survey: Survey, changes: Changes, bar: float) -> np.ndarray:
    """Return the best score of a window centred nearest to each step, over the score that passes."""
    evidence = np.zeros(edges[-1])
    for scale, source in enumerate(grid.source):
        stride, null, passing = (
            grid.stride[scale],
            survey.nulls[scale],
            max(survey.penalties[scale] + bar, 1.0),
        )
        for run in range(len(edges) - 1):
            for i in range(grid.first[scale, run], grid.first[scale, run + 1]):
                start, centre, stop = window_at(grid, edges, scale, run, i)
                score = score_of(
                    survey.pool, survey.windows, i, null, 3.5, source, centre - start, stop - centre
                )
                for t in range(
                    centre - stride // 2, min(centre + (stride + 1) // 2, stop) if score > 0 else 0
                ):
                    evidence[t] = max(evidence[t], score / passing)
    for k, t in enumerate(changes.position):
        evidence[t] = max(
            evidence[t], (changes.strength[k] + changes.penalty[k]) / max(changes.penalty[k] + bar, 1.0)
        )
    return evidence
