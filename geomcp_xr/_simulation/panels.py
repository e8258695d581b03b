"""`simulate`: the scenarios of the paper's study, and a few in which its method fails."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import DTypeLike

from .._errors import check_choice, check_integer, check_number, check_seed
from .._memory import require_memory
from .scenario import Scenario

_SPACING = 30
_DIMS = ("time", "series")


def _positions(changes: object, n_steps: int, rng: np.random.Generator) -> np.ndarray:
    if changes is None:
        changes = math.ceil(n_steps / 200)
    if isinstance(changes, numbers.Number):
        check_integer("changes", changes, 0)
        count = int(changes)  # type: ignore[call-overload]
        slack = n_steps - _SPACING * (count + 1) if count else 0
        if slack < 0:
            raise ValueError(
                f"changes={count} do not fit {_SPACING} steps apart in {n_steps}. Give their positions."
            )
        # Sorted draws without replacement, less their ranks, are uniform over all valid placements.
        return (
            np.sort(rng.choice(slack + count, count, replace=False))
            + (_SPACING - 1) * np.arange(count)
            + _SPACING
        )
    positions = np.asarray(changes)
    if positions.ndim != 1 or (positions.size and positions.dtype.kind not in "iu"):
        raise TypeError(f"changes={changes!r} must be a count, or a list of integer positions.")
    if (np.diff(np.r_[0, positions.astype(np.int64), n_steps]) <= 0).any():
        raise ValueError(f"changes={changes!r} must rise, and lie between 1 and {n_steps - 1}.")
    return positions.astype(np.int64)


def _block(scenario: Scenario, block_info: Any = None) -> np.ndarray:
    return scenario.block(*(slice(*ends) for ends in block_info[None]["array-location"]))


def _lazily(scenario: Scenario, shape: tuple[int, int], chunks: object) -> Any:
    import dask.array

    if isinstance(chunks, Mapping):
        if not set(chunks) <= set(_DIMS):
            raise ValueError(f"chunks={chunks!r} may only name 'time' and 'series'.")
        chunks = tuple(chunks.get(dim, -1) for dim in _DIMS)
    chunks = dask.array.core.normalize_chunks(chunks, shape, dtype=scenario.dtype)
    return dask.array.map_blocks(
        _block, scenario, chunks=chunks, meta=np.empty((0, 0), scenario.dtype), dtype=scenario.dtype
    )


def simulate(
    n_steps: int = 1000,
    n_series: int = 100,
    *,
    changes: int | Sequence[int] | None = None,
    mean: float = 1.2,
    variance: float = 1.0,
    sparsity: float = 1.0,
    direction: Literal["up", "down", "alternating", "random"] = "up",
    mixed_signs: bool = False,
    covariance: Literal["independent", "block", "random"] = "independent",
    rho: float = 0.0,
    seed: int | None = None,
    chunks: Mapping[str, int] | tuple[int, int] | int | Literal["auto"] | None = None,
    dtype: DTypeLike = "float64",
) -> xr.DataArray:
    """Simulate a Gaussian panel with known changes.

    Parameters
    ----------
    n_steps, n_series : int
        The paper's n and p.
    changes : int or sequence of int, optional
        Their positions, or how many to place at random, 30 steps or more from each other and the ends. By
        default ceil(n / 200); 0 gives noise alone.
    mean : float, default 1.2
        The paper's Θ: a change adds Θ / √p to each series. Use 0 for changes in variance alone.
    variance : float, default 1
        The paper's Φ: a change multiplies each standard deviation by Φ ** (1 / √p).
    sparsity : float, default 1
        The paper's κ: the chance that a series takes part in a change. Those that do move 1 / κ as far.
    direction : {"up", "down", "alternating", "random"}
        Of successive changes. The paper's tables are for "up".
    mixed_signs : bool, default False
        Let each series go its own way at each change.
    covariance : {"independent", "block", "random"}
        Between series: none; pairs correlated by ±0.3 to 0.6; or a random rotation of variances from 30 to 1.
    rho : float, default 0
        The lag-1 autocorrelation of AR(1) noise. Its variance does not depend on this.
    seed : int, optional
        The same seed gives the same panel, whatever the chunks.
    chunks : mapping, tuple, int or "auto", optional
        Return a lazy Dask array with these chunks.
    dtype : dtype, default "float64"
        A floating-point type.

    Returns
    -------
    xarray.DataArray
        Along `time` and `series`, with the first step of each new segment in ``attrs["true_changes"]``.
    """
    check_integer("n_steps", n_steps, 1)
    check_integer("n_series", n_series, 1)
    check_number("mean", mean, -math.inf, ends="()")
    check_number("variance", variance, ends="()")
    check_number("sparsity", sparsity, 0, 1, ends="(]")
    check_number("rho", rho, -0.9999, 0.9999, ends="[]")
    check_choice("direction", direction, ("up", "down", "alternating", "random"))
    check_choice("covariance", covariance, ("independent", "block", "random"))
    check_seed(seed)
    if np.dtype(dtype).kind != "f":
        raise TypeError(f"dtype={dtype!r} must be a floating-point type.")
    if covariance == "random":
        require_memory(
            32 * n_series**2, f"A random covariance of {n_series:,} series", "Use covariance='block'."
        )
    if chunks is None:
        require_memory(24 * n_steps * n_series, f"A panel of {n_steps:,} × {n_series:,}", "Give `chunks`.")

    rng = np.random.default_rng(seed)
    positions = _positions(changes, n_steps, rng)
    if direction == "random":
        directions = rng.choice([1, -1], len(positions))
    else:
        directions = np.resize({"up": [1], "down": [-1], "alternating": [1, -1]}[direction], len(positions))
    entropy = int(rng.integers(2**63))
    scenario = Scenario(
        n_series,
        positions,
        directions,
        mean,
        variance,
        sparsity,
        mixed_signs,
        covariance,
        rho,
        entropy,
        np.dtype(dtype),
    )
    shape = (n_steps, n_series)
    values = (
        scenario.block(slice(0, n_steps), slice(0, n_series))
        if chunks is None
        else _lazily(scenario, shape, chunks)
    )
    coords = {dim: pd.RangeIndex(size) for dim, size in zip(_DIMS, shape, strict=True)}
    return xr.DataArray(values, coords, _DIMS, name="simulated", attrs={"true_changes": positions.tolist()})
