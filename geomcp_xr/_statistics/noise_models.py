"""The models of noise, and how well each fits what was measured (8)."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .spectrum import band_edges, spectrum_of
from .tuning import TUNING

# A model's slow part must add this share of the white one, at the cosine with this number.
_FAINTEST, _SEEN_AT = 0.25, 8
# The prior weight of slow noise alone, where it has 1 under white noise.
_ALONE = 4.0
# Where its spectrum has become level, a random walk may cross it, at the cosines with these numbers.
_CROSSINGS = (3, 6, 12, 24)


def _slow_spectra(frequencies: np.ndarray, n_octaves: int, per_octave: int = 1) -> list[np.ndarray]:
    """Return (shape, frequency) the spectra of AR(1), of AR(1) applied twice, and of power laws."""
    squares = (2 * np.sin(frequencies / 2)) ** 2
    phi = np.exp(-(2.0 ** -np.arange(-1, n_octaves, 1 / per_octave)))[:, None]
    slow = 1 / (1 + phi * squares / (1 - phi) ** 2)
    return [slow, slow[per_octave:] ** 2, squares ** -np.arange(0.125, 1.1, 0.125)[:, None]]


def slow_scatters(octaves: Sequence[float], n_octaves: int, per_octave: int = 1) -> list[np.ndarray]:
    """Return (shape, scale) the scatter that those spectra give, from the log2 of each scale's length."""
    frequencies = np.geomspace(2.0**-n_octaves / 50, np.pi, 2000)
    angles = 2.0 ** np.array(octaves)[:, None] * frequencies / 2
    # Where the sine turns too fast for these frequencies, its mean stands for it.
    gains = np.where(angles < 30, np.sin(angles) ** 4, 3 / 8) / np.sin(frequencies / 2) ** 2 * frequencies
    gains /= gains.sum(axis=1, keepdims=True)
    return [each @ gains.T for each in _slow_spectra(frequencies, n_octaves, per_octave)]


class Models(NamedTuple):
    """White noise comes first. Slow noise follows: alone, under white noise, or over a random walk."""

    spectra: np.ndarray  # (model, band)
    scatters: np.ndarray  # (model, scale)
    prior: np.ndarray


@lru_cache(32)
def _models(n_places: int, white: float, weights: tuple[float, ...], over_walk: float) -> Models:
    edges, n_scales = band_edges(n_places), n_places.bit_length()
    spectra = _slow_spectra(np.pi / 2 / edges[-1] * (edges[:-1] + edges[1:] - 1), n_scales)
    # A shape is its bands and then its scales, and is 1 in the fastest band.
    families = [
        np.hstack(tables) / tables[0][:, -1:]
        for tables in zip(spectra, slow_scatters(range(n_scales), n_scales), strict=True)
    ]
    bands = edges.searchsorted([_SEEN_AT, *_CROSSINGS]).clip(max=len(edges) - 2)
    ratios, walk, models, prior = 2.5 ** np.arange(1, -4 * n_scales, -1), families[-1][-1], [], []
    for shapes, weight in zip(families, weights, strict=True):
        for shape in shapes:
            under_white = ratios[ratios * shape[bands[0]] > _FAINTEST, None] * shape + 1
            level = np.unique(bands[1:][shape[bands[1:]] > shape[0] / 2])
            models += [shape, *under_white, *(shape + (shape / walk)[level, None] * walk)]
            prior += [weight * each for each in [_ALONE] + [1] * len(under_white) + [over_walk] * len(level)]
    of_bands, of_scales = np.split(np.array([np.ones_like(walk), *models]), [len(edges) - 1], axis=1)
    return Models(of_bands, of_scales, np.r_[white, (1 - white) * (np.array(prior) / sum(prior))])


def models_for(n_places: int) -> Models:
    return _models(n_places, TUNING.white_prior, TUNING.shapes, TUNING.over_walk)


def likelihoods(variance: np.ndarray, dof: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (series, model) each model's log likelihood over that of white noise, and its log size.

    The first two are (series, measure) of χ² variables, and the last (model, measure) their means.
    """
    total = dof.sum(axis=1, keepdims=True).clip(1e-9)
    log_size = np.log(variance * dof / total @ (1 / expected.T) + 1e-30)
    return (total * (log_size[:, :1] - log_size) - dof @ np.log(expected.T)) / 2, log_size


def deviances(residuals: np.ndarray, weights: np.ndarray, least: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return minus twice Whittle's log likelihood of each row: under white noise, and over all the models."""
    (variance, dof, _), models = spectrum_of(residuals, weights), models_for(residuals.shape[1])
    variance += least + 1e-30
    # A band with many values is its own model, or the models' slightest misfit would outweigh all else.
    modelled = dof / np.hypot(1, dof / TUNING.model_dof)
    logs, log_size = likelihoods(variance, modelled, models.spectra)
    white = modelled.sum(axis=1) * log_size[:, 0] + np.vecdot(dof - modelled, np.log(variance))
    best = logs.max(axis=1)
    return white, white - 2 * (best + np.log(np.exp((logs - best[:, None]).clip(-60)) @ models.prior))
