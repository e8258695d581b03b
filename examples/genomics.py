"""Each sample's gains and losses, from a table of log ratios or read depths.

The table has a row for each probe or target, and a column for each sample. docs/genomics.md explains the
steps, and where to get the lymphoma biopsies whose column names are the defaults. It needs the `plot` extra.
"""

import argparse
from pathlib import Path

import geomcp_xr

# A segment is printed if its mean log ratio is so far from zero.
NOTABLE = 0.2

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", type=Path, help="the table")
parser.add_argument("--dim", default="Median.bp", help="the column of positions (default: Median.bp)")
parser.add_argument("--by", default="Chrom", help="the column of chromosomes (default: Chrom)")
parser.add_argument("--depths", action="store_true", help="the values are read depths: normalise them")
parser.add_argument("--out", type=Path, default=Path(), help="a folder for the table and the figure")
arguments = parser.parse_args()
dim, by = arguments.dim, arguments.by

ratios = geomcp_xr.open_table(arguments.path, dim=dim, by=by)
if arguments.depths:
    ratios = ratios.geomcp.log_ratios(dim, by=by)
ratios = ratios.rename("log2_ratio")

# Each sample has its own chance of a false change, so a list for the whole cohort shares the 5% among them.
result = ratios.geomcp.scan(
    dim,
    by=by,
    over=[],
    kinds="mean",
    weights=ratios.coords.get("weight"),
    false_alarm=0.05 / ratios.sizes["sample"],
)
columns = [*(f"segment_{name}" for name in ("sample", by, "first", "last", "length")), "log2_ratio"]
segments = ratios.geomcp.segment_means(result).to_dataframe()[columns]
print(segments[segments["log2_ratio"].abs() > NOTABLE].round(2).to_string(index=False))

arguments.out.mkdir(parents=True, exist_ok=True)
segments.to_csv(arguments.out / "genomics.csv", index=False)
ratios.geomcp.plot(result).savefig(arguments.out / "genomics.png", dpi=90)
