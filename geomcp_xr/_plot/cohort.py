"""The share of a cohort that gains and loses, along the genome."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from .._io.segments import Threshold, check_log_ratios, checked_threshold, segment_rows
from .canvas import Frame
from .marks import HEAT
from .steps import StepAxis


def plot_calls(
    array: xr.DataArray, result: xr.Dataset, threshold: Threshold, steps: StepAxis, frame: Frame
) -> Figure:
    check_log_ratios(array, threshold)
    (loss, gain), rows = checked_threshold(threshold), segment_rows(array, result)
    edges = np.unique(np.r_[0, rows.start, rows.stop, steps.n_steps])

    def count(which: np.ndarray) -> np.ndarray:
        return np.sort(rows.start[which]).searchsorted(edges, "right") - np.sort(
            rows.stop[which]
        ).searchsorted(edges, "right")

    calls, n_series = rows.calls(threshold), count(np.ones(len(rows.start), bool)).clip(1)
    figure, (axes,) = frame.panels(1, 1, (11, 3.6))
    key = [
        axes.fill_between(
            steps.at(edges),
            way * count(calls == way) / n_series,
            step="post",
            color=HEAT(shade),
            linewidth=0,
            label=label,
        )
        for way, shade, label in ((1, 1.0, f"gain (≥ {gain:g})"), (-1, 0.0, f"loss (≤ {loss:g})"))
    ]
    reach = max(0.1, *np.abs(axes.get_ylim()))
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(ylabel=f"share of {len(rows.labels):,} series", ylim=(-reach, reach))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * abs(share):.3g}%"))
    frame.add_key(figure, key)
    steps.finish([axes])
    return figure
