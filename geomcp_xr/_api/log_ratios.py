"""`log_ratios`: from a cohort's read depths to what can be scanned."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from .._engine import Axes
from .._errors import counted, listed, some_listed, warn
from .._input.coordinates import label_text, run_edges
from .._input.inputs import Inputs
from .._input.roles import names_chromosome

Normals = Hashable | Iterable[Hashable] | None

_FEWEST_BINS = 20


def _are_normals(normals: Normals, samples: xr.DataArray) -> np.ndarray:
    if normals is None:
        return np.ones(len(samples), bool)
    given = np.asarray(
        list(normals)
        if isinstance(normals, Iterable) and not isinstance(normals, str | xr.DataArray)
        else normals
    )
    if given.dtype == bool:
        if given.shape != samples.shape:
            raise ValueError(
                f"normals marks {given.size} samples, and there are {len(samples)}. Give their names."
            )
        return given
    names, wanted = ([*map(label_text, each.ravel())] for each in (samples.values, given))
    if unknown := [name for name in wanted if name not in names]:
        raise ValueError(f"normals names {some_listed(unknown)}, but the samples are {some_listed(names)}.")
    return np.isin(names, wanted)


def _kinds_of_bins(depth: xr.DataArray, dim: Hashable, by: Hashable | None) -> np.ndarray:
    from .._methods.log_ratios.sexes import AUTOSOME, chromosome_kinds

    run_edges(depth.coords, dim, by, depth.sizes[dim])  # which checks `by`
    along = (
        name for name, labels in depth.coords.items() if labels.dims == (dim,) and names_chromosome(name)
    )
    if (by := next(along, by)) is None:
        return np.full(depth.sizes[dim], AUTOSOME)
    edges = run_edges(depth.coords, dim, by, depth.sizes[dim])
    kinds = chromosome_kinds(map(label_text, depth[by].values[edges[:-1]])).repeat(np.diff(edges))
    if np.count_nonzero(kinds == AUTOSOME) < _FEWEST_BINS and kinds.any():
        raise ValueError(
            "X and Y are judged against the autosomes, which the data lacks. Select after `log_ratios`."
        )
    return kinds


def log_ratios(depth: xr.DataArray, dim: Hashable, normals: Normals, by: Hashable | None) -> xr.DataArray:
    from .._engine import Reader, map_series
    from .._methods.log_ratios.cohort import FEWEST_NORMALS, Cohort, bin_weights, sizes_of
    from .._methods.log_ratios.passes import ChosenDepths, Normalise, bins_to_learn_from
    from .._methods.log_ratios.sexes import AUTOSOME, Y

    inputs = Inputs(depth, dim)
    if depth.ndim != 2:
        raise ValueError(
            f"log_ratios needs {dim!r} and one dimension of samples, and there are {listed(depth.dims)}."
        )
    (field,), axis = inputs.fields, depth.get_axis_num(dim)
    field, samples = replace(field, axes=Axes(0, 1 - axis, (), (axis,))), depth[depth.dims[1 - axis]]
    is_normal, kinds = _are_normals(normals, samples), _kinds_of_bins(depth, dim, by)

    def require_normals(count: int, which: str) -> None:
        if count < FEWEST_NORMALS:
            raise ValueError(
                f"Each sample is compared with normal ones, so at least {FEWEST_NORMALS} are needed, and "
                f"ten or more are better. The data has {counted(count, 'sample')}{which}."
            )

    require_normals(int(is_normal.sum()), "" if normals is None else " in `normals`")
    is_chosen = bins_to_learn_from(kinds)
    with inputs.naming_places(), Reader([field], progress=False) as reader:
        (chosen,) = reader.fold_series(ChosenDepths(is_chosen), "Comparing the samples").values()
        inputs.warn_of(chosen.screening)
        depths = chosen.in_order()
        has_reads = np.isfinite(sizes := sizes_of(on_autosomes := depths[kinds[is_chosen] == AUTOSOME]))
        require_normals(int((is_normal & has_reads).sum()), " with reads in most bins")
        if (n_bins := np.count_nonzero((on_autosomes[:, is_normal] > 0).mean(axis=1) > 0.5)) < _FEWEST_BINS:
            raise ValueError(f"The data needs at least {_FEWEST_BINS} bins with reads, and has {n_bins}.")
        cohort = Cohort.of(depths, kinds[is_chosen], sizes, is_normal & has_reads)
        (of_bins,) = reader.fold_series(normalise := Normalise(cohort, kinds), "Weighing the bins").values()
    if not has_reads.all():
        empty = some_listed(map(label_text, samples.values[~has_reads]))
        warn(f"These samples have no reads in most bins, and become missing: {empty}.")
    if (kinds == Y).any() and cohort.is_male.any() and not cohort.references[Y]:
        warn(f"Y is left missing, since fewer than {FEWEST_NORMALS} of the normals are male.")

    values = map_series(field, normalise, len(samples), inputs.describe).astype(np.float32)
    noise, usual = of_bins.in_order().T
    coords = {"weight": (dim, bin_weights(noise, usual, int((is_normal & has_reads).sum())))}
    if kinds.any():
        coords["sex"] = (
            samples.name,
            np.where(has_reads, np.where(cohort.is_male, "male", "female"), "").astype(object),
        )
    ratios = xr.DataArray(values if axis else values.T, depth.coords, depth.dims, "log2_ratio").assign_coords(
        coords
    )
    return ratios.compute() if field.in_memory else ratios
