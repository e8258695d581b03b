"""The quick fit of one line and the cycles to whole series, by a few matrix products.

Arrays are (step, series) here, so that NumPy's loops run along the series.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .preparing import FEWEST_VALUES, Axis
from .terms import OrthonormalTerms, gram_of
from .tuning import TUNING

# Of each cycle, for a first look. Further ones are left to the search.
FEW_HARMONICS = 3


class Fit(NamedTuple):
    residuals: np.ndarray  # (step, series) 0 in the gaps
    observed: np.ndarray | None  # likewise 1 and 0, if a series that varies has gaps
    coefficients: np.ndarray  # (term, series)
    counts: np.ndarray  # (series,) of the values
    varies: np.ndarray
    # A value is its origin, plus its unit times the fit and the residual.
    origin: np.ndarray
    unit: np.ndarray

    def take(self, series: np.ndarray) -> "Fit":
        return Fit._make(None if each is None else each[..., series] for each in self)


def _extreme(choose: np.ufunc, values: np.ndarray) -> np.ndarray:
    """Reduce (step, series) over the steps. NumPy is quicker along long rows, so 16 steps lie in each."""
    whole = len(values) // 16 * 16
    folded = choose.reduce(values[:whole].reshape(-1, 16 * values.shape[1]), initial=np.nan)
    return np.asarray(choose.reduce(np.vstack([folded.reshape(16, -1), values[whole:]])))


class Baseline:
    def __init__(self, axis: Axis, dtype: type[np.floating], most_harmonics: int | None = None) -> None:
        """With `most_harmonics` so many of each cycle are fitted, and otherwise as many as pay."""
        self.axis, self._dtype, self._most_harmonics = axis, dtype, most_harmonics
        self.n_fixed = 1 + axis.trend

    @cached_property
    def terms(self) -> np.ndarray:
        """(term, step) a constant, a line and the harmonics, as far as they apply."""
        axis, times = self.axis, self.axis.times
        terms = [np.ones(len(times)), (times - times.mean()) / (times.std() or 1)][: self.n_fixed]
        harmonics = axis.cycles.first_harmonics(self._most_harmonics, self._dtype) if axis.cycles else ()
        return np.array([*terms, *harmonics], self._dtype)

    @cached_property
    def _without_gaps(self) -> OrthonormalTerms:
        return OrthonormalTerms(gram_of(self.terms, None), np.array([[len(self.axis.times)]]), self.n_fixed)

    def fit(self, values: np.ndarray) -> Fit:
        terms, dtype = self.terms, self._dtype
        with np.errstate(invalid="ignore", over="ignore"):  # signalling NaNs, and infinities
            if self.axis.weights is not None and not self.axis.weights.all():
                values = np.where(self.axis.weights[:, None] > 0, values, np.nan)
            residuals = np.array(values, order="C")
            low, high = _extreme(np.fmin, residuals), _extreme(np.fmax, residuals)
            origin, width = low / 2 + high / 2, high - low
            varies = (width > 0) & (width < np.inf)
            residuals -= origin
            unit = np.ones_like(width)
            # Squares must stay within the range of the type.
            if residuals.dtype != dtype or (varies & ((width > 1e12) | (width < 1e-12))).any():
                residuals = (residuals / (unit := np.where(varies, width, 1))).astype(dtype)
            counts = np.full(len(low), len(values))
            if len(flat := np.flatnonzero(~varies)):  # such as land, which then needs no care for gaps
                residuals[:, flat] = 0
                counts[flat] = np.count_nonzero(~np.isnan(values[:, flat]), axis=0)
            products, observed, solver = terms @ residuals, None, self._without_gaps
        if np.isnan(products[0]).any():
            is_seen = residuals == residuals
            residuals.view(f"i{residuals.itemsize}")[...] *= is_seen  # since NaN × 0 is NaN
            products = terms @ residuals
            gram = gram_of(terms, (observed := is_seen.astype(dtype)).T)
            counts = np.where(varies, gram[:, 0, 0].round().astype(int), counts)
            solver = OrthonormalTerms(gram, counts[:, None], self.n_fixed)
        chooses = self.axis.cycles is not None and self._most_harmonics is None
        total = np.einsum("tj,tj->j", residuals, residuals)[:, None].astype(float) if chooses else None
        coefficients = solver.coefficients(products.T, total, TUNING.values_per_term).T.astype(dtype)
        residuals -= np.dot(terms.T, coefficients)
        if observed is not None:
            residuals *= observed
        return Fit(
            residuals, observed, coefficients, counts, varies & (counts >= FEWEST_VALUES), origin, unit
        )

    def without(self, fit: Fit, are_absent: np.ndarray) -> Fit:
        """Give back to the residuals the cycles that (cycle, series) marks as absent."""
        assert self.axis.cycles is not None
        harmonics = fit.coefficients[self.n_fixed :]
        is_returned = (self.axis.cycles.waves[: len(harmonics) // 2] != 0) @ are_absent
        returned = self.terms[self.n_fixed :].T @ (harmonics * is_returned.repeat(2, axis=0))
        return fit._replace(
            residuals=fit.residuals + returned * (1 if fit.observed is None else fit.observed)
        )

    def scaled(self, values: np.ndarray) -> Fit:
        """Return the fit with residuals whose mean is 0 in each run, and whose variance is 1."""
        fit, runs = self.fit(values), self.axis.runs
        residuals, observed = fit.residuals, fit.observed
        if len(runs) > 2:
            n = np.diff(runs)[:, None] if observed is None else np.add.reduceat(observed, runs[:-1]).clip(1)
            means = (
                (np.add.reduceat(residuals, runs[:-1]) / n).astype(self._dtype).repeat(np.diff(runs), axis=0)
            )
            residuals -= means if observed is None else means * observed
        variance = np.einsum("tj,tj->j", residuals, residuals) / fit.counts.clip(1)
        # What an exact line or cycle leaves is rounding.
        deviation = np.sqrt(variance + 1e-8 * (fit.coefficients**2).sum(axis=0) + 1e-36)
        residuals *= (factor := (fit.varies / deviation).astype(self._dtype))
        return fit._replace(coefficients=fit.coefficients * factor, unit=fit.unit * deviation)
