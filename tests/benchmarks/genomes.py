"""Cohorts of files, wide tables and single cells."""

import io
import shutil
from contextlib import redirect_stdout

import numpy as np
import pandas as pd

from geomcp_xr import open_table
from geomcp_xr._cli import main

from .measure import best_times, in_new_process, report, store

PROBE = """
import json, time, dask, geomcp_xr
dask.config.set(num_workers=2)

def peak():
    line = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
    return int(line.split()[1]) * 1024 / 1e9

before, start = peak(), time.perf_counter()
{call}
print(json.dumps([before, peak(), time.perf_counter() - start]))
"""


def bins(count):
    starts = np.arange(count) % (count // 2) * 1000
    return pd.DataFrame(
        {"chromosome": np.repeat(["chr1", "chr2"], count // 2), "start": starts, "end": starts + 1000}
    )


def cohort(folder):
    (files := folder / "cohort").mkdir()
    table = bins(30_000).assign(
        gene="G", depth=100.0, log2=np.random.default_rng(0).normal(size=30_000).round(4)
    )
    table.to_csv(files / "0.cnr", sep="\t", index=False)
    table.drop([5, 20_000]).to_csv(files / "1.cnr", sep="\t", index=False)
    for number in range(2, 1000):
        (files / f"{number}.cnr").symlink_to(files / f"{number % 2}.cnr")
    calls = (f"geomcp_xr.open_table({str(files / pattern)!r})" for pattern in ("1??.cnr", "*.cnr"))
    (_, _, few), (before, peak, many) = (in_new_process(PROBE.format(call=call)) for call in calls)
    report("1,000 files of 30,000 bins: time over that of 100", many / few, at_most=15, note=f"{many:.0f} s")
    report("… memory over that of the values", (peak - before) / 0.24, at_most=2)
    shutil.rmtree(files)


def against_pandas(folder):
    (files := folder / "twenty").mkdir(exist_ok=True)
    rng, genes = np.random.default_rng(0), [f"GENE{number // 12}" for number in range(30_000)]
    for number in range(20):
        depth, log2, weight = rng.lognormal(5, 1, 30_000), rng.normal(0, 0.3, 30_000), rng.random(30_000)
        table = bins(30_000).assign(gene=genes, depth=depth, log2=log2, weight=weight)
        table.to_csv(files / f"{number}.cnr", sep="\t", index=False, float_format="%.6g")
    ours, theirs = best_times(
        lambda: open_table(files / "*.cnr"), lambda: [pd.read_csv(file, sep="\t") for file in files.iterdir()]
    )
    report("twenty .cnr files, over pandas.read_csv", ours / theirs, at_most=3, note=f"{ours:.2f} s")


def log_ratios(folder):
    depth = "np.exp(xr.open_zarr({!r})['simulated'] / 5 + 4)"
    for name, chunks in (("bins", (10_000, 1000)), ("samples", (300_000, 20))):
        call = f"""
import numpy as np, xarray as xr
ratios = {depth.format(str(store(folder, (300_000, 1000), chunks)))}.geomcp.log_ratios("time")
ratios.to_zarr({str(folder / "ratios.zarr")!r}, mode="w")"""
        _, peak, seconds = in_new_process(PROBE.format(call=call))
        what = f"log_ratios of 1,000 × 300,000 in chunks of {name}: peak"
        report(what, peak, at_most=2, unit="GB", note=f"{seconds:.0f} s")
    shutil.rmtree(folder / "ratios.zarr")


def wide_tables(folder):
    for name, shape in (("tall", (50_000, 100)), ("wide", (100, 50_000))):
        values = pd.DataFrame(np.random.default_rng(0).normal(size=shape).round(3)).add_prefix("s")
        bins(shape[0]).join(values).to_csv(folder / f"{name}.csv", index=False)

    def to_seg(name):
        with redirect_stdout(io.StringIO()):
            main(
                [
                    "scan",
                    f"{folder / name}.csv",
                    "--over",
                    "none",
                    "--out",
                    f"{folder / name}.seg",
                    "--overwrite",
                ]
            )

    tall, wide, opening = best_times(
        lambda: to_seg("tall"), lambda: to_seg("wide"), lambda: open_table(folder / "wide.csv"), repeats=2
    )
    report(
        "100 × 50,000: opening, over the tall table's command",
        opening / tall,
        at_most=2,
        note=f"{opening:.1f} s",
    )
    report("… its whole command, to SEG", wide / tall, at_most=2, note=f"{wide:.1f} s")


def single_cells(folder):
    import anndata
    import scipy.sparse

    if not (path := folder / "cells.h5ad").exists():
        some = scipy.sparse.csr_matrix(
            np.log1p(np.random.default_rng(0).poisson(0.15, (2000, 10_000)), dtype="f4")
        )
        anndata.AnnData(scipy.sparse.vstack([some] * 50), var=bins(10_000).rename(index=str)).write_h5ad(path)
    call = (
        f"import anndata; cells = geomcp_xr.from_anndata(anndata.read_h5ad({str(path)!r}, backed='r'))\n"
        "cells.geomcp.scan('start', by='chromosome', over=[], kinds='mean')"
    )
    _, peak, seconds = in_new_process(PROBE.format(call=call))
    report(
        "100,000 cells × 10,000 genes, backed: peak", peak, at_most=1.5, unit="GB", note=f"{seconds:.0f} s"
    )
