"""Values that are no measurements: infinities, fill values and, if the caller says so, gaps."""

import numpy as np

from .._engine import BadData, Block, Fault, quiet_copy

# Beyond this a value is worth a closer look.
HUGE = 1e19
_NETCDF_FILL = 9.969209968386869e36
_HUGE_FILLS = (1e20, 9.999e20, 1e30, 1e34, 1e35, 1e36, 1e37, float(np.finfo(np.float32).max))
_LOW_FILLS = (-999, -9999, -32767, -32768, -99999, -999999, -2147483647, -2147483648)
_MASK = "Open the file with its fill value decoded, or mask the value with `.where`."


def _first(block: Block, mask: np.ndarray, what: str, remedy: str) -> Fault:
    step, series = np.unravel_index(mask.argmax(), mask.shape)
    return block.fault(what.format(block.values[step, series]), int(step), int(series), remedy)


def refuse_gaps(block: Block) -> None:
    if (gaps := np.isnan(block.values)).any():
        remedy = "Use missing='skip' to estimate across gaps, or missing='drop' to leave such series out."
        raise BadData(_first(block, gaps, "missing='raise', and a value is missing", remedy))


def screen(block: Block, lowest: float, largest: float) -> Fault | None:
    """Raise for a value that cannot be data, and return one that probably is not.

    `lowest` is the least value so far, and `largest` at least about the greatest magnitude.
    """
    suspect = "The value {:g} looks like an undecoded fill value"
    if not largest < HUGE:
        sizes = np.abs(quiet_copy(block.values))
        for mask, what, remedy in (
            (
                np.isinf(sizes),
                "An infinite value ({:g}) was found",
                "Mask it with `.where(np.isfinite(...))`.",
            ),
            (
                sizes > 1e140,
                "The value {:g} is too large to square",
                "Rescale the data, or mask it with `.where`.",
            ),
            (np.abs(sizes / _NETCDF_FILL - 1) < 1e-4, "netCDF's fill value {:.3g} was not decoded", _MASK),
        ):
            if mask.any():
                raise BadData(_first(block, mask, what, remedy))
        peak = np.fmax.reduce(sizes, axis=None)
        if np.isclose(peak, _HUGE_FILLS, rtol=1e-7).any():
            return _first(block, sizes == peak, suspect, _MASK)
    if lowest in _LOW_FILLS:
        far_below = block.values < lowest / 2
        if far_below.any() and (block.values[far_below] == lowest).all():
            return _first(block, far_below, suspect, _MASK)
    return None
