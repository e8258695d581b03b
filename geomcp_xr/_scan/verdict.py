"""From the second read's sums to changes: which candidates stand, what changed, and where."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel, routine, subroutine
from .candidates import descending
from .grid import MEAN, SLOPE, VARIANCE, Grid
from .jumps import Jumps, jump_score
from .null import SQUARES_VARIANCE, plain_scores, score_of
from .pool import OF_SQUARES, Pool, discount_noisy_steps, square_variance, standardise
from .second_read import CloseSums, Plan
from .setup import Request
from .slides import Slides, column
from .survey import Survey

_TAIL = 0.025  # of an interval, on each side
# What a slide pays for its further tries: in score for its places, and in z² for choosing several series.
_SLIDE_CHARGE, _RUNNERS_UP_CHARGE = 0.3, 2.0


class Changes(NamedTuple):
    """Each is (change,), in the order of the steps."""

    position: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    source: np.ndarray
    strength: np.ndarray  # minus the log of the number of changes so strong that noise would give
    penalty: np.ndarray  # what its score was charged for the number of tries


def no_changes() -> Changes:
    return Changes(*np.zeros((4, 0), np.int64), *np.zeros((2, 0)))


@subroutine
def _scale_for(grid: Grid, source: int, half: float) -> int:
    """Return a source's narrowest scale that is as wide as this, or else its widest, or else the first."""
    found = 0
    for scale in range(len(grid.half)):
        if grid.source[scale] == source:
            found = scale
            if grid.half[scale] >= half:
                break
    return found


@subroutine
def _add_runners_up(
    pool: Pool, sums: CloseSums, i: int, notable: float, null: np.ndarray, charge: float
) -> None:
    """Let the other notable series add to the strongest, as far as they are no copies of it."""
    copies = (
        null[SQUARES_VARIANCE] * square_variance(pool.n_series, pool.likeness[OF_SQUARES]) * pool.n_series / 2
    )
    others = sums.excess[i] - max(sums.slides.strongest[i] - notable, 0.0)
    sums.slides.strongest[i] += max(others / max(copies, 1.0) ** 2 - charge, 0.0)


@routine
def _judge(
    pool: Pool, close: CloseSums, slides: Slides, k: int, source: int, null: np.ndarray, profile: np.ndarray
) -> float:
    """Return a slide's best score, and fill in the log likelihood of each of its places."""
    tests, plain, best = column(slides, source, False, k), column(slides, source, True, k), 0.0
    start, stop, sums = slides.start[k], slides.stop[k], close.slides
    for place in range(len(profile)):
        centre = slides.low[k] + place
        for i, charge in ((tests + place, _RUNNERS_UP_CHARGE), (plain + place, 0.0)):
            _add_runners_up(pool, close, i, slides.notable, null, charge)
            standardise(pool, sums, i, source)
        discount_noisy_steps(pool, sums, tests + place, source, start, centre, stop)
        score = score_of(pool, sums, tests + place, null, best, source, centre - start, stop - centre)
        # The null is that of wide windows, which know nothing of outliers.
        best = max(best, min(score, pool.value_rarity * min(centre - start, stop - centre)))
        profile[place] = max(plain_scores(pool, sums, plain + place, null, 0.0))
    return best


@routine
def _add_jump_scores(grid: Grid, edges: np.ndarray, survey: Survey, low: int, profile: np.ndarray) -> None:
    """In red noise a step's place shows in its jump, which the null of wide windows would make light of."""
    run = np.searchsorted(edges, low) - 1
    first = grid.first[0, run] + low - edges[run] - 1
    for place in range(len(profile)):
        score = score_of(survey.pool, survey.windows, first + place, survey.nulls[0], 0.0, MEAN, 2, 2)
        profile[place] += survey.pool.redness * score


@routine
def _quantiles(profile: np.ndarray) -> tuple[int, int, int]:
    """Return the median place and the interval's ends, if all places were as likely beforehand."""
    top, total = -np.inf, 0.0
    for value in profile:
        top = max(top, value)
    for place in range(len(profile)):
        profile[place] = total = total + math.exp(profile[place] - top)
    median = lower = upper = 0
    for so_far in profile:
        median += so_far < 0.5 * total * (1 - 1e-6)  # so that rounding does not decide a tie
        lower += so_far < _TAIL * total
        upper += so_far < (1 - _TAIL) * total
    return median, lower, upper


