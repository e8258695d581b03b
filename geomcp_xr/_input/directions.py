"""Variables that are angles, such as the wind's direction. North is no step from 359° to 0°."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from .._engine import Block, Field, quiet_copy
from .._engine.faults import Describe
from .values.arrays import units_of

_DIRECTION = re.compile(r"(.+_)?direction(_of_.+)?")
_CUTS = np.linspace(0, 1, 36, endpoint=False)[:, None]


def full_turn(array: xr.DataArray) -> float | None:
    """Return 360 or 2π, if the CF standard name says that the values are directions."""
    if not _DIRECTION.fullmatch(str(array.attrs.get("standard_name", ""))):
        return None
    units = (units_of(array.variable) or "degree").lower()
    return 360.0 if units.startswith(("deg", "°")) else 2 * np.pi if units.startswith("rad") else None


def _unwrapped(turn: float, block: Block) -> np.ndarray:
    """Cut each series' circle where it has the fewest values.

    Their density is estimated with the kernel (1 + cos)².
    """
    turns = quiet_copy(block.values) / turn
    # What is no angle stays as it is, for the checks of fill values.
    is_angle = np.abs(turns) <= 2
    waves = np.exp(2j * np.pi * np.where(is_angle, turns, 0)) * is_angle
    at_cuts = np.exp(-2j * np.pi * _CUTS)
    density = (4 * at_cuts * waves.sum(axis=0) + at_cuts**2 * (waves**2).sum(axis=0)).real
    cut = _CUTS[density.argmin(axis=0), 0]
    return turn * np.where(is_angle, (np.where(is_angle, turns, 0) - cut) % 1 + cut, turns)


def unwrapped(field: Field, turn: float, describe: Describe) -> Field:
    """Return a lazy field whose values are plain numbers, and right up to whole turns."""
    from .._engine import map_series

    bare = replace(field.as_one_part, weights=None, reference=None)
    values = np.moveaxis(
        map_series(bare, partial(_unwrapped, turn), field.n_steps, describe), 0, field.axes.time
    )
    return replace(field, array=values, storage_chunks=None, decode=None)


def wrapped(values: np.ndarray, array: xr.DataArray) -> np.ndarray:
    """Return levels of an array, which may be lazy, within one turn if they are directions."""
    return values if (turn := full_turn(array)) is None else values % turn
