"""Evidence from a few series of each part, such as a pixel's bands (23). Many parts are judged at once."""

import numpy as np

from ..._statistics.contrasts import NOTABLE, Contrasts, contrasts
from ..._statistics.model import Model
from .evidence import NONE, Autocorrelation, Evidence, least_square, normal_score
from .grid import standing_out
from .null import gamma_score, least_ratio
from .setup import SEASON, SLOPE

# For taking the better of two statistics, which mostly agree.
CHARGE = np.log(1.5)


def _correlations(model: Model, n_bands: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each part's c₂ and c₃ (18), from the correlations of its innovations."""
    rows = model.series.sampling.unpack(model.innovations)
    rows = (rows / np.sqrt((rows**2).sum(axis=1, keepdims=True) + 1e-9)).reshape(-1, n_bands, rows.shape[1])
    products = np.maximum(np.abs(rows @ rows.swapaxes(1, 2)), np.eye(n_bands))
    second, third = ((own * products).sum(axis=(1, 2)) for own in (products, products @ products))
    return second / n_bands**2 - 1 / n_bands, third / n_bands**3 - 1 / n_bands**2


def add_bands(evidence: Evidence, kind: int, model: Model) -> None:
    """Take in as many series for each part, one part after another."""
    setup, layout = evidence.setup, evidence.layout
    if (n_bands := len(model.values) // len(layout.edges)) == 1:
        evidence.add_series(kind, model)
        return
    second, third = _correlations(model, n_bands)
    autocorrelation = Autocorrelation(
        *(own.reshape(-1, n_bands).mean(axis=1) for own in (model.gain**2, model.time_constant))
    )
    model, grid = setup.on_steps(kind, model), setup.grid(kind)
    kinds = (kind, SLOPE)[: 1 + model.trend]

    def tested(part: np.ndarray, windows: np.ndarray) -> Contrasts:
        """The last two axes are (band, window)."""
        found = contrasts(
            model, (part * n_bands + np.arange(n_bands)[:, None]).ravel(), np.tile(windows, n_bands)
        )
        return Contrasts(*(own.reshape(*own.shape[:-1], n_bands, len(part)) for own in found))

    def scores(part: np.ndarray, windows: np.ndarray) -> np.ndarray:
        scores, is_long = np.full((len(kinds), len(part)), NONE), setup.are_long(kind, windows)
        found = tested(part := part[is_long], windows[:, is_long])
        n_speaking = found.speaks.sum(axis=1).clip(1)
        score = np.maximum(
            normal_score(found.tempered.max(axis=1)) - np.log(n_speaking),
            gamma_score(found.tempered.sum(axis=1) / n_speaking, second[part], third[part], n_speaking),
        )
        scores[:, is_long] = np.where(found.speaks.any(axis=1), score - CHARGE, NONE)
        return scores

    part, now = layout.part[layout.slides], layout.stills[layout.change]
    slides = tested(part, layout.windows[:, layout.slides])
    profiles = slides.squares(slides.variance[:, now]).sum(axis=1) / (2 + 2 * n_bands * second[part])
    for own, score, profile in zip(kinds, scores(layout.part, layout.windows), profiles, strict=True):
        evidence.add(own, score, profile, autocorrelation)

    if kind == SEASON:
        return
    # The greatest square is at least the mean one.
    least = evidence.least_scores(kind, autocorrelation) + CHARGE
    floors = np.minimum(least_square(least), least_ratio(least, second[:, None], n_bands)).clip(NOTABLE)
    series, number, _ = standing_out(model, grid, floors.repeat(n_bands, axis=0))
    part, number = np.divmod(
        np.unique(series // n_bands * grid.offsets[-1] + number), max(grid.offsets[-1], 1)
    )
    for own, score in zip(kinds, scores(part, grid.windows(number)), strict=True):
        evidence.propose(own, part, number, score, autocorrelation)
