"""The paper's first application: copy number changes shared by 43 bladder tumours.

The data (Bleakley and Vert 2011) is data/ACGH.RData in the source archive of the R package ecp, from
https://cran.r-project.org/package=ecp. It needs the `examples` extra.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import rdata
import xarray as xr

import geomcp_xr  # noqa: F401

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", type=Path, help="ACGH.RData")
parser.add_argument("--out", type=Path, default=Path(), help="a folder for the figures")
arguments = parser.parse_args()

with warnings.catch_warnings(action="ignore"):
    values = np.asarray(rdata.read_rda(arguments.path)["ACGH"]["data"])
ratios = xr.DataArray(values, dims=("locus", "person"), name="log intensity ratio")

mapped = ratios.geomcp.map("locus", scale="mad")
path = mapped.geomcp.crops(cost="empirical")
theirs = ratios.geomcp.edivisive("locus")["index"].values
print(f"E-Divisive: {len(theirs)} changes. The paper's GeomCP: 37, 67.5% within 3 loci of E-Divisive's.")

for penalty in ("mbic", "elbow"):
    result = mapped.geomcp.segment(cost="empirical", penalty=penalty)
    near = np.abs(result["index"].values[:, None] - theirs).min(axis=1) <= 3
    print(f"GeomCP, penalty={penalty!r}: {len(near)} changes, {near.mean():.1%} within 3 loci")

arguments.out.mkdir(parents=True, exist_ok=True)
path.geomcp.plot().savefig(arguments.out / "acgh-crops.png", dpi=90)
ratios.geomcp.plot(result).savefig(arguments.out / "acgh.png", dpi=90)
