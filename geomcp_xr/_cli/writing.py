"""What goes into each kind of output."""

import argparse
import itertools
import re
import warnings
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._api.accessors import DataArrayAccessor, DatasetAccessor
from .._errors import listed, warn
from .._input.coordinates import label_text
from .._io import geotiff
from .._io.delimited import write_table
from .._io.genome import Loci, find_loci, write_bed, write_calls, write_seg
from .._io.segments import SegmentRows, check_log_ratios, segment_rows
from .._results.schema import optional
from .arguments import MAPS
from .outputs import FIGURES, RASTERS, STORES, TABLES, Output
from .reading import NONE, Input

# About the most that a figure takes, or the metadata of a store.
_FIGURE_BYTES = 10**6
# What a variable's name may not have in netCDF, and in zarr.
_FORBIDDEN = re.compile(r"^[^\w\x80-\U0010ffff]|[/\x00-\x1f\x7f]| $"), re.compile(r"[/\\]")


def check_outputs(arguments: argparse.Namespace, inputs: Sequence[Path]) -> list[Output]:
    tables = [suffix for suffix in TABLES if suffix != ".seg" or arguments.command not in MAPS]
    tables += RASTERS if arguments.command == "break-map" else ()
    outputs = [
        Output("--out", name, (*STORES, *tables), inputs, arguments.overwrite) for name in arguments.out
    ]
    if getattr(arguments, "adjusted", None):
        outputs.append(
            Output("--adjusted", arguments.adjusted, (".csv", ".tsv"), inputs, arguments.overwrite)
        )
    calls, threshold = getattr(arguments, "calls", None), getattr(arguments, "call_threshold", None)
    if threshold is None and (calls or getattr(arguments, "draw", None) == "calls"):
        raise ValueError("Gains and losses need a threshold, such as --call-threshold 0.2 for log ratios.")
    if threshold is not None and not (calls or arguments.plot):
        raise ValueError(
            "--call-threshold finds gains and losses. Save them with --calls, or draw them with --plot."
        )
    if calls:
        outputs.append(Output("--calls", calls, (".bed",), inputs, arguments.overwrite))
    if arguments.plot is not None:
        outputs.append(Output("--plot", arguments.plot, FIGURES, inputs, arguments.overwrite))
    elif getattr(arguments, "draw", None) or getattr(arguments, "series", None):
        raise ValueError("--draw and --series shape a figure. Say where to save it, with --plot.")
    for inner, outer in itertools.permutations(outputs, 2):
        if inner.path.is_relative_to(outer.path):
            raise ValueError(f"{inner} lies within {outer}. Choose another path.")
    return outputs


def _save_store(result: xr.Dataset, path: Path) -> None:
    forbidden = [
        str(name) for name in result.variables if _FORBIDDEN[path.suffix == ".zarr"].search(str(name))
    ]
    renamed = {name: re.sub(r"\W", "_", name) for name in forbidden}
    renamed |= {
        f"changepoint_{old}": f"changepoint_{new}"
        for old, new in renamed.items()
        if f"changepoint_{old}" in result.variables
    }
    if renamed:
        warn(
            f"{path.suffix} cannot hold the names {listed(renamed)}. They become {listed(renamed.values())}."
        )
        result = result.rename(renamed)
    if path.suffix != ".zarr":
        result.to_netcdf(path, engine="netcdf4")
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        result.to_zarr(path)


def _chosen_series(array: xr.DataArray, dim: Hashable, names: list[str]) -> list[object]:
    from .._plot.data import MOST_LINES

    others = [other for other in array.dims if other != dim]
    if len(others) != 1:
        raise ValueError(f"--series needs one dimension besides {dim!r}, and there are {listed(others)}.")
    labels = {label_text(label): label for label in array[others[0]].values}
    if unknown := [name for name in names if name not in labels]:
        some = listed(itertools.islice(labels, MOST_LINES))
        raise ValueError(f"--series {unknown[0]}: {others[0]!r} has no such label. It begins with {some}.")
    if len(names) > MOST_LINES:
        raise ValueError(f"--series names {len(names)} series, and a figure holds {MOST_LINES}.")
    return [labels[name] for name in names]


