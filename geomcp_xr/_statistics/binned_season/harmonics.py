"""Harmonics on the bins of a cycle: which a series can identify, and how many it needs."""

import numpy as np

from ..._jit import subroutine, summing_kernel

# A harmonic is left out if slower ones explain all but this share of it at the phases observed.
# Nearly dependent ones swing wide at the edge of a season without data; only the first is worth that risk.
_LEAST_NOVELTY = 0.05
_LEAST_NOVELTY_OF_FIRST = 1e-4
# Each term beyond those that are always fitted must explain so many variances.
_TERM_PENALTY = 4.0


@summing_kernel
def orthonormal(harmonics: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the harmonics that bins with these counts can tell apart, orthonormal under those counts."""
    basis, weighted = np.empty(harmonics.shape), np.empty((len(harmonics), len(counts)))
    row, shares = np.empty(harmonics.shape[1]), np.empty(len(harmonics))
    size, total = 0, counts.sum()
    for term in range(len(harmonics)):
        novelty = 0.0
        for b in range(len(counts)):
            novelty += counts[b] * harmonics[term, b] ** 2
        for earlier in range(size):
            share = 0.0
            for b in range(len(counts)):
                share += weighted[earlier, b] * harmonics[term, b]
            shares[earlier] = share
            novelty -= share * share
        if novelty > (_LEAST_NOVELTY if term > 2 else _LEAST_NOVELTY_OF_FIRST) * total:
            combine(basis[:size], shares, 0, row)
            norm = 1 / np.sqrt(novelty)
            for i in range(len(row)):
                basis[size, i] = (harmonics[term, i] - row[i]) * norm
            for b in range(len(counts)):
                weighted[size, b] = counts[b] * basis[size, b]
            size += 1
    return basis[:size]


@subroutine
def combine(basis: np.ndarray, coefficients: np.ndarray, first: int, out: np.ndarray) -> None:
    """Sum the terms, in as many columns as `out` holds from the `first` on."""
    for i in range(len(out)):
        out[i] = 0.0
    for term in range(len(basis)):
        coefficient, row = coefficients[term], basis[term][first:]
        for i in range(len(out)):
            out[i] += coefficient * row[i]


@subroutine
def project(basis: np.ndarray, totals: np.ndarray, coefficients: np.ndarray) -> float:
    """Find each term's coefficient from the bins' totals, and return the squares that they explain."""
    explained = 0.0
    for term in range(len(basis)):
        coefficient = 0.0
        for b in range(len(totals)):
            coefficient += basis[term, b] * totals[b]
        coefficients[term] = coefficient
        explained += coefficient * coefficient
    return explained


@subroutine
def count_terms(coefficients: np.ndarray, fewest: int, variance: float) -> int:
    """Return how many of the leading terms are worth fitting."""
    n_terms, surplus = min(fewest, len(coefficients)), 0.0
    for term in range(n_terms, len(coefficients)):
        surplus += coefficients[term] ** 2 - _TERM_PENALTY * variance
        if surplus > 0:
            n_terms, surplus = term + 1, 0.0
    return n_terms


@subroutine
def same_counts(a: np.ndarray, b: np.ndarray) -> bool:
    """Tell whether one series' basis serves the next, as it does where neither has gaps."""
    differences = 0
    for i in range(len(a)):
        differences += a[i] != b[i]
    return not differences
