"""The noise at every scale, and how well it is known, as an average of many models (8, 9)."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .noise_models import likelihoods, models_for
from .scatter import Scatter
from .spectrum import Spectrum
from .tuning import TUNING

# The tables have so many lengths in each octave.
_RUNGS = 4
_ROUNDS_OF_POOLING = 12
# For Student's t: t² / dof, against the share of t² / 2 that is left in the log of its tail.
_RATIOS = np.geomspace(1e3, 1e-3, 60)
_SHARES = np.log1p(_RATIOS) / _RATIOS

Lengths = tuple[np.ndarray, np.ndarray, np.ndarray]
# From a table of (series, rung) and the rungs of some windows, to their values.
Lookup = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Kin(NamedTuple):
    """Members whose noise may be alike."""

    members: slice
    sample: slice  # those from which their prior is learnt
    n_independent: float  # that those are worth; 0 keeps the general prior
    white_odds: float = 1.0  # a factor to it
    brevity: float = 0.0  # a model's prior falls by this power of its rise beyond 8 values a side


def on_rungs(table: np.ndarray, octaves: Sequence[float]) -> np.ndarray:
    """Return (row, rung) from (row, scale), given the log2 of each scale's length."""
    rungs = np.arange(math.ceil(octaves[-1]) * _RUNGS + 1) / _RUNGS
    return table @ np.array([np.interp(rungs, octaves, row) for row in np.eye(len(octaves))])


class Noise(NamedTuple):
    """Each is (series, rung), for stretches of `lengths` values."""

    variance: np.ndarray  # of white noise in which neighbouring means would differ as much
    of_mean: np.ndarray  # the variance of one stretch's mean, but for a constant
    dof: np.ndarray

    @classmethod
    def of(cls, log_variance: np.ndarray, dof: np.ndarray, octaves: Sequence[float]) -> "Noise":
        """From (series, scale), given the log2 of each scale's length."""
        variance = np.exp(on_rungs(log_variance, octaves))
        # A mean varies by what all wider scales add to it. Beyond the widest, the noise counts as white.
        added = variance / 2 ** (np.arange(variance.shape[1]) / _RUNGS)
        added[:, :-1] *= 1 - 2 ** (-1 / _RUNGS)
        return cls(variance, added[:, ::-1].cumsum(axis=1)[:, ::-1], 1 / on_rungs(1 / dof, octaves))

    @property
    def lengths(self) -> np.ndarray:
        return 2 ** (np.arange(self.variance.shape[-1]) / _RUNGS)

    @property
    def redness(self) -> np.ndarray:
        """(series,) the share of the noise at 4 values a side that is not there at 1."""
        return 1 - self.variance[:, 0] / self.variance[:, self.rung(4)]

    def rung(self, length: np.ndarray | float) -> np.ndarray:
        octaves = np.log2(np.maximum(length, 1), dtype=np.float32)
        return np.minimum(_RUNGS * octaves + 0.5, self.variance.shape[-1] - 1).astype(np.intp)

    def of_contrast(self, lengths: Lengths, lookup: Lookup) -> np.ndarray:
        """Return the variance of a step's z, from the lengths of its sides and between their centres (13)."""
        (a, b, d), length = map(self.rung, lengths), self.lengths
        wide = lookup(self.variance, d)
        of_means = [lookup(self.of_mean, rung) for rung in (a, b, d)]
        total = of_means[0] + of_means[1] - 2 * (of_means[2] - wide / length[d])
        least = np.minimum(wide, lookup(self.variance, np.minimum(a, b)))
        return np.maximum(total / (1 / length[a] + 1 / length[b]), least)


def _posterior(
    logs: np.ndarray, models: np.ndarray, prior: np.ndarray, kin: list[Kin], n_parts: int
) -> np.ndarray:
    """Return (series, model).

    A family's prior is drawn toward the models' shares in it: empirical Bayes (9).
    """
    posterior = np.exp((logs - logs.max(axis=1, keepdims=True)).clip(-60))
    rise = models[:, -1] / models[:, :4][:, -1]
    for members, sample, n_independent, white_odds, brevity in kin:
        rows, shares = slice(members.start * n_parts, members.stop * n_parts), prior
        trust = max(n_independent - 1, 0) / (n_independent + TUNING.prior_series)
        likelihoods = posterior[sample]
        for _ in range(_ROUNDS_OF_POOLING if trust else 0):
            support = 1 / (likelihoods @ shares) @ likelihoods / len(likelihoods)
            shares = (1 - trust) * prior + trust * shares * support
        posterior[rows] *= shares * rise**-brevity
        # Means of the first family's series, and what is left of them, are no more likely to be white.
        prior = shares if not members.start and shares[0] < prior[0] else prior
        white, red = posterior[rows, 0], posterior[rows, 1:].sum(axis=1)
        white *= white_odds
        # Between frequent changes no wide stretch is left to rule out slow noise, so the odds for white
        # are squared, unless the family is known to be red.
        white *= (white / red).clip(1, 1e6) ** (1 - trust * (1 - shares[0] ** 2))
    return posterior / posterior.sum(axis=1, keepdims=True)


def _doubt(
    posterior: np.ndarray, log_size: np.ndarray, models: np.ndarray, log_variance: np.ndarray, square: float
) -> np.ndarray:
    """Return (series, scale) 1 over the degrees of freedom of the Student's t that stands for the mixture.

    Both pass this square equally often.
    """
    sizes = np.exp(log_size[:, :1] - log_size).astype(np.float32)
    chances = posterior.astype(np.float32)
    doubt = np.zeros_like(log_variance)
    relative = np.exp(log_variance - log_size[:, :1]).astype(np.float32)
    for scale, model in enumerate(models.T):
        exponents = sizes * (-square / 2 / model).astype(np.float32)
        exponents *= relative[:, scale, None]
        tail = np.vecdot(chances, np.exp(exponents.clip(-80))).astype(float)
        doubt[:, scale] = np.interp(-2 * np.log(tail) / square, _SHARES, _RATIOS) / square
    return doubt


def fit_noise(
    scatter: Scatter, spectrum: Spectrum, least: np.ndarray, finest: int, kin: list[Kin], n_parts: int
) -> Noise:
    """Average the models by their posterior, and let each scale's own scatter correct the result (9).

    Scale 0 of the scatter is scale `finest` of the noise.
    """
    spectra, models, prior = models_for(spectrum.n_places)
    # The slowest cosines count most, since the models serve for the widest scales.
    dof = spectrum.dof / (1 + ((spectrum.dof.cumsum(axis=1) - spectrum.dof / 2) / TUNING.model_dof) ** 2)
    logs, log_size = likelihoods(spectrum.variance + least, dof, spectra)
    posterior, log_models = _posterior(logs, models, prior, kin, n_parts), np.log(models)
    sized = posterior * log_size
    mean = posterior @ log_models + sized.sum(axis=1, keepdims=True)
    square = posterior @ log_models**2 + 2 * sized @ log_models + np.vecdot(sized, log_size)[:, None]
    error = (square - mean**2).clip(0)
    mean += error / 4
    trust = -np.expm1(-scatter.dof / TUNING.model_dof)
    variance = (1 - trust) * np.exp(mean) + trust * (scatter.variance + least)
    doubt = _doubt(
        posterior, log_size, models, mean, TUNING.matched_at * 2 * (8 + np.log(len(logs) / n_parts))
    )
    dof = np.maximum(1 / (doubt + 1 / scatter.dof.sum(axis=1, keepdims=True).clip(1)), scatter.dof).clip(1)

    return Noise.of(np.log(np.maximum(variance, least)), dof, range(finest, finest + dof.shape[1]))
