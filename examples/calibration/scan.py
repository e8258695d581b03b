"""How often `scan` reports a change in noise, and how often its intervals hold one.

python -m examples.calibration.scan [PANELS]
"""

import sys
import warnings

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

import geomcp_xr


def red(shocks, rho):
    return lfilter([1], [1, -rho], shocks, axis=0)[100:]


def cloudy(values, rng):
    cover = np.where(np.arange(len(values))[:, None] // 25 % 2, 0.8, 0.1)
    return np.where(rng.random(values.shape) < cover, np.nan, values)


def field(rng, n_steps, side, rho, share=0.36):
    """A grid of which a share of the variance is red and smooth in space.

    The rest is each cell's own white noise.
    """
    slow = gaussian_filter(red(rng.normal(size=(n_steps + 100, side, side)), rho), (0, 3, 3), mode="wrap")
    return share**0.5 * slow / slow.std() + (1 - share) ** 0.5 * rng.normal(size=slow.shape)


def walks_in_regions(rng):
    """256 random walks, of which each 32 share four fifths of their variance."""
    shocks = rng.normal(size=(300, 256)) + 2 * rng.normal(size=(300, 8)).repeat(32, axis=1)
    return shocks.cumsum(axis=0) / 5**0.5


NOISES = {
    "Gaussian, 100 series": lambda rng: rng.normal(size=(400, 100)),
    "Gaussian, one series": lambda rng: rng.normal(size=(400, 1)),
    "Gaussian, 30 steps of 1,000 series": lambda rng: rng.normal(size=(30, 1000)),
    "Student's t with 3 degrees of freedom": lambda rng: rng.standard_t(3, (400, 20)),
    "Cauchy": lambda rng: rng.standard_cauchy((400, 20)),
    "Log-normal": lambda rng: rng.lognormal(0, 1.3, (400, 20)),
    "Counts with mean 0.3": lambda rng: rng.poisson(0.3, (400, 30)),
    "Events at 1% of the steps": lambda rng: rng.random((400, 100)) < 0.01,
    "Heavy tails shared by all series": lambda rng: (
        rng.normal(size=(400, 100)) / rng.chisquare(4, (400, 1)) ** 0.5
    ),
    "One bad scene": lambda rng: (
        rng.normal(size=(300, 100)) + 30 * (np.arange(300) == rng.integers(300))[:, None]
    ),
    "One strong shared pattern": lambda rng: rng.normal(size=(400, 1)) + 0.4 * rng.normal(size=(400, 50)),
    "AR(1) at 0.9": lambda rng: red(rng.normal(size=(500, 50)), 0.9),
    "AR(1) at -0.6": lambda rng: red(rng.normal(size=(500, 20)), -0.6),
    "AR(1) at 0.8 with heavy tails": lambda rng: red(rng.standard_t(3, (500, 20)), 0.8),
    "AR(1) at 0.8 with cloudy seasons": lambda rng: cloudy(red(rng.normal(size=(500, 50)), 0.8), rng),
    "A slow shared wave in white noise": lambda rng: (
        red(rng.normal(size=(500, 1)), 0.9) + rng.normal(size=(400, 30))
    ),
    "Random walks that move together": walks_in_regions,
    "Random walks with bad scenes": lambda rng: (
        rng.normal(size=(300, 60)).cumsum(axis=0)
        + 4 * (rng.random((300, 1)) < 0.05) * rng.normal(size=(300, 60))
    ),
}

FIELDS = {
    "A field of 576 cells, a third red at 0.5": lambda rng: field(rng, 200, 24, 0.5),
    "… at 0.95": lambda rng: field(rng, 200, 24, 0.95),
    "… at 0.8, in 4,900 cells": lambda rng: field(rng, 240, 70, 0.8),
}
# Noise that is too often taken for a change. The tests leave it out, and the manual gives its rates.
BEYOND = {
    "30 steps of AR(1) at 0.9, one series": lambda rng: red(rng.normal(size=(130, 1)), 0.9),
    "120 steps of AR(1) at 0.5 with heavy tails, one series": lambda rng: red(
        rng.standard_t(3, (220, 1)), 0.5
    ),
    "A faint random walk under white noise, one series": lambda rng: (
        0.03 * rng.normal(size=(600, 1)).cumsum(axis=0) + rng.normal(size=(600, 1))
    ),
    "AR(1) at 0.9 with gross outliers at 3%, 30 series": lambda rng: (
        red(rng.normal(size=(400, 30)), 0.9)
        + 30 * (rng.random((300, 30)) < 0.03) * rng.normal(size=(300, 30))
    ),
    "A faint slow wave of mixed sign": lambda rng: (
        0.1 * red(rng.normal(size=(500, 1)), 0.95) * rng.normal(size=100) + rng.normal(size=(400, 100))
    ),
}
# Noise, and the size of a step at 200 that is found in most panels.
STEPS = {
    "White, one series": (NOISES["Gaussian, one series"], 1),
    "White, 20 series": (lambda rng: rng.normal(size=(400, 20)), 0.25),
    "AR(1) at 0.7, one series": (lambda rng: red(rng.normal(size=(500, 1)), 0.7), 3),
    "AR(1) at 0.7, 20 series": (lambda rng: red(rng.normal(size=(500, 20)), 0.7), 0.7),
    "Cloudy, one series": (lambda rng: cloudy(rng.normal(size=(400, 1)), rng), 1.3),
    "Cloudy, 20 series": (lambda rng: cloudy(rng.normal(size=(400, 20)), rng), 0.35),
}


def scanned(make, n_panels, **options):
    """Return the table of the changes in so many panels."""
    rng = np.random.default_rng(0)
    values = np.array([make(rng) for _ in range(n_panels)])
    panels = xr.DataArray(values, dims=("panel", "time", "series", "row")[: values.ndim])
    with warnings.catch_warnings(action="ignore", category=geomcp_xr.GeomCPWarning):
        return panels.geomcp.scan(over=panels.dims[2:], **options).geomcp.table()


def share_with_a_change(noise, n_panels, **options):
    return scanned(noise, n_panels, **options)["panel"].nunique() / n_panels


def share_covered(noise, size, n_panels):
    """Of the panels with a change in mean, return the share in which an interval holds the true one."""
    table = scanned(lambda rng: noise(rng) + size * (np.arange(400)[:, None] >= 200), n_panels, kinds="mean")
    return (
        ((table["index_lower"] <= 200) & (table["index_upper"] >= 200)).groupby(table["panel"]).any().mean()
    )


if __name__ == "__main__":
    n_panels = int(sys.argv[1]) if sys.argv[1:] else 400
    print("| Noise | Panels with a change | With `trend=True` |\n| --- | --- | --- |")
    for name, noise in (NOISES | BEYOND | FIELDS).items():
        plain, lined = (
            share_with_a_change(noise, n_panels // (3 if name in FIELDS else 1), trend=trend)
            for trend in (False, True)
        )
        print(f"| {name} | {plain:.2f} | {lined:.2f} |", flush=True)
    print("\n| Noise | Intervals that hold the step |\n| --- | --- |")
    for name, step in STEPS.items():
        print(f"| {name} | {share_covered(*step, n_panels):.2f} |", flush=True)
