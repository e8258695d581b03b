"""Who was observed when, and how that deforms a course which all series follow."""

import numpy as np

from .regimes import regime_means
from .scaling import Totals

# Levels are mended for so many of the strongest breaks. The work grows with their square.
_MOST_BREAKS = 48


def _telling_sizes(products: np.ndarray, moments: np.ndarray, least: float) -> np.ndarray:
    """Solve a regression, with 0 for each column but the first that explains less than `least`."""
    kept = np.arange(len(moments))
    while True:
        inverse = np.linalg.inv(products[np.ix_(kept, kept)])
        sizes = inverse @ moments[kept]
        explained = (sizes**2 / inverse.diagonal())[1:]
        if not len(explained) or explained.min() > least:
            return np.bincount(kept, sizes, len(moments))
        kept = np.delete(kept, 1 + explained.argmin())


class Periods:
    """Series with one period of observation are taken to be observed alike."""

    times: np.ndarray | None = None  # of the steps, if levels are lines

    def __init__(self, absent: dict[int, np.ndarray], totals: Totals, n_steps: int) -> None:
        weights, dots = totals.by_period
        periods = np.flatnonzero(weights)
        present = np.array([weights[k] - absent.get(k, np.zeros(n_steps)) for k in periods.tolist()]).clip(0)
        tiny = np.finfo(float).tiny
        self.of_all = weights[periods] / weights.sum()  # (period,): its share of the series
        self.of_step = present / present.sum(axis=0).clip(tiny)  # (period, step): of those observed
        self.when = present / present.sum(axis=1, keepdims=True).clip(tiny)  # the step's share of its values
        self.along = dots[periods] / (totals.norm * self.of_all)  # (period,): its series' mean height

    def bias(self, values: np.ndarray, weight: np.ndarray, breaks: np.ndarray, least: float) -> np.ndarray:
        """Return how far the plain estimate is from the truth, given candidate breaks, strongest first.

        A step of 1 raises each series' mean by the share of its values that follow it, and the plain estimate
        lacks what it adds to the means of those observed. Regressing on such deformed steps tells real breaks
        from those that the deformation makes; the latter explain less than `least`, and are dropped.
        """
        # Every column is a sum of plain steps and periods' shares, so only their products are needed.
        first, weighted = np.r_[0, np.sort(breaks[:_MOST_BREAKS])], self.of_step * weight

        def from_breaks(terms: np.ndarray) -> np.ndarray:
            return terms[..., ::-1].cumsum(axis=-1)[..., ::-1][..., first]

        later, shares = from_breaks(weight), from_breaks(self.when)
        shares[:, 0] = 0  # the first column is the constant
        mixed = shares.T @ from_breaks(weighted)
        products = (
            np.minimum.outer(later, later) - mixed - mixed.T + shares.T @ (weighted @ self.of_step.T) @ shares
        )
        # A break at which all series are exchanged has no effect, and so no size.
        products += np.diag(1e-9 * later)
        moments = from_breaks(weight * values) - shares.T @ (weighted @ values)
        raised = shares @ _telling_sizes(products, moments, least)
        return raised @ self.of_all - raised @ self.of_step

    def level(self, values: np.ndarray, weight: np.ndarray, breaks: np.ndarray) -> np.ndarray:
        return regime_means(values, weight, np.sort(breaks))

    def lost_slopes(self, course: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Return what the mapping took from a course, by (period, step), and its variance by period."""
        return None


class DetrendedPeriods(Periods):
    """Periods of series that have lost their slopes.

    A step or a bend tilts each series' line by an amount that depends on when it was observed, so the series
    of different periods have lost different slopes. Left so, every change of coverage would be a bend.
    """

    times: np.ndarray

    def __init__(self, absent: dict[int, np.ndarray], totals: Totals, times: np.ndarray) -> None:
        super().__init__(absent, totals, len(times))
        self.times = (times - times.mean()) / (np.ptp(times) or 1)
        self._lags = self.times - (self.when @ self.times)[:, None]  # (period, step)
        self._spreads = (self.when * self._lags**2).sum(axis=1)
        self._to_slope = (
            self.when * self._lags / np.where(self._spreads > 1e-18, self._spreads, np.inf)[:, None]
        )

    def bias(self, values: np.ndarray, weight: np.ndarray, breaks: np.ndarray, least: float) -> np.ndarray:
        """As for any periods, with a step and a bend at each break."""
        times, breaks = self.times, breaks[: _MOST_BREAKS // 2, None]
        steps = np.arange(len(times)) >= breaks
        shapes = np.vstack([steps, steps * (times - times[breaks])])
        means = shapes @ self.when.T
        lost = means @ self.of_step + (shapes @ self._to_slope.T) @ (self.of_step * self._lags)
        columns = np.vstack([np.ones(len(times)), shapes - lost])
        products = (columns * weight) @ columns.T + 1e-9 * weight.sum() * np.eye(len(columns))
        sizes = _telling_sizes(products, columns @ (weight * values), least)[1:]
        slope = sizes @ shapes @ times / (times @ times or 1)
        return sizes @ means @ self.of_all + slope * times - sizes @ lost

    def level(self, values: np.ndarray, weight: np.ndarray, breaks: np.ndarray) -> np.ndarray:
        def means(terms: np.ndarray) -> np.ndarray:
            return regime_means(terms, weight, np.sort(breaks))

        level, lags = means(values), self.times - means(self.times)
        return level + lags * means(lags * (values - level)) / means(lags**2).clip(1e-18)

    def lost_slopes(self, course: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slopes = self._to_slope @ course
        return slopes[:, None] * self._lags, slopes**2 * self._spreads
