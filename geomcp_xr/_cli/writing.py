"""What goes into each kind of output."""

import argparse
import itertools
import warnings
from collections.abc import Hashable, Sequence
from pathlib import Path

import xarray as xr

from .._accessors import DataArrayAccessor, DatasetAccessor
from .._errors import listed
from .._labels.coordinates import label_text
from .._tables.delimited import write_table
from .._tables.genome import Loci, find_loci, write_bed, write_seg
from .outputs import FIGURES, STORES, TABLES, Output
from .reading import NONE, Input


def check_outputs(arguments: argparse.Namespace, inputs: Sequence[Path]) -> list[Output]:
    tables = [suffix for suffix in TABLES if suffix != ".seg" or arguments.command != "break-map"]
    outputs = [
        Output("--out", name, (*STORES, *tables), inputs, arguments.overwrite) for name in arguments.out
    ]
    if arguments.plot is not None:
        outputs.append(Output("--plot", arguments.plot, FIGURES, inputs, arguments.overwrite))
    elif getattr(arguments, "draw", None) or getattr(arguments, "series", None):
        raise ValueError("--draw and --series shape a figure. Say where to save it, with --plot.")
    for inner, outer in itertools.permutations(outputs, 2):
        if inner.path.is_relative_to(outer.path):
            raise ValueError(f"{inner} lies within {outer}. Choose another path.")
    return outputs


def save_store(result: xr.Dataset, path: Path) -> None:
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

    def __init__(self, data: Input, paths: Sequence[Path], arguments: argparse.Namespace) -> None:
        self._data = data
        self._loci: Loci | None = None
        if genomic := [path.suffix for path in paths if path.suffix in (".bed", ".seg")]:
            try:
                self._loci = find_loci(data.dataset, data.dim, data.by, arguments.first_base)
            except ValueError as error:
                raise ValueError(f"Cannot write {genomic[0]}: {error}") from None
        self._drawn: xr.DataArray | None = None
        self._series: list[object] | None = None
        if arguments.plot and arguments.command != "break-map":
            self._choose_drawing(arguments)

    def _choose_drawing(self, arguments: argparse.Namespace) -> None:
        # Only these results hold a series of their own to draw.
        has_curve = arguments.command == "detect" or (
            arguments.command == "scan" and getattr(arguments, "over", None) not in ([], [NONE])
        )
        draw = arguments.draw or ("result" if has_curve and not self._data.is_table else "data")
        if arguments.series or draw == "data":
            self._drawn = self._data.only_array("A figure of the data")
            if arguments.series:
                self._series = _chosen_series(self._drawn, self._data.dim, arguments.series)

    def write(self, result: xr.Dataset, paths: Sequence[Path]) -> None:
        for path in paths:
            if path.suffix in STORES:
                save_store(result, path)
            elif path.suffix in FIGURES:
                self._plot(result, path)
            elif path.suffix in (".csv", ".tsv"):
                write_table(DatasetAccessor(result).table(), path, "," if path.suffix == ".csv" else "\t")
            else:
                assert self._loci is not None
                (self._bed if path.suffix == ".bed" else self._seg)(result, self._loci, path)

    def _plot(self, result: xr.Dataset, path: Path) -> None:
        if self._drawn is None:
            figure = DatasetAccessor(result).plot()
        else:
            figure = DataArrayAccessor(self._drawn).plot(result, series=self._series)
        figure.savefig(path, dpi=150)

    def _kept(self, result: xr.Dataset) -> list[Hashable]:
        """Return the dimensions whose parts were searched apart."""
        dims = result["segment" if "segment" in result.coords else "n_changepoints"].dims
        return [dim for dim in dims if dim != self._data.dim]

    def _bed(self, result: xr.Dataset, loci: Loci, path: Path) -> None:
        changes = DatasetAccessor(result).table()
        parts = [changes.get(f"changepoint_{dim}", changes.get(dim)) for dim in self._kept(result)]
        names = [":".join(map(label_text, labels)) for labels in zip(*parts, strict=True)]
        write_bed(changes, names or [f"change{i + 1}" for i in range(len(changes))], loci, path)

    def _seg(self, result: xr.Dataset, loci: Loci, path: Path) -> None:
        means = {
            name: DataArrayAccessor(self._data.dataset[name]).segment_means(result)
            for name in self._data.names
        }
        write_seg(means, self._kept(result), loci, path)
