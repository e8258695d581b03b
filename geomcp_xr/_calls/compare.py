"""`inspect` and `edivisive`: the paper's comparators, with GeomCP's input handling and result."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._errors import check_integer, check_number, check_seed, warn
from .._labels.coordinates import warn_of_disorder
from .._labels.inputs import Inputs
from .._labels.mapped import result_coordinates
from .._labels.result import result_dataset
from .._labels.schema import stamp
from .._memory import require_memory


class _Comparison:
    """The steps that both comparators take before and after their own."""

    def __init__(self, array: xr.DataArray, dim: Hashable) -> None:
        self.inputs = Inputs(array, dim)
        (self.field,) = self.inputs.fields
        self._coordinates = result_coordinates(array, (dim,))
        self._edges = np.array([0, self.field.n_steps])
        warn_of_disorder(self._coordinates.coords, dim, self._edges)

    def present_steps(self, counts: np.ndarray, n_series: int) -> np.ndarray:
        """Given how many series each step holds, return the steps that hold any."""
        steps = np.flatnonzero(counts)
        if not len(steps):
            raise ValueError("All values are missing, so there is nothing to search.")
        if n_gappy := int((counts[steps] < n_series).sum()):
            warn(f"Some series are missing at {n_gappy:,} steps, which are judged by the others.")
        self._counts = {
            "n_series_used": n_series,
            "n_series_left_out": self.field.n_series - n_series,
            "n_steps_left_out": len(counts) - len(steps),
        }
        return steps

    def result(self, steps: np.ndarray, scores: dict[int, float], attrs: dict[str, Any]) -> xr.Dataset:
        changes = sorted(scores)
        table = {"index": steps[changes], "score": np.array([scores[change] for change in changes], float)}
        dim = self.inputs.dim
        result = result_dataset(self._coordinates, {dim: self.field.n_steps}, self._edges, {(): table})
        return result.assign_attrs(stamp(dim) | self._counts | attrs)


def inspect(
    array: xr.DataArray, dim: Hashable, threshold: float | None, intervals: int, seed: int | None
) -> xr.Dataset:
    from .._comparators.inspect import find_changes, null_threshold, unit_noise
    from .._comparators.panel import read_panel

    if threshold is not None:
        check_number("threshold", threshold, ends="()")
    check_integer("intervals", intervals, 0)
    check_seed(seed)
    comparison = _Comparison(array, dim)
    _check_room(comparison.field.n_steps, 3, "Inspect")
    what = f"Inspect, which holds all {array.size:,} values,"
    require_memory(64 * array.size, what, "Coarsen the array, or use `detect` or `edivisive`.")
    with comparison.inputs.naming_places():
        panel, screening = read_panel(comparison.field)
    comparison.inputs.warn_of(screening)
    steps = comparison.present_steps((~np.isnan(panel)).sum(axis=1), panel.shape[1])
    _check_room(len(steps), 3, "Inspect")
    panel, n_flat = unit_noise(panel[steps])
    if n_flat:
        warn(
            f"The differences of {n_flat:,} series have no median absolute deviation: they are scaled by "
            "their root mean square instead, and constant series stay at zero."
        )
    if threshold is None:
        threshold = null_threshold(*panel.shape, seed or 0)
    scores = find_changes(panel, threshold, intervals, seed or 0)
    attrs = {
        "method": "inspect",
        "threshold": float(threshold),
        "intervals": int(intervals),
        "seed": int(seed or 0),
    }
    return comparison.result(steps, scores, attrs)


def _check_room(n_steps: int, needed: int, who: str) -> None:
    if n_steps < needed:
        raise ValueError(f"{who} needs at least {needed} steps, and the data has {n_steps}.")


def edivisive(
    array: xr.DataArray,
    dim: Hashable,
    alpha: float,
    min_size: int,
    level: float,
    permutations: int,
    n_changepoints: int | None,
    seed: int | None,
) -> xr.Dataset:
    from .._comparators.edivisive import PermutationTest, distances, find_changes
    from .._comparators.panel import read_pairs

    check_number("alpha", alpha, 0, 2, ends="(]")
    check_integer("min_size", min_size, 2)
    check_number("level", level, 0, 1, ends="()")
    check_integer("permutations", permutations, 1)
    check_seed(seed)
    attrs = {"method": "edivisive", "alpha": float(alpha), "min_size": int(min_size)}
    test, who = None, f"E-Divisive with min_size={min_size}"
    if n_changepoints is None:
        if level * (permutations + 1) < 1:
            raise ValueError(
                f"permutations={permutations} can never reach level={level}. Use {1 / level:.0f} or more."
            )
        test = PermutationTest(level, permutations, np.random.default_rng(seed or 0))
        attrs |= {"level": float(level), "permutations": int(permutations), "seed": int(seed or 0)}
    else:
        check_integer("n_changepoints", n_changepoints, 0)
        attrs["n_changepoints"] = int(n_changepoints)
        who += f" and n_changepoints={n_changepoints}"
    comparison = _Comparison(array, dim)
    n_steps, needed = comparison.field.n_steps, min_size * ((n_changepoints or 1) + 1)
    _check_room(n_steps, needed, who)
    what = f"E-Divisive, which holds the distances between all {n_steps:,} steps,"
    require_memory(96 * n_steps**2, what, "Coarsen the steps, or use `detect`.")
    with comparison.inputs.naming_places():
        pairs, screening = read_pairs(comparison.field)
    comparison.inputs.warn_of(screening)
    shared = np.broadcast_to(pairs.shared, pairs.squares.shape)
    steps = comparison.present_steps(shared.diagonal(), pairs.n_series)
    _check_room(len(steps), needed, who)
    scores = find_changes(
        distances(pairs.squares, shared, pairs.n_series, steps, alpha), int(min_size), n_changepoints, test
    )
    if n_changepoints is not None and len(scores) < n_changepoints:
        warn(f"Only {len(scores)} of n_changepoints={n_changepoints} fit: no segment is left to split.")
    return comparison.result(steps, scores, attrs)
