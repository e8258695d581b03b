"""The noise between given changes: ARMA(1, 1), which is a slow part under a white one (2)."""

from typing import Any, NamedTuple

import numpy as np

from .series import Sampling, Segments

# Predictions average the last 1, 2, 4, 10, 33 or 100 values. A series must hold 32 such stretches.
THETAS = np.array([0, 0.5, 0.75, 0.9, 0.97, 0.99])
FEWEST_STRETCHES = 32
# Short of so many usual steps, as months are, there is no gap.
GAP = 1.5


class Noise(NamedTuple):
    """Each is (series,), but the innovations."""

    phi: np.ndarray
    theta: np.ndarray
    variance: np.ndarray  # of the innovations
    deviance: np.ndarray  # minus twice the log likelihood, and 1 for each of phi and theta
    innovations: np.ndarray

    @property
    def gain(self) -> np.ndarray:
        """The share of a lasting shift that stays in the innovations. It is 0 in a random walk."""
        return (1 - self.phi) / (1 - self.theta)

    def take(self, rows: np.ndarray) -> "Noise":
        return Noise(*(own[rows] for own in self))


def autocorrelation(values: np.ndarray) -> np.ndarray:
    """Return that of neighbours about 0, or 0 if it is negative."""
    products = (values[:, 1:] * values[:, :-1]).sum(axis=1, keepdims=True)
    return (products / ((values**2).sum(axis=1, keepdims=True) + 1e-200)).clip(0)


def smoothness(innovations: np.ndarray) -> np.ndarray:
    """Return the variance of a long sum of innovations, over that of white ones."""
    return 2 / (1 - autocorrelation(innovations)) - 1


def filtered(values: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """Return the sum of the values before each, of which every step keeps the share `decay` of its row."""
    sums = np.zeros_like(values)
    sums[:, 1:] = values[:, :-1]
    kept, reach = np.reshape(decay, (-1, 1)), 1
    while reach < values.shape[1] and kept.max() > 1e-18:  # each round doubles the steps that are summed
        sums[:, reach:] += kept * sums[:, :-reach]
        kept, reach = kept * kept, 2 * reach
    return sums


def _past(residuals: np.ndarray, starts: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `filtered`, begun anew in each segment, and the share that is left of the segment's start."""
    segments, past = Segments(starts), filtered(residuals, theta)
    age = np.arange(starts.size).reshape(starts.shape) - segments.spread(segments.first)
    left = np.reshape(theta, (-1, 1)) ** age
    return past - left * segments.spread(segments.head(past)), left


def past_products(residuals: np.ndarray, starts: np.ndarray, thetas: np.ndarray) -> np.ndarray:
    """Return (product, theta, segment): past × past, past × residual, start × past and start × residual."""
    segments, sums = Segments(starts), []
    for theta in thetas:
        past, left = _past(residuals, starts, theta)
        sums.append([segments.sum(a * b) for a in (past, left) for b in (past, residuals)])
    return np.swapaxes(sums, 0, 1)


def innovations_of(
    residuals: np.ndarray, starts: np.ndarray, phi: np.ndarray, theta: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """Return what the past does not predict, given the slow part at each segment's start."""
    past, left = _past(residuals, starts, theta)
    return residuals - (phi - theta)[:, None] * past - left * Segments(starts).spread(states)


def noise_of(innovations: np.ndarray, phi: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """Return the noise that has these innovations."""
    return innovations + (phi - theta)[:, None] * filtered(innovations, phi)


def slow_variance(phi: Any, theta: Any) -> Any:
    """Return the variance of the part that the past predicts, over that of the innovations."""
    return (phi - theta) * (phi - theta) / (1 - phi * phi)


def gap_inflation(sampling: Sampling, phi: np.ndarray, theta: np.ndarray) -> np.ndarray | float:
    """Return the variance of each innovation, which is more than 1 after an unusually long gap (10)."""
    spacing = np.abs(sampling.moves(sampling.times)).clip(1)
    if spacing.max() < GAP or not phi.any():
        return 1.0
    spacing = np.where(spacing < GAP, 1, spacing)
    return 1 + 2 * slow_variance(phi, theta) * (1 - phi ** (spacing * sampling.mean(1 / spacing) - 1).clip(0))


def fit_noise(
    values: np.ndarray,
    sampling: Sampling,
    starts: np.ndarray,
    trend: bool,
    resolution: np.ndarray,
    n_thetas: int = len(THETAS),
    burdens: tuple[float, float] = (0.0, 0.0),
) -> Noise:
    """Fit each segment's level or line, and one noise to what they leave (6).

    The noise stays white unless AR(1), or ARMA(1, 1), lowers the deviance by more than its burden.
    """
    segments, series = Segments(starts, len(values)), np.arange(len(values))
    row, total = segments.row, segments.by_series
    residuals = segments.residuals(values, sampling.times if trend else None)
    n, is_data = sampling.n_values[:, 0].clip(1), segments.head(sampling.seen)
    squares = (residuals**2).sum(axis=1) + (least := n * resolution[:, 0] ** 2)

    thetas = THETAS[(THETAS == 0) | ((1 - THETAS) * values.shape[1] >= FEWEST_STRETCHES)][:n_thetas]
    theta = thetas[:, None]
    pp, pr, sp, sr = past_products(residuals, segments.starts, thetas)
    pp, pr, ss = total(pp) + least, total(pr), is_data * (1 - theta ** (2 * segments.length)) / (1 - theta**2)
    # Least squares gives phi - theta, if the slow part at each start is known. That in turn depends on it.
    most, trust = (1 - 1 / n - theta).clip(0), np.zeros_like(ss)
    for _ in range(2):
        lead = ((pr - total(trust * sp * sr)) / (pp - total(trust * sp * sp)).clip(least)).clip(0, most)
        slow = slow_variance(theta + lead, theta)[:, row]
        trust = slow / (1 + slow * ss)
    at_start = sr - lead[:, row] * sp
    left = (squares - 2 * lead * pr + lead**2 * pp - total(trust * at_start**2)).clip(least)
    deviances = n * np.log(left) + total(np.log1p(slow * ss)) + 1 + (theta > 0)

    best, white = deviances.argmin(axis=0), n * np.log(squares)
    is_red = (white - deviances > np.where(theta > 0, burdens[1], burdens[0])).any(axis=0)
    theta = thetas[best] * is_red
    phi = theta + lead[best, series] * is_red
    states = (trust * at_start)[best[row], np.arange(len(row))] * is_red[row]
    innovations = innovations_of(residuals, segments.starts, phi, theta, states) * sampling.seen
    # Each fitted term makes neighbours look less alike than they are (Nickell's bias).
    n_terms = (1 + trend) * total(is_data * 1)
    phi = np.minimum(phi + is_red * n_terms * (1 + phi) / n, np.maximum(1 - 1 / n, theta))
    variance = np.where(is_red, left[best, series], squares) / (n - n_terms).clip(1)
    return Noise(phi, theta, variance, np.minimum(deviances[best, series], white), innovations)
