"""Least squares on as many leading terms as the values can tell apart, and as pay (3)."""

import numpy as np

from .tuning import TUNING

# A term is left out if earlier ones explain all but this much of it. It would swing wide where data lack.
_LEAST_NOVELTY, _LEAST_NOVELTY_OF_FIRST = 0.05, 1e-4
# So many products of two terms are held at once.
_AT_ONCE = 2**21


def gram_of(terms: np.ndarray, observed: np.ndarray | None) -> np.ndarray:
    """Return (series or 1, term, term) the products of (term, step), summed over (series, step) observed."""
    if observed is None:
        return (terms.astype(float) @ terms.T)[None]
    (n_terms, n_steps), (i, j) = terms.shape, np.triu_indices(len(terms))
    sums, width = np.zeros((len(observed), len(i))), _AT_ONCE // len(i) + 1
    for steps in (slice(first, first + width) for first in range(0, n_steps, width)):
        sums += observed[:, steps] @ (terms[i, steps] * terms[j, steps]).T
    pair = np.empty((n_terms, n_terms), np.intp)
    pair[i, j] = pair[j, i] = np.arange(len(i))
    return sums[:, pair]


class OrthonormalTerms:
    """The terms of some series, made orthonormal in their order. The first `n_fixed` are no harmonics."""

    def __init__(self, gram: np.ndarray, n_values: np.ndarray, n_fixed: int = 0) -> None:
        """`n_values` is (series or 1, 1)."""
        self._n_values, self._n_fixed = n_values.clip(1), n_fixed
        # Gram and Schmidt's process: row i of the basis combines the first terms to what is new in term i.
        self._basis = basis = np.zeros(gram.shape)
        for i in range(gram.shape[1]):
            shares = basis[:, :i, :i] @ gram[:, :i, i, None]
            novelty = gram[:, i, i] - (shares**2).sum(axis=(1, 2))
            least = (_LEAST_NOVELTY if i > n_fixed + 1 else _LEAST_NOVELTY_OF_FIRST) * self._n_values[:, 0]
            basis[:, i, :i] = -(shares.swapaxes(1, 2) @ basis[:, :i, :i])[:, 0]
            basis[:, i, i] = 1
            basis[:, i] *= ((novelty > least) / np.sqrt(novelty.clip(1e-30)))[:, None]

    def _times(self, basis: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return vectors @ basis[0].T if len(basis) == 1 else (basis @ vectors[:, :, None])[:, :, 0]

    def coefficients(
        self, products: np.ndarray, total: np.ndarray | None, values_per_term: int = 1, shrinks: bool = False
    ) -> np.ndarray:
        """Return (series, term), from the values' products with the terms and (series, 1) their squares.

        Without the squares all terms are fitted. If the fit `shrinks`, it loses what chance gives.
        """
        sums, n = self._times(self._basis, products), self._n_values
        if total is not None:
            count = np.arange(1, sums.shape[1] + 1) - self._n_fixed
            n_used = (self._basis.diagonal(0, 1, 2) > 0).cumsum(axis=1) - self._n_fixed
            rounding = 50 * np.finfo(products.dtype).eps * total + 1e-300
            left = np.maximum(total - (sums**2).cumsum(axis=1), rounding)
            fewest = np.minimum(2 + n // values_per_term // 2 * 2, count[-1])
            is_allowed = (count >= fewest) & (n_used <= np.maximum(n / 2, 2))
            cost = np.where(is_allowed, n * np.log(left) + TUNING.term_penalty * n_used, np.inf)
            n_kept = count[cost.argmin(axis=1), None]
            sums *= count <= n_kept
            if shrinks:
                by_chance = 2 * (n_kept + 2) * total / n
                sums *= (1 - by_chance / (np.vecdot(sums, sums)[:, None] + 1e-300)).clip(0)
        return self._times(self._basis.swapaxes(1, 2), sums)
