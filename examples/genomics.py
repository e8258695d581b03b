"""Copy number changes along each chromosome, and the samples that carry them.

Give a CSV file of log ratios whose columns are the chromosome, the position, and one for each sample. The
Bioconductor package copynumber has 21 lymphoma biopsies in that shape; in R, run
`data(lymphoma, package = "copynumber"); write.csv(lymphoma, "lymphoma_acgh.csv", row.names = FALSE)`.
It needs the `examples` extra.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import geomcp_xr  # noqa: F401

# A sample carries a change if its mean moves by this many of its standard deviations.
CARRIES = 1.5

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", type=Path, help="the log ratios")
parser.add_argument("--penalty", type=float, default=40, help="the price of a change (default: 40)")
parser.add_argument("--out", type=Path, default=Path(), help="a folder for the figure")
arguments = parser.parse_args()

table = pd.read_csv(arguments.path)
ratios = xr.DataArray(
    table.iloc[:, 2:].to_numpy(),
    dims=("position", "sample"),
    coords={
        "position": table.iloc[:, 1].to_numpy(),
        "chromosome": ("position", table.iloc[:, 0].to_numpy()),
        "sample": list(table.columns[2:]),
    },
    name="log ratio",
)

# A few stray probes should not count as a segment. Slow waves that all samples share make the default
# penalty too lenient for such arrays; `crops` shows the alternatives.
result = ratios.geomcp.detect(
    "position", scale="mad", by="chromosome", method="joint", penalty=arguments.penalty, min_size=5
)
effects = ratios.geomcp.explain(result)["effect_size"].compute()

print(f"{result.sizes['changepoint']} changes. Samples whose ratio rises (+) or falls (-) there:")
for effect in effects:
    carriers = effect[np.abs(effect) >= CARRIES]
    names = [f"{'+' if size > 0 else '-'}{size['sample'].item()}" for size in carriers]
    place = f"chr{effect['changepoint_chromosome'].item()}:{effect['changepoint'].item():,}"
    print(f"{place:<19}", *names or ["(none alone)"])

arguments.out.mkdir(parents=True, exist_ok=True)
ratios.geomcp.plot(result).savefig(arguments.out / "genomics.png", dpi=90)
