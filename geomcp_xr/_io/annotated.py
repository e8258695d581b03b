"""AnnData: a matrix of cells by genes, as a lazy array along the genome."""

import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._engine import plain
from .._errors import counted, import_extra, some_listed, warn
from .._input import roles
from .._input.order import natural_order
from .._results.schema import LONG_NAMES

CELL = "cell"
_CHUNK_VALUES = 2**22


class _Matrix:
    """Reads (gene, cell), dense and in the genome's order. One in an HDF5 file travels as its address."""

    def __init__(self, matrix: Any, genes: np.ndarray) -> None:
        self._matrix, self._genes = matrix, genes
        self.shape, self.dtype, self.ndim = (len(genes), matrix.shape[0]), np.dtype(matrix.dtype), 2
        self.is_by_gene = getattr(matrix, "format", None) == "csc"

    def __getitem__(self, region: tuple[slice, slice]) -> np.ndarray:
        genes, cells = self._genes[region[0]], region[1]
        if not self.is_by_gene:
            return plain(self._matrix[cells, :])[:, genes].T
        return plain(self._matrix[:, np.sort(genes)])[cells, genes.argsort().argsort()].T

    def __reduce__(self) -> tuple[Any, ...]:
        stored = getattr(self._matrix, "group", self._matrix)
        if type(stored).__module__.startswith("h5py"):
            return _reopened, (str(Path(stored.file.filename).absolute()), stored.name, self._genes)
        return _Matrix, (self._matrix, self._genes)


def _as_matrix(stored: Any) -> Any:
    return (
        stored if hasattr(stored, "shape") else import_extra("anndata", "anndata").io.sparse_dataset(stored)
    )


def _reopened(path: str, name: str, genes: np.ndarray) -> _Matrix:
    return _Matrix(_as_matrix(import_extra("h5py", "anndata").File(path, "r")[name]), genes)


