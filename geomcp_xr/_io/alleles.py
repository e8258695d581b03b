"""Columns of allele frequencies, which belong to the sample whose log ratio stands beside them."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from .._input.roles import words
from .tables.columns import SAMPLE

IMBALANCE = "imbalance"
_FREQUENCY = {"baf", "vaf", "allele", "freq", "frequency"}
_ALLELIC = _FREQUENCY | {IMBALANCE, "mbaf", "allelic"}
_RATIO = {"log", "log2", "logr", "lrr", "l2r", "r", "ratio", "ratios", "logratio", "log2ratio", "b", ""}
# A frequency this near to 0 or 1 is that of a homozygous probe, which says nothing of the copies.
_HOMOZYGOUS = 0.03


def is_allelic(name: Hashable) -> bool:
    return bool(words(name) & _ALLELIC)


def _imbalance(column: xr.DataArray) -> np.ndarray:
    values = column.values
    if not words(column[SAMPLE].item()) & _FREQUENCY:
        return values
    return np.where(np.abs(values - 0.5) < 0.5 - _HOMOZYGOUS, np.abs(values - 0.5), np.nan)


def with_imbalance(array: xr.DataArray) -> xr.Dataset:
    """Return a table's samples, and as a second variable their allelic imbalance if it has any."""
    names = array[SAMPLE].values.tolist()
    allelic = {frozenset(words(name) - _ALLELIC - _RATIO): name for name in names if is_allelic(name)}
    others = [name for name in names if not is_allelic(name)]
    if not (allelic and others and (array.sel({SAMPLE: others}) < 0).any()):
        return array.to_dataset()
    ratios = array.sel({SAMPLE: others})
    imbalance = xr.full_like(ratios, np.nan)
    for number, name in enumerate(others):
        owner = frozenset(words(name) - _RATIO) if len(others) > 1 else next(iter(allelic))
        if (column := allelic.pop(owner, None)) is not None:
            imbalance[:, number] = _imbalance(array.sel({SAMPLE: column}))
    if allelic:
        raise ValueError(
            f"The column {next(iter(allelic.values()))!r} holds allele frequencies, and no column of "
            "log ratios has a name like it. Name both by their sample, or choose the samples with --var."
        )
    return ratios.to_dataset().assign({IMBALANCE: imbalance})
