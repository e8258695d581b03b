"""`--normals`: which samples are normal, and the log ratios against them."""

import glob
from collections.abc import Hashable
from fnmatch import fnmatchcase
from pathlib import Path

import xarray as xr

from .._api.accessors import DataArrayAccessor
from .._errors import some_listed
from .._input.coordinates import label_text
from .._input.pooling import POOLED
from .._io.tables.text import sample_name

ALL = "all"


def further_files(normals: list[str], stores: list[str]) -> list[str]:
    """Return the files of normals that are not among the input. They serve as references alone."""
    known = {Path(store).resolve() for store in stores}
    named = (
        file for name in normals for file in ([name] if Path(name).exists() else sorted(glob.glob(name)))
    )
    return [
        file for file in dict.fromkeys(named) if Path(file).is_file() and Path(file).resolve() not in known
    ]


def _matching(name: str, samples: list[str]) -> list[bool]:
    """A sample is given by its name, its file, or a pattern of either."""
    path = Path(name)
    for pattern in (name, f"{path.parent.name}/{sample_name(path)}", sample_name(path)):
        if any(marks := [sample == pattern or fnmatchcase(sample, pattern) for sample in samples]):
            return marks
    raise ValueError(f"--normals {name}: there is no such sample. They are {some_listed(samples)}.")


def normalised(
    depth: xr.DataArray, dim: Hashable, by: Hashable | None, normals: list[str], n_further: int
) -> xr.Dataset:
    """Return the log ratios of all but the last so many samples."""
    *_, across = (name for name in depth.dims if name != dim)
    samples, is_normal = [*map(label_text, depth[across].values)], None
    if normals != [ALL] or ALL in samples:
        names = (name for text in normals for name in ([text] if text in samples else text.split(",")))
        is_normal = list(map(any, zip(*(_matching(name, samples) for name in names), strict=True)))
    ratios = DataArrayAccessor(depth).log_ratios(dim, normals=is_normal, by=by)
    return (
        ratios.isel({across: slice(len(samples) - n_further)})
        .to_dataset()
        .assign_attrs({POOLED: [ratios.name]})
    )
