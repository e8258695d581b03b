"""Sums with a season's terms. Many values share a phase, so they are gathered by phase first."""

import numpy as np

from ..._jit import routine
from ..season import Season
from .loops import add, fill, flat, pack, unsigned

# (term, phase) the harmonics, each value's phase, and room for a number at each phase.
Terms = tuple[np.ndarray, np.ndarray, np.ndarray]


def terms_of(season: Season) -> Terms:
    return flat(season.at_phases), flat(season.phases, np.int64), np.empty(season.at_phases.shape[1])


@routine
def _dots(values: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """Write the products with each row. Four at once share the loads of the values."""
    for k in range(0, len(rows), 4):
        j = k, min(k + 1, len(rows) - 1), min(k + 2, len(rows) - 1), min(k + 3, len(rows) - 1)
        a, b, c, d = rows[j[0]], rows[j[1]], rows[j[2]], rows[j[3]]
        w = x = y = z = 0.0
        for t in range(len(values)):
            value = values[t]
            w, x, y, z = w + value * a[t], x + value * b[t], y + value * c[t], z + value * d[t]
        out[j[0]], out[j[1]], out[j[2]], out[j[3]] = w, x, y, z


@routine
def project(values: np.ndarray, terms: Terms, first: int, out: np.ndarray) -> None:
    """Write each term's product with values that begin at some place."""
    (harmonics, _, by_phase), phases = terms, terms[1][first:]
    if 4 * len(values) < len(by_phase):
        for a in range(len(harmonics)):
            out[a] = 0.0
            for t in range(len(values)):
                out[a] += values[t] * harmonics[a, unsigned(phases[t])]
        return
    fill(by_phase, 0.0)
    for t in range(len(values)):
        by_phase[unsigned(phases[t])] += values[t]
    _dots(by_phase, harmonics, out)


@routine
def add_terms(out: np.ndarray, factor: float, coefficients: np.ndarray, terms: Terms) -> None:
    (harmonics, phases, wave), whole = terms, len(coefficients) // 4 * 4
    fill(wave, 0.0)
    for k in range(0, whole, 4):
        a, b, c, d = harmonics[k], harmonics[k + 1], harmonics[k + 2], harmonics[k + 3]
        w, x, y, z = coefficients[k], coefficients[k + 1], coefficients[k + 2], coefficients[k + 3]
        for t in range(len(wave) if w or x or y or z else 0):
            wave[t] += w * a[t] + x * b[t] + y * c[t] + z * d[t]
    for k in range(whole, len(coefficients)):
        add(wave, coefficients[k], harmonics[k])
    for t in range(len(out)):
        out[t] += factor * wave[unsigned(phases[t])]


@routine
def observe(whole: Terms, place: np.ndarray, own: Terms, counts: np.ndarray, ranks: np.ndarray) -> int:
    """Write the terms at the phases that a series has, and its number of values at each. Return how many."""
    (harmonics, phases, at_all), own_phases = whole, own[1]
    fill(at_all, 0.0)
    for t in range(len(phases)):
        at_all[unsigned(phases[t])] += place[t + 1] - place[t]
    ranks[0] = 0
    for k in range(len(at_all)):
        ranks[k + 1] = ranks[k] + (at_all[k] > 0)
    for t in range(len(phases)):
        own_phases[unsigned(place[t])] = ranks[unsigned(phases[t])]  # a gap's is overwritten by the next
    for a in range(len(harmonics)):
        pack(harmonics[a], ranks, own[0][a])
    return pack(at_all, ranks, counts)


@routine
def multiply_terms(terms: Terms, counts: np.ndarray, out: np.ndarray) -> None:
    """Write each term's products with itself and the later ones, over so many values at each phase."""
    harmonics, _, weighted = terms
    for a in range(len(harmonics)):
        for t in range(len(weighted)):
            weighted[t] = counts[t] * harmonics[a, t]
        _dots(weighted, harmonics[a:], out[a, a:])
