"""Signs that changes come from seasons, a trend or dependence, and not from a change."""

import numpy as np

from .dependence import MAX_RHO, deviations, fitting_bias, residual_autocorrelation, residuals_of

# Enough steps to see any of them; looking at more would only cost time.
_MOST_STEPS = 2**17

# A cycle is a spectral line that holds this share of the variance, and stands so far above the median of its
# neighbours that noise would do so at any frequency only with this chance.
_FEWEST_CYCLES = 4
_NEIGHBOURS = 15
_LEAST_SHARE = 0.05
_LEAST_PROMINENCE = 30
_CYCLE_BY_CHANCE = 1e-3
# A trend makes the segments slope, by so many standard errors in all. Fitting the changes hides much of that,
# so a hint will do if very many of them go one way, or if one line fits as well as their staircase, less the
# chance gain of each stair beyond the first few. examples/calibration/warnings_of_search.py gives the rates.
_CLEAR_SLOPE = 3.5
_HINT_OF_SLOPE = 1.8
_MANY_STAIRS = 7
_FEW_STAIRS = 3
_STAIR_GAIN = 4.0
# A trend that bends is looked for behind so many stairs at most. With more, it gives a hint of slope.
_MOST_STAIRS = 20


def _beginning(bounds: np.ndarray) -> tuple[slice, np.ndarray]:
    n_steps = min(bounds[-1], _MOST_STEPS)
    return slice(n_steps), np.r_[bounds[bounds < n_steps], n_steps]


def strong_autocorrelation(
    series: np.ndarray, bounds: np.ndarray, times: np.ndarray | None = None
) -> float | None:
    """Return the residuals' lag-1 autocorrelation if it is both large and beyond chance."""
    head, bounds = _beginning(bounds)
    rho = residual_autocorrelation(series[head], bounds, None if times is None else times[head])
    if rho > 0:  # many short segments hide it
        rho = min(rho + fitting_bias(rho, bounds, times is not None), MAX_RHO)
    return rho if rho > max(0.25, 4 / np.sqrt(bounds[-1])) else None


def _slope_score(series: np.ndarray, bounds: np.ndarray, times: np.ndarray) -> float:
    """Return the segments' slopes, each in its own standard errors, as one standard normal score."""
    x, y = deviations(times, bounds), deviations(series, bounds)
    xy, xx, yy = (np.add.reduceat(terms, bounds[:-1]) for terms in (x * y, x * x, y * y))
    lengths = np.diff(bounds)
    if not (noisy := (xx > 0) & (yy > lengths * (1e-11 * np.abs(series).max()) ** 2)).any():
        return 0.0
    score = (xy[noisy] * np.sqrt((lengths - 1)[noisy] / xx[noisy] / yy[noisy])).sum() / np.sqrt(noisy.sum())
    rho = np.clip(residual_autocorrelation(series, bounds, times), 0, 1) if abs(score) > _HINT_OF_SLOPE else 0
    return float(score * np.sqrt((1 - rho) / (1 + rho)))


