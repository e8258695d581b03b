"""Joining files that hold different steps, different variables, or different tiles of one grid."""

from collections.abc import Hashable
from itertools import combinations

import xarray as xr

from ..._errors import listed
from ..._input.coordinates import holds_dates
from ..._input.values.arrays import decoded
from ..._input.values.attributes import stated_conventions
from .matching import check_alike, check_crs, check_grid, check_units, difference, refuse
from .opening import Part
from .ordering import in_order, step_labels


def _chunked(variable: xr.Variable, dim: Hashable) -> xr.Variable:
    if variable.chunks:
        return variable
    stored = variable.encoding.get("chunksizes")
    return variable.chunk(variable.encoding["preferred_chunks"] if stored else {dim: "auto"})


def _along_steps(parts: list[Part], names: list[Hashable], keep: set[Hashable], dim: Hashable) -> xr.Dataset:
    # A file without coordinates would match any other.
    first = max(parts, key=lambda part: len(part.dataset.coords))
    for part in parts:
        if part is not first:
            check_alike(first, part, names, keep, dim)
    datasets = [part.dataset for part in in_order(parts, dim, keep)]
    labels = [
        name
        for name, coordinate in datasets[0].coords.items()
        if dim in coordinate.dims
        and (coordinate.ndim == 1 or name in keep)
        and all(name in dataset.coords and dataset[name].dims == coordinate.dims for dataset in datasets)
    ]
    for name in keep & set(datasets[0].coords) - set(labels):
        if dim in datasets[0][name].dims:
            lacking = next(
                part
                for part in parts
                if name not in part.dataset.coords or part.dataset[name].dims != datasets[0][name].dims
            )
            raise ValueError(f"{lacking.name} cannot be joined: it has no {name!r} along {dim!r}.")
    # Variables are joined without their labels, so that nothing is aligned, padded or dropped.
    coordinates = {
        name: xr.Variable.concat([dataset.variables[name].to_base_variable() for dataset in datasets], dim)
        for name in labels
    }
    fields = {}
    for name in names:
        pieces = [_chunked(dataset.variables[name], dim) for dataset in datasets]
        # Only the first file's attributes survive, and each may be packed in its own way.
        if any(stated_conventions(piece) != stated_conventions(pieces[0]) for piece in pieces):
            pieces = [decoded(piece, name) for piece in pieces]
        fields[name] = xr.Variable.concat([piece.transpose(*pieces[0].dims) for piece in pieces], dim)
    return datasets[0].drop_dims([dim]).assign_coords(coordinates).assign(fields)


def _tiles(parts: list[Part], names: list[Hashable], dim: Hashable) -> list[list[Part]]:
    """Group files by their tile of the grid, if the tiles lie apart and have the same steps."""
    first = parts[0].dataset
    across = [
        axis for axis in first[names[0]].dims if axis != dim and all(axis in p.dataset.indexes for p in parts)
    ]
    tiles: dict[Hashable, list[Part]] = {}
    for part in parts:
        tiles.setdefault(tuple(tuple(part.dataset.indexes[axis]) for axis in across), []).append(part)
    if len(tiles) == 1 or not all(dim in part.dataset.indexes for part in parts):
        return [parts]
    steps = {
        frozenset(step for part in tile for step in part.dataset.indexes[dim]) for tile in tiles.values()
    }
    apart = all(
        any(max(a) < min(b) or max(b) < min(a) for a, b in zip(ours, theirs, strict=True))  # type: ignore[call-overload]
        for ours, theirs in combinations(tiles, 2)
    )
    return list(tiles.values()) if len(steps) == 1 and apart else [parts]


def _joined(parts: list[Part], names: list[Hashable], keep: set[Hashable], dim: Hashable) -> xr.Dataset:
    """Join files that all hold these variables."""
    for name in names:
        check_units(parts, name)
    tiles = _tiles(parts, names, dim)
    joined = [_along_steps(tile, names, keep, dim) for tile in tiles]
    if len(tiles) == 1:
        return joined[0]
    for name in names:
        for dataset in joined:
            dataset[name] = decoded(dataset.variables[name], name)
    try:
        return xr.combine_by_coords(  # type: ignore[return-value]
            joined,
            data_vars="minimal",
            coords="minimal",
            compat="override",
            join="exact",
            combine_attrs="override",
        )
    except ValueError as error:
        raise ValueError(f"{parts[0].name} and the other files do not tile one grid: {error}") from error


def _check_steps_arrive(parts: list[Part], joined: xr.Dataset, names: list[Hashable], dim: Hashable) -> None:
    """Refuse a file that lacks these variables, unless others hold them at its steps."""
    for part in parts:
        if names[0] not in part.dataset.data_vars and dim in part.dataset.dims:
            label = step_labels([Part("", joined), part], dim)
            if label is None or not part.dataset[label].to_index().isin(joined[label].to_index()).all():
                raise ValueError(
                    f"{part.name} cannot be joined: it has no {listed(names)}, nor has another file at "
                    "its steps. Leave it out, or name with --var what all files hold."
                )


def _check_places(first: Part, other: Part, across: list[Hashable], keep: set[Hashable]) -> None:
    """Compare the grids of files that hold different quantities, and so may differ in a height or a level."""
    scalars = [name for name, variable in other.dataset.variables.items() if not variable.ndim]
    check_grid(first, Part(other.name, other.dataset.drop_vars(scalars)), across, keep)


def with_fixed_fields(
    joined: Part, part: Part, names: list[Hashable], keep: set[Hashable], dim: Hashable
) -> xr.Dataset:
    """Add what is to be kept of a file without steps, such as the areas of the cells."""
    fixed = part.dataset
    if set(names) & set(fixed.variables) or any(v.ndim and holds_dates(v) for v in fixed.variables.values()):
        raise ValueError(f"{part.name} cannot be joined along --dim {dim}: it has {listed(fixed.dims)}.")
    wanted = {name: fixed.variables[name] for name in fixed.data_vars if name in keep}
    across = [axis for axis in joined.dataset.dims if any(axis in v.dims for v in wanted.values())]
    if wanted:
        _check_places(joined, part, across, keep)
    return joined.dataset.assign(wanted)


def join(parts: list[Part], names: list[Hashable], keep: set[Hashable], dim: Hashable) -> xr.Dataset:
    """Return these variables over all the files' steps."""
    for part in parts[1:]:
        check_crs(parts[0], part)
    holders: dict[tuple[int, ...], list[Hashable]] = {}
    for name in names:
        holders.setdefault(
            tuple(i for i, part in enumerate(parts) if name in part.dataset.data_vars), []
        ).append(name)
    groups = [
        Part(parts[held[0]].name, _joined([parts[i] for i in held], together, keep, dim))
        for held, together in holders.items()
    ]
    if len(groups) == 1 or step_labels(groups, dim) is not None:
        for group, together in zip(groups, holders.values(), strict=True):
            _check_steps_arrive(parts, group.dataset, together, dim)
    first, *others = groups
    merged = first.dataset
    for other in others:
        so_far = Part(first.name, merged)
        shared = [axis for axis in merged.sizes if axis in other.dataset.sizes]
        steps = step_labels([so_far, other], dim)
        for name in shared if steps in (None, dim) else [*shared, steps]:
            if how := difference(merged[name].values, other.dataset[name].values):
                refuse(
                    first, other, f"they hold different variables, and {name!r} {how}. Choose one with --var"
                )
        _check_places(so_far, other, [axis for axis in shared if axis != dim], keep)
        merged = xr.merge(
            [merged, other.dataset], compat="override", join="override", combine_attrs="override"
        )
    return merged
