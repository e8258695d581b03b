"""The paper's second application: changes in the daily log returns of the S&P 500 in 2015 and 2016.

Give a CSV file of closing prices, with dates in its first column and a column for each ticker. Cam Nugent's
prices are in stock_data/ at https://github.com/CNuge/kaggle-code; join the files, and reshape them with
`prices.pivot(index="date", columns="Name", values="close")`. It needs the `examples` extra.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import geomcp_xr  # noqa: F401

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", type=Path, help="the closing prices")
parser.add_argument("--out", type=Path, default=Path(), help="a folder for the figures")
arguments = parser.parse_args()

prices = pd.read_csv(arguments.path, index_col=0, parse_dates=True).sort_index()
prices = prices.loc["2014-12-31":"2016-12-31"].dropna(axis="columns")
returns = np.log(xr.DataArray(prices, dims=("time", "ticker"))).diff("time").rename("log return")


def report(method, result, printed):
    dates = result["changepoint"].dt.strftime("%Y-%m-%d").values if result.sizes["changepoint"] else []
    print(f"{method}: {len(dates)} changes (the paper: {printed})\n ", *dates)


mapped = returns.geomcp.map(scale="mad")
path = mapped.geomcp.crops()
result = mapped.geomcp.segment(penalty="elbow")
report("GeomCP at the elbow", result, "10, among them August 2015, February 2016 and late June 2016")
report("E-Divisive", returns.geomcp.edivisive(min_size=2), "2, both in August 2015")

arguments.out.mkdir(parents=True, exist_ok=True)
path.geomcp.plot().savefig(arguments.out / "sp500-crops.png", dpi=90)
result.geomcp.plot().savefig(arguments.out / "sp500.png", dpi=90)