def _best_bend(series: np.ndarray, edges: np.ndarray, changes: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the bounds of the lines that fit best, with a bend at one of the changes."""
    candidates = (np.union1d(edges, [change]) for change in changes)
    return min(candidates, key=lambda bounds: np.square(residuals_of(series, bounds, times)).sum())


def bent_line(
    series: dict[str, np.ndarray], edges: np.ndarray, bounds: np.ndarray, times: np.ndarray
) -> str | None:
    """Name a series that clearly slopes, if lines with one bend describe all better than stairs, by BIC.

    All are judged together, since a true staircase in one can leave a faint one, like a line, in the other.
    """
    (head, bounds), edges = _beginning(bounds), _beginning(edges)[1]
    if not _FEW_STAIRS < len(bounds) - len(edges) <= _MOST_STAIRS:
        return None
    changes, times, sloping = np.setdiff1d(bounds, edges), times[head], None
    log_n = np.log(len(times))
    surplus = -len(changes) * log_n  # of the stairs' fit, over the price of their places
    for name, whole in series.items():
        if stairs := np.square(deviations(values := whole[head], bounds)).sum():
            bent = _best_bend(values, edges, changes, times)
            lines = np.square(residuals_of(values, bent, times)).sum()
            # Each stair has a level; the bend has a place, a level and a slope; and each run a slope.
            n_saved = len(changes) - 3 - (len(edges) - 1)
            surplus += len(times) * np.log(max(lines / stairs, 1e-300)) - n_saved * log_n
            if not sloping and abs(_slope_score(values, bent, times)) > _CLEAR_SLOPE:
                sloping = name
    return sloping if surplus < 0 else None


def has_trend(series: np.ndarray, edges: np.ndarray, bounds: np.ndarray, times: np.ndarray) -> bool:
    """Tell whether the series goes on rising or falling between its changes, as a true staircase does not."""
    (head, bounds), edges = _beginning(bounds), _beginning(edges)[1]
    series, times = series[head], times[head]
    score = _slope_score(series, bounds, times)
    if not _HINT_OF_SLOPE < abs(score) <= _CLEAR_SLOPE:
        return abs(score) > _CLEAR_SLOPE
    means = np.add.reduceat(series, bounds[:-1]) / np.diff(bounds)
    along = np.sign(score * np.diff(means))[~np.isin(bounds[1:-1], edges)]
    if along.sum() >= max(_MANY_STAIRS, len(along) / 2):
        return True
    line, stairs = np.square([residuals_of(series, edges, times), deviations(series, bounds)]).sum(axis=1)
    fits = line < stairs * np.exp(_STAIR_GAIN * (len(along) - _FEW_STAIRS) / len(series))
    return bool(fits and np.sign(score) * _slope_score(series, edges, times) > _CLEAR_SLOPE)


def _stands_out(power: np.ndarray, peak: int) -> bool:
    if (
        power[peak - 1 : peak + 2].sum() < _LEAST_SHARE * power.sum()
        or power[peak] < power[peak - 1 : peak + 2].max()
    ):
        return False
    # Steps and red noise also have strong low frequencies, but so have their neighbours below.
    below = power[max(1, peak - _NEIGHBOURS) : peak]
    around = np.r_[below, power[peak + 1 : peak + _NEIGHBOURS]]
    prominence = power[peak] / max(np.median(below), np.median(around), 1e-30 * power[peak])
    # The median of a few neighbours is often small by chance, as exponential order statistics tell.
    counts = np.arange(len(around) // 2 + 1, len(around) + 1)
    chance = len(power) * np.prod(counts / (counts + prominence))
    return bool(prominence > _LEAST_PROMINENCE and chance < _CYCLE_BY_CHANCE)


def seasonal_period(series: np.ndarray, places: np.ndarray) -> float | None:
    """Return the period of the slowest clear cycle, given each step's place on an even grid."""
    series, places = series[:_MOST_STEPS], places[:_MOST_STEPS] - places[0]
    series, places = series[places < 8 * _MOST_STEPS], places[places < 8 * _MOST_STEPS]
    if len(series) < 4 * _FEWEST_CYCLES or np.ptp(series) <= 1e-11 * np.abs(series).max():
        return None
    laid_out = np.bincount(places, (series - series.mean()) / np.ptp(series))
    spectrum, length = np.fft.rfft(laid_out), len(laid_out)
    power = spectrum.real**2 + spectrum.imag**2
    if length % 2 == 0:  # this frequency has no sine, so noise strays twice as far there
        power[-1] /= 2
    for peak in np.flatnonzero(power >= _LEAST_SHARE / 3 * power.sum()).tolist():
        if peak >= _FEWEST_CYCLES and _stands_out(power, peak):
            # The neighbours tell where between them the line lies.
            left, middle, right = np.r_[spectrum, spectrum[length - len(spectrum)].conj()][
                peak - 1 : peak + 2
            ]
            cycles = peak + np.clip(((left - right) / (2 * middle - left - right)).real, -0.5, 0.5)
            period = max(length / cycles, 2.0)
            # The roundest number that keeps in step with the cycle throughout.
            return next(
                near
                for digits in range(9)
                if abs(length / (near := round(float(period), digits)) - length / period) < 0.1
            )
    return None