def _lazy(matrix: Any, genes: np.ndarray) -> Any:
    import dask.array

    n_cells = max(_CHUNK_VALUES // len(genes), 1)
    if isinstance(matrix, dask.array.Array):
        return matrix.map_blocks(plain, meta=np.empty((0, 0), matrix.dtype))[:, genes].T
    reader = _Matrix(matrix, genes)
    chunks = (max(_CHUNK_VALUES // reader.shape[1], 1), -1) if reader.is_by_gene else (-1, n_cells)
    return dask.array.from_array(reader, chunks, name=False, meta=np.empty((0, 0), reader.dtype))


def _plain_column(column: pd.Series) -> np.ndarray:
    """pandas' own types cannot be saved."""
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return column.to_numpy()
    if pd.api.types.is_numeric_dtype(getattr(column.dtype, "categories", column)):
        return column.to_numpy(float, na_value=np.nan) if column.hasnans else np.array(column.tolist())
    return column.astype(object).where(column.notna(), "").astype(str).to_numpy(object)


def _along_the_genome(
    matrix: Any, obs: pd.DataFrame, var: pd.DataFrame, dim: str, by: str, name: str
) -> xr.DataArray:
    for argument, column in (("dim", dim), ("by", by)):
        if column not in var.columns:
            raise ValueError(
                f"{argument}={column!r} is not a column of `var`, which has {some_listed(var.columns)}. Add "
                "each gene's chromosome and start, as infercnvpy's `io.genomic_position_from_gtf` does."
            )
    positions, chromosomes = pd.to_numeric(var[dim].astype(object), errors="coerce"), var[by].astype(object)
    if not len(
        genes := np.flatnonzero(positions.notna() & chromosomes.notna() & ~chromosomes.isin(["", "nan"]))
    ):
        raise ValueError(f"No gene has both a number in {dim!r} and a label in {by!r}.")
    if n_unplaced := len(var) - len(genes):
        warn(f"{counted(n_unplaced, 'gene')} of {len(var):,} had no {dim!r} or {by!r}. Those are left out.")
    runs = chromosomes.iloc[genes].astype(str)
    ranks = pd.Index(sorted(set(runs), key=natural_order)).get_indexer(runs)
    genes = genes[np.lexsort((positions.to_numpy(float)[genes], ranks))]
    var = var.assign(**{dim: positions}).iloc[genes]

    coords: dict[Hashable, tuple[str, np.ndarray]] = {CELL: (CELL, obs.index.to_numpy(object))}
    columns = [(dim, own, var[own]) for own in dict.fromkeys([dim, by, *var.columns])]
    for along, own, column in [
        *columns,
        (dim, "gene", var.index.to_series()),
        *((CELL, *item) for item in obs.items()),
    ]:
        values = _plain_column(column)
        if along == dim and values.dtype.kind == "f" and roles.are_whole(values):
            values = values.astype(np.int64)  # the genes without a place had made them floats
        while own in coords or own in LONG_NAMES:
            own = f"{own}_"
        coords[own] = along, values
    return xr.DataArray(_lazy(matrix, genes), coords, (dim, CELL)).rename(name)


def _check_layer(layer: str | None, layers: Any, has_x: bool) -> None:
    if layer not in [*layers, *[None] * has_x]:
        raise ValueError(
            f"layer={layer!r} is not in the data, whose layers are {some_listed(layers)}. Name one."
        )


def from_anndata(
    adata: Any, *, layer: str | None = None, dim: str = "start", by: str = "chromosome"
) -> xr.DataArray:
    """View an AnnData's matrix along the genome, lazily. It may be dense, sparse, backed or a Dask array.

    Nothing is normalised. Genes without a place are left out, with a warning.

    Parameters
    ----------
    adata : anndata.AnnData
        Cells by genes or bins.
    layer : str, optional
        One of its layers, in place of ``X``.
    dim : str, default "start"
        The column of ``var`` that holds the positions.
    by : str, default "chromosome"
        The column of ``var`` that holds the chromosomes, to be passed as `by` to the search.

    Returns
    -------
    xarray.DataArray
        Along `dim` and ``"cell"``, in the order of the genome. The columns of ``var`` and ``obs`` are its
        coordinates, and the names of the genes are ``gene``. A name that is taken gains an underscore.
    """
    if not all(hasattr(adata, name) for name in ("obs", "var", "layers")):
        raise TypeError(
            f"adata must be an AnnData, not {type(adata).__name__}. Open a file with `anndata.read_h5ad`."
        )
    _check_layer(layer, adata.layers, layer is None and (matrix := adata.X) is not None)
    obs, var = (
        table.to_memory() if hasattr(table, "to_memory") else table for table in (adata.obs, adata.var)
    )
    return _along_the_genome(
        matrix if layer is None else adata.layers[layer], obs, var, dim, by, layer or "X"
    )


def is_anndata(path: Path) -> bool:
    texts = ((path / name).read_bytes() for name in (".zattrs", "zarr.json") if (path / name).is_file())
    return path.suffix.lower() == ".h5ad" or any(
        re.search(rb'"encoding-type":\s*"anndata"', text) for text in texts
    )


def open_anndata(path: Path, layer: str | None, dim: str | None, by: str | None) -> xr.DataArray:
    """Open an .h5ad file or a zarr store. anndata's own reader would load the layers."""
    read = import_extra("anndata", "anndata").io.read_elem
    try:
        store = (
            import_extra("zarr", "anndata").open_group(path, mode="r")
            if path.is_dir()
            else import_extra("h5py", "anndata").File(path, "r")
        )
        obs, var = read(store["obs"]), read(store["var"])
    except (OSError, KeyError) as error:
        raise OSError(f"Cannot open {path} as AnnData: {error}") from error
    _check_layer(layer, list(store["layers"]) if "layers" in store else [], "X" in store)
    dim = dim or next(
        (name for name in var.columns if roles.key(name) in roles.STARTS | roles.POSITIONS), "start"
    )
    by = by or next(filter(roles.names_chromosome, var.columns), "chromosome")
    matrix = _as_matrix(store["X" if layer is None else f"layers/{layer}"])
    return _along_the_genome(matrix, obs, var, dim, by, layer or "X")
