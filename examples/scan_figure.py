"""Draws the figure of docs/scan.md: python examples/scan_figure.py [PATH]"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.signal import lfilter

import geomcp_xr  # noqa: F401

CUT, SIDE, SIZE = 600, 128, 2.0
rng = np.random.default_rng(1)
white, slow = rng.normal(size=1024), lfilter([0.3], [1, -0.9], rng.normal(size=1024))
series = xr.DataArray(white + slow + SIZE * (np.arange(1024) >= CUT), dims="time")
figure, axes = plt.subplot_mosaic("AB;CB", figsize=(10, 4.5), width_ratios=(2, 1), layout="constrained")

axes["A"].plot(series, color="0.6", linewidth=0.5)
for start in (CUT - SIDE, CUT):
    axes["A"].hlines(series[start : start + SIDE].mean(), start, start + SIDE, "black", linewidth=2)
axes["A"].axvspan(CUT - SIDE, CUT + SIDE, color="#56B4E9", alpha=0.2, linewidth=0)
axes["A"].set(xlim=(0, 1023), ylabel="value", title="1. A window compares the means on its two sides")

lengths = 2 ** np.arange(8)
for noise, label, colour in ((white + slow, "this series", "#D55E00"), (white, "white noise", "0.4")):
    scatter = [
        length / 2 * np.mean(np.diff(noise.reshape(-1, length).mean(axis=1)) ** 2) for length in lengths
    ]
    axes["B"].loglog(lengths, scatter, "o-", color=colour, label=label, base=2)
axes["B"].set(xlabel="length of the stretches", ylabel="scatter", title="2. The noise at each scale")
axes["B"].legend(frameon=False)

axes["C"].plot(series.geomcp.scan(kinds="mean")["evidence"], color="black", linewidth=0.8)
axes["C"].axhline(1, color="#D55E00", linestyle="--")
axes["C"].set(xlim=(0, 1023), xlabel="step", ylabel="evidence", title="3. A change must pass the threshold")
figure.savefig(sys.argv[1] if sys.argv[1:] else "scan.png", dpi=90)
