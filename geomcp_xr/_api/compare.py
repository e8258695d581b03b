"""`inspect` and `edivisive`: the paper's comparators, with GeomCP's input handling and result."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from .._errors import check_choice, check_integer, check_number, check_seed, warn
from .._input.coordinates import run_edges
from .._input.inputs import Inputs
from .._input.order import warn_of_disorder
from .._memory import require_memory
from .._methods.comparators.dependence import clear_autocorrelation, squared_moves
from .._results.mapped import result_coordinates
from .._results.result import result_dataset
from .._results.schema import seed_attribute, stamp
from .map import SCALES, warn_of_flat_series


class _Comparison:
    """The steps that both comparators take before and after their own."""

    def __init__(self, array: xr.DataArray, dim: Hashable, by: Hashable | None) -> None:
        self.inputs = Inputs(array, dim)
        (self.field,) = self.inputs.fields
        dim, self._by = self.inputs.dim, by
        self._coordinates = result_coordinates(self.inputs.data, (dim,))
        self._all_edges = run_edges(self._coordinates.coords, dim, by, self.field.n_steps)
        warn_of_disorder(self._coordinates.coords, dim, self._all_edges, by)
        # The steps that are searched, and where their runs begin among them.
        self.steps, self.edges = np.arange(self.field.n_steps), self._all_edges

    def check_room(self, needed: int, who: str) -> None:
        if (longest := np.diff(self.edges).max()) < needed:
            where = "the data" if self._by is None else f"the longest run of by={self._by!r}"
            raise ValueError(f"{who} needs at least {needed} steps, and {where} has {longest}.")

    def keep_present_steps(self, counts: np.ndarray, n_series: int) -> None:
        """Given how many series each step holds, leave out the steps that hold none."""
        self.steps = np.flatnonzero(counts)
        if not len(self.steps):
            raise ValueError("All values are missing, so there is nothing to search.")
        self.edges = np.unique(self.steps.searchsorted(self._all_edges))
        if n_gappy := int((counts[self.steps] < n_series).sum()):
            warn(f"Some series are missing at {n_gappy:,} steps, which are judged by the others.")
        self._counts = {
            "n_series_used": n_series,
            "n_series_left_out": self.field.n_series - n_series,
            "n_steps_left_out": len(counts) - len(self.steps),
        }

    def warn_of_autocorrelation(self, over_one: np.ndarray, over_two: np.ndarray, who: str) -> None:
        if rho := clear_autocorrelation(over_one, over_two, self.edges):
            warn(
                f"The series are autocorrelated (lag 1: about {rho:.2f}), which {who} takes for changes. "
                "Use `scan`, which allows for it."
            )

    def result(self, scores: dict[int, float], attrs: dict[str, object]) -> xr.Dataset:
        changes = sorted(scores)
        table = {"index": self.steps[changes], "score": np.array([scores[step] for step in changes], float)}
        dim = self.inputs.dim
        result = result_dataset(self._coordinates, {dim: self.field.n_steps}, self._all_edges, table)
        by = {} if self._by is None else {"by": str(self._by)}
        return result.assign_attrs(stamp(dim) | self._counts | attrs | by)


def inspect(
    array: xr.DataArray,
    dim: Hashable,
    threshold: float | None,
    intervals: int,
    min_size: int,
    by: Hashable | None,
    seed: int | None,
) -> xr.Dataset:
    from .._methods.comparators.inspect import find_changes, null_threshold, shortest_interval, unit_noise
    from .._methods.comparators.panel import read_panel

    if threshold is not None:
        check_number("threshold", threshold, ends="()")
    check_integer("intervals", intervals, 0)
    check_integer("min_size", min_size, 1)
    check_seed(seed)
    comparison, min_size = _Comparison(array, dim, by), int(min_size)
    room = shortest_interval(min_size), f"Inspect with min_size={min_size}"
    comparison.check_room(*room)
    what = f"Inspect, which holds all {array.size:,} values,"
    require_memory(64 * array.size, what, "Coarsen the array, or use `scan`.")
    with comparison.inputs.naming_places():
        panel, screening = read_panel(comparison.field)
    comparison.inputs.warn_of(screening)
    comparison.keep_present_steps((~np.isnan(panel)).sum(axis=1), panel.shape[1])
    comparison.check_room(*room)
    edges = tuple(comparison.edges.tolist())
    panel, n_flat = unit_noise(panel[comparison.steps], edges)
    if n_flat:
        warn(
            f"The differences of {n_flat:,} series have no median absolute deviation: they are scaled by "
            "their root mean square instead, and constant series stay at zero."
        )
    if threshold is None:
        threshold = null_threshold(edges, panel.shape[1], min_size, seed or 0)
    if scores := find_changes(panel, edges, min_size, threshold, intervals, seed or 0):
        comparison.warn_of_autocorrelation(squared_moves(panel, 1), squared_moves(panel, 2), "Inspect")
    attrs = {
        "method": "inspect",
        "threshold": float(threshold),
        "intervals": int(intervals),
        "min_size": min_size,
        "seed": seed_attribute(seed),
    }
    return comparison.result(scores, attrs)


def edivisive(
    array: xr.DataArray,
    dim: Hashable,
    alpha: float,
    min_size: int,
    level: float,
    permutations: int,
    n_changepoints: int | None,
    scale: str | None,
    by: Hashable | None,
    seed: int | None,
) -> xr.Dataset:
    from .._methods.comparators.edivisive import PermutationTest, distances, find_changes
    from .._methods.comparators.panel import read_pairs

    check_number("alpha", alpha, 0, 2, ends="(]")
    check_integer("min_size", min_size, 2)
    check_number("level", level, 0, 1, ends="()")
    check_integer("permutations", permutations, 1)
    check_choice("scale", scale, SCALES)
    check_seed(seed)
    attrs = {
        "method": "edivisive",
        "alpha": float(alpha),
        "min_size": int(min_size),
        "scale": scale or "none",
    }
    test, who = None, f"E-Divisive with min_size={min_size}"
    if n_changepoints is None:
        if level * (permutations + 1) < 1:
            raise ValueError(
                f"permutations={permutations} can never reach level={level}. Use {1 / level:.0f} or more."
            )
        test = PermutationTest(level, permutations, np.random.default_rng(seed or 0))
        attrs |= {"level": float(level), "permutations": int(permutations), "seed": seed_attribute(seed)}
    else:
        check_integer("n_changepoints", n_changepoints, 0)
        attrs["n_changepoints"] = int(n_changepoints)
        who += f" and n_changepoints={n_changepoints}"
    comparison = _Comparison(array, dim, by)
    # Several runs may share the changes, so then only the search can tell whether all fit.
    room = min_size * ((n_changepoints or 1) + 1 if by is None else 2), who
    comparison.check_room(*room)
    n_steps = comparison.field.n_steps
    what = f"E-Divisive, which holds the distances between all {n_steps:,} steps,"
    require_memory(96 * n_steps**2, what, "Coarsen the steps, or use `scan`.")
    with comparison.inputs.naming_places():
        pairs = read_pairs(comparison.field, scale)
    comparison.inputs.warn_of(pairs.screening)
    shared = np.broadcast_to(pairs.shared, pairs.squares.shape)
    comparison.keep_present_steps(shared.diagonal(), pairs.n_series)
    comparison.check_room(*room)
    warn_of_flat_series(pairs.n_flat, scale)
    matrix = distances(pairs.squares, shared, pairs.n_series, comparison.steps, alpha)
    scores = find_changes(matrix, comparison.edges, int(min_size), n_changepoints, test)
    if n_changepoints is None:
        if scores:
            over_one, over_two = (matrix.diagonal(lag) ** (2 / alpha) for lag in (1, 2))
            comparison.warn_of_autocorrelation(over_one, over_two, "E-Divisive")
    elif len(scores) < n_changepoints:
        warn(f"Only {len(scores)} of n_changepoints={n_changepoints} fit: no segment is left to split.")
    return comparison.result(scores, attrs)