class Writer:
    """Writes files by their endings. It is made before the work, and refuses what it could not write."""

    def __init__(
        self, data: Input, paths: Sequence[Path], outputs: Sequence[Output], arguments: argparse.Namespace
    ) -> None:
        self._data, self._outputs = data, dict(zip(paths, outputs, strict=True))
        if any(path.suffix in RASTERS for path in paths):
            pooled = (data.dim, *getattr(arguments, "over", ()))
            array = data.dataset[data.names[0]]
            try:
                self._grid = geotiff.placement_of(array, [dim for dim in array.dims if dim not in pooled])
            except ValueError as error:
                raise ValueError(f"Cannot write a GeoTIFF: {error}") from None
        self._threshold: Any = getattr(arguments, "call_threshold", None)
        if self._threshold:
            for name in data.log_ratio_names:
                check_log_ratios(data.dataset[name], self._threshold)
        self._segments: dict[Hashable, SegmentRows] = {}
        self._loci: Loci | None = None
        if genomic := [path.suffix for path in paths if path.suffix in (".bed", ".seg")]:
            try:
                self._loci = find_loci(data.dataset, data.dim, data.by, arguments.first_base)
            except ValueError as error:
                raise ValueError(f"Cannot write {genomic[0]}: {error}") from None
        self._drawn: xr.DataArray | None = None
        self._series: list[object] | None = None
        if arguments.plot and arguments.command not in MAPS:
            self._choose_drawing(arguments)

    def _choose_drawing(self, arguments: argparse.Namespace) -> None:
        # Only these results hold a series of their own to draw.
        has_curve = arguments.command == "detect" or (
            arguments.command == "scan" and getattr(arguments, "over", None) not in ([], [NONE])
        )
        usual = "calls" if self._threshold else "result" if has_curve and not self._data.is_table else "data"
        self._draw = "data" if arguments.series else arguments.draw or usual
        if self._draw != "result":
            data, names = self._data, self._data.log_ratio_names
            self._drawn = (
                data.dataset[names[0]] if len(names) == 1 else data.only_array("A figure of the data")
            )
            if arguments.series:
                self._series = _chosen_series(self._drawn, self._data.dim, arguments.series)

    def write(self, result: xr.Dataset, paths: Sequence[Path]) -> None:
        for path in paths:
            # A raster's store lies beside it.
            output = next(output for staged, output in self._outputs.items() if staged.parent == path.parent)
            with output.writing(result.nbytes + _FIGURE_BYTES):
                self._write(result, path, output.flag)

    def _write(self, result: xr.Dataset, path: Path, flag: str) -> None:
        if path.suffix in STORES:
            _save_store(result, path)
        elif path.suffix in FIGURES:
            self._plot(result, path)
        elif path.suffix in RASTERS:
            geotiff.write_map(result, self._grid, path)
        elif path.suffix in (".csv", ".tsv"):
            table = self._adjusted(result) if flag == "--adjusted" else DatasetAccessor(result).table()
            write_table(table, path, "," if path.suffix == ".csv" else "\t")
        else:
            assert self._loci is not None
            if flag == "--calls":
                write_calls(self._segments_of(result), self._threshold, self._loci, path)
            elif path.suffix == ".seg":
                write_seg(self._segments_of(result), self._loci, path)
            else:
                self._bed(result, self._loci, path)

    def _adjusted(self, result: xr.Dataset) -> pd.DataFrame:
        dim, adjusted = self._data.dim, optional(result, "adjusted")
        assert adjusted is not None
        adjusted = adjusted.transpose(dim, ...)
        labels = itertools.product(*(map(label_text, adjusted[other].values) for other in adjusted.dims[1:]))
        table = pd.DataFrame(adjusted.values.reshape(len(adjusted), -1), columns=list(map(":".join, labels)))
        table.insert(0, dim, adjusted[dim].values, allow_duplicates=True)
        return table

    def _plot(self, result: xr.Dataset, path: Path) -> None:
        if self._drawn is None:
            figure = self._with_maps(result) or DatasetAccessor(result).plot()
        elif (
            len(self._data.names) > 1
            and self._draw == "data"
            and (self._series or self._drawn.size == self._data.dataset.sizes[self._data.dim])
        ):
            figure = DatasetAccessor(self._data.dataset).plot(result, series=self._series)
        else:
            threshold = self._threshold if self._draw == "calls" else None
            figure = DataArrayAccessor(self._drawn).plot(result, series=self._series, threshold=threshold)
        figure.savefig(path, dpi=150)

    def _with_maps(self, result: xr.Dataset) -> Any:
        """Return the figure of a scan of one grid with a map of each change, or None for any other."""
        from .._plot.maps import Map
        from .._plot.regions import MOST_MAPS, plot_regions

        if result.attrs.get("method") != "scan" or len(self._data.names) > 1 or self._kept(result):
            return None
        array = self._data.dataset[self._data.names[0]]
        dims = [dim for dim in array.dims if dim != self._data.dim and array.sizes[dim] > 1]
        if len(dims) != 2 or not result.sizes["changepoint"]:
            return None
        shown = np.sort((-result["score"].values).argsort(kind="stable")[:MOST_MAPS])
        explained = DataArrayAccessor(array).explain(result).isel(changepoint=shown)
        explained = explained.squeeze(
            [dim for dim in explained.dims if dim not in ("changepoint", *dims)]
        ).compute()
        grid = Map.of(explained, dims)
        assert grid is not None
        figure, top = plot_regions(
            explained.transpose("changepoint", *dims), result["source"].values[shown], grid
        )
        DatasetAccessor(result).plot(ax=top)
        return figure

    def _kept(self, result: xr.Dataset) -> list[Hashable]:
        """Return the dimensions whose parts were searched apart."""
        dims = result["segment" if "segment" in result.coords else "n_changepoints"].dims
        return [dim for dim in dims if dim != self._data.dim]

    def _bed(self, result: xr.Dataset, loci: Loci, path: Path) -> None:
        changes = DatasetAccessor(result).table()
        parts = [changes.get(f"changepoint_{dim}", changes.get(dim)) for dim in self._kept(result)]
        names = [":".join(map(label_text, labels)) for labels in zip(*parts, strict=True)]
        write_bed(changes, names or [f"change{i + 1}" for i in range(len(changes))], loci, path)

    def _segments_of(self, result: xr.Dataset) -> dict[Hashable, SegmentRows]:
        data = self._data
        self._segments = self._segments or {
            name: segment_rows(data.dataset[name], result) for name in data.log_ratio_names
        }
        return self._segments
