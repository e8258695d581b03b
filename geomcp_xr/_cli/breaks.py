"""A break map is lazy and may not fit in memory: it is computed once, and summed up piece by piece."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._input.coordinates import holds_dates, label_text
from .._results.crs import with_scalar_crs
from .._results.schema import optional
from .reading import Input
from .report import describe_run, format_table, json_report, json_value
from .writing import Writer

_CELLS_AT_ONCE = 2**22
_MOST_ROWS = 10
# Dates are counted by the year in a record of more years than this, and otherwise by the month.
_FEW_YEARS = 3


def _progress_bar(wanted: bool) -> AbstractContextManager[object]:
    from dask.diagnostics import ProgressBar

    return ProgressBar(out=sys.stderr) if wanted else nullcontext()


def _reopen(path: Path, decode: bool) -> xr.Dataset:
    return xr.open_dataset(
        path, engine="zarr" if path.suffix == ".zarr" else "netcdf4", chunks={}, decode_cf=decode
    )


@contextmanager
def computed_once(
    breaks: xr.Dataset, stores: Sequence[Path], writer: Writer, progress: bool
) -> Iterator[xr.Dataset]:
    """Write the map to the stores, and yield it as read from the first. Without a store it is held."""
    if not stores:
        with _progress_bar(progress):
            breaks = breaks.compute()
        yield breaks
        return
    with _progress_bar(progress):
        writer.write(breaks, stores[:1])
    for path in stores[1:]:
        with _reopen(stores[0], decode=False) as encoded:
            writer.write(encoded.drop_encoding(), [path])
    with _reopen(stores[0], decode=True) as saved:
        yield with_scalar_crs(saved)


def _pieces(cells: xr.Dataset) -> Iterator[xr.Dataset]:
    counts = cells["n_changepoints"]
    if not counts.ndim:
        yield cells.compute()
        return
    dim, size = counts.dims[0], counts.shape[0]
    rows = _CELLS_AT_ONCE * size // counts.size + 1
    for start in range(0, size, rows):
        yield cells.isel({dim: slice(start, start + rows)}).compute()


def _periods(data: Input) -> pd.DataFrame:
    """Return what each step is counted under: its year or month, or else its label, and its `by` label."""
    steps = data.dataset[data.dim]
    labels: Any = steps.to_numpy()
    if holds_dates(steps.variable):
        by_year = len(np.unique(steps.dt.year)) > _FEW_YEARS
        labels = steps.dt.strftime("%Y" if by_year else "%Y-%m").to_numpy()
    runs = {} if data.by is None else {"by": data.dataset[data.by].to_numpy()}
    return pd.DataFrame(runs | {"changepoint": labels})


def summarise(breaks: xr.Dataset, data: Input, as_json: bool) -> str:
    """Count the changes, and say when most series had their strongest."""
    n_steps = data.dataset.sizes[data.dim]
    series, shifts, n_changes, n_seen = np.zeros(n_steps, np.int64), np.zeros(n_steps), 0, 0
    cells = breaks[["n_changepoints", "index", "shift"]].assign(geomcp_seen=optional(breaks, "n_observed"))
    bands = [dim for dim in cells.dims if dim not in cells["index"].dims]
    for piece in _pieces(cells.isel(dict.fromkeys(["rank", *bands], 0)).reset_coords(drop=True)):
        n_seen += int((piece["geomcp_seen"] > 0).sum())
        changed = piece["index"].values >= 0
        index = piece["index"].values[changed].astype(np.int64)
        series += np.bincount(index, minlength=n_steps)
        shifts += np.bincount(index, np.nan_to_num(piece["shift"].values[changed]), n_steps)
        n_changes += int(piece["n_changepoints"].values[changed].sum())
    steps = _periods(data)
    keys = list(steps.columns)
    counts = steps.assign(n_series=series, mean_shift=shifts)[series > 0].groupby(keys, dropna=False).sum()
    counts["mean_shift"] /= counts["n_series"]
    rows = counts.sort_values("n_series", ascending=False, kind="stable").reset_index().to_dict("records")
    n_series, n_changed = breaks["n_changepoints"].size, int(series.sum())
    if as_json:
        strongest = [{name: json_value(value) for name, value in row.items()} for row in rows]
        totals = {"n_changepoints": n_changes, "n_series": n_series, "n_series_changed": n_changed}
        totals["n_series_observed"] = n_seen
        return json_report(totals | {"strongest": strongest}, breaks)
    summary = describe_run(n_changes, n_series, breaks, data)
    if (confirmed := optional(breaks, "confirmed")) is not None:
        summary += f"\n{int(confirmed.sum()):,} of the {confirmed.size:,} known dates are confirmed."
    if not rows:
        return summary
    header = [*(str(name) for name in (data.by, data.dim) if name is not None), "series", "mean shift"]
    header[-1] += "".join(f" of {label_text(breaks[dim].values[0])}" for dim in bands)
    lines = [
        [*(label_text(row[key]) for key in keys), f"{row['n_series']:,}", f"{row['mean_shift']:+.3g}"]
        for row in rows[:_MOST_ROWS]
    ]
    lead = (
        f"{n_changed:,} series ({n_changed / n_seen:.0%} of those with data) changed.\n"
        "Their strongest change is most often at:"
    )
    return f"{summary}\n{lead}\n\n{format_table(header, lines)}"
