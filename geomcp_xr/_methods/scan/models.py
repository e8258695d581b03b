"""The model in whose level each kind of change shows (1, 11, 22)."""

from collections.abc import Collection, Iterator

import numpy as np

from ..._statistics.model import Model, fit_model, fit_sizes
from ..._statistics.preparing import Series, detrended, quarter_series
from ..._statistics.season import CycleFit
from ..._statistics.selection import Rules
from .setup import MEAN, SEASON, VARIANCE, Setup


def models_of(
    series: Series,
    cycle: CycleFit | None,
    setup: Setup,
    edges: np.ndarray,
    kinds: Collection[int],
    n_series: float = 1,
    n_red: float = 1,
) -> Iterator[tuple[int, Model]]:
    """Yield the mean's model of deseasoned series, and then those of the other kinds that are wanted.

    `edges` part the known segments. `n_series` are pooled, of which `n_red` look red.
    """
    axis, rules = setup.axis, Rules(setup.axis.trend, n_series, n_red)
    # Of many series with rare events, one has two in a row and no other, which would pass for light tails.
    shared, most_dof = (edges, series.most_dof) if n_series > 1 else (None, 1e9)
    model = fit_model(detrended(series, axis), axis.runs, rules, shared, most_dof)
    yield MEAN, model
    if VARIANCE in kinds:
        yield VARIANCE, fit_sizes(model, axis, edges, rules)
    if SEASON in kinds and cycle is not None:
        axis, shared = axis.of_quarters(), None if shared is None else setup.marks(SEASON, shared)
        rules = Rules(False, n_series, n_series)
        yield SEASON, fit_model(quarter_series(series, cycle, axis), axis.runs, rules, shared)
