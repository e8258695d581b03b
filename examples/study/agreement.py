"""How well found changes agree with labelled ones. Each score is 1 at best."""

from itertools import pairwise

import numpy as np


def matches(found, labelled, margin):
    """Count the labelled changes with a found one within the margin. A found change serves only once."""
    unused = np.array(sorted(found), float)
    for position in sorted(labelled):
        distances = np.abs(unused - position)
        if (distances <= margin).any():
            unused[distances.argmin()] = np.inf
    return int(np.isinf(unused).sum())


def f1(found, labelled, margin):
    return 2 * matches(found, labelled, margin) / (len(found) + len(labelled))


def f1_of_annotators(found, annotators, margin=5):
    """The F1 of van den Burg and Williams (2020), for whom the first step is always a change."""
    found, annotators = {0, *found}, [{0, *labelled} for labelled in annotators]
    precision = matches(found, set.union(*annotators), margin) / len(found)
    recall = np.mean([matches(found, labelled, margin) / len(labelled) for labelled in annotators])
    return 2 / (1 / precision + 1 / recall)


def adjusted_rand(found, labelled, n_steps):
    """The adjusted Rand index of two segmentations, from the pairs of steps that share a segment."""
    ours, theirs, both, every = (
        sum(length * (length - 1) / 2 for length in np.diff(sorted({0, *changes, n_steps})))
        for changes in (found, labelled, [*found, *labelled], [])
    )
    by_chance = ours * theirs / every
    return (both - by_chance) / ((ours + theirs) / 2 - by_chance)


def cover(found, truth, n_steps):
    """Return how well each true segment's best match overlaps it, as a mean over the steps."""
    true, ours = (list(pairwise(sorted({0, *changes, n_steps}))) for changes in (truth, found))
    overlaps = [max((min(b, d) - max(a, c)) / (max(b, d) - min(a, c)) for c, d in ours) for a, b in true]
    return np.average(overlaps, weights=[b - a for a, b in true])