@routine
def _settle(
    grid: Grid, edges: np.ndarray, survey: Survey, slides: Slides, close: CloseSums, k: int, changes: Changes
) -> None:
    """Fill in what a candidate's slides say. Its own window's score stands if they have none better."""
    found, low = survey.found, slides.low[k]
    profiles, scores, heights = np.zeros((3, slides.first[k + 1] - slides.first[k])), np.zeros(3), np.zeros(3)
    for source in slides.sources:
        null = survey.nulls[_scale_for(grid, source, slides.half[k])]
        scores[source] = _judge(survey.pool, close, slides, k, source, null, profiles[source]) - _SLIDE_CHARGE
        for value in profiles[source]:
            heights[source] = max(heights[source], value)
    line = SLOPE if heights[SLOPE] > heights[MEAN] else MEAN
    seen_in = VARIANCE if grid.source[found.scale[k]] == VARIANCE else line
    changes.penalty[k] = penalty = survey.penalties[found.scale[k]]
    scores[seen_in] = max(scores[seen_in], found.strength[k] + penalty)
    changes.source[k] = source = VARIANCE if scores[VARIANCE] > scores[line] else line
    changes.strength[k] = scores[source] - penalty
    if source == MEAN:
        _add_jump_scores(grid, edges, survey, low, profiles[MEAN])
    median, lower, upper = _quantiles(profiles[source])
    changes.position[k], changes.lower[k], changes.upper[k] = low + median, low + lower, low + upper


@routine
def _confirm_jumps(
    grid: Grid, survey: Survey, jumps: Jumps, close: CloseSums, bar: float, changes: Changes
) -> None:
    """Fill in the jumps that pass the bar. Each takes the place of the wide windows that saw it."""
    found = survey.found
    for j, centre in enumerate(jumps.centre):
        k, strength = len(found.centre) + j, jump_score(survey.pool, close.jumps[j]) - survey.penalties[0]
        if strength > bar:
            for other in range(len(found.centre)):
                if (
                    abs(found.centre[other] - centre) <= grid.half[found.scale[other]]
                    and changes.strength[other] > bar
                ):
                    strength, changes.strength[other] = max(strength, changes.strength[other]), -np.inf
            changes.position[k] = changes.lower[k] = changes.upper[k] = centre
            changes.source[k], changes.strength[k], changes.penalty[k] = MEAN, strength, survey.penalties[0]


@subroutine
def _clash(changes: Changes, one: int, other: int, min_size: int) -> bool:
    position, lower, upper = changes.position, changes.lower, changes.upper
    if abs(position[one] - position[other]) < min_size:
        return True
    return lower[one] <= position[other] <= upper[one] or lower[other] <= position[one] <= upper[other]


@routine
def _standing(changes: Changes, request: Request) -> np.ndarray:
    """Return the changes that stand, in order. Of two that slid to one place, the stronger does."""
    order = descending(-1.0 * changes.position)
    n, stands, n_standing = len(order), np.zeros(len(order), np.bool_), 0
    for k in descending(changes.strength[order]):
        if n_standing == request.n_changes or changes.strength[order[k]] <= (
            request.bar if request.n_changes < 0 else -np.inf
        ):
            break
        stands[k] = True
        for way in (-1, 1):
            other = k + way
            while 0 <= other < n and _clash(changes, order[k], order[other], request.min_size):
                stands[k] &= not stands[other]
                other += way
        n_standing += int(stands[k])
    return order[stands]


@kernel
def decide(
    grid: Grid, edges: np.ndarray, request: Request, survey: Survey, plan: Plan, close: CloseSums
) -> Changes:
    slides, n = plan.slides, len(survey.found.centre) + len(plan.jumps.centre)
    places = np.zeros((4, n), np.int64)
    changes = Changes(places[0], places[1], places[2], places[3], np.full(n, -np.inf), np.zeros(n))
    for k in range(len(survey.found.centre)):
        if slides.first[k + 1] > slides.first[k]:
            _settle(grid, edges, survey, slides, close, k, changes)
    _confirm_jumps(grid, survey, plan.jumps, close, request.bar, changes)
    kept = _standing(changes, request)
    return Changes(
        places[0][kept],
        places[1][kept],
        places[2][kept],
        places[3][kept],
        changes.strength[kept],
        changes.penalty[kept],
    )
