"""How often `scan` reports a change in noise of many kinds: python -m examples.calibration.scan [PANELS]

The scan's constants were chosen to keep these rates near `false_alarm`, at the least cost in power.
"""

import sys

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import geomcp_xr  # noqa: F401


def red(shocks, rho):
    return lfilter([1], [1, -rho], shocks, axis=0)[100:]


def cloudy(values, rng):
    cover = np.where(np.arange(len(values))[:, None] // 25 % 2, 0.8, 0.1)
    return np.where(rng.random(values.shape) < cover, np.nan, values)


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
}


def share_with_a_change(noise, n_panels, **options):
    rng = np.random.default_rng(0)
    panels = xr.DataArray([noise(rng) for _ in range(n_panels)], dims=("panel", "time", "series"))
    return len(np.unique(panels.geomcp.scan(over="series", **options)["changepoint_panel"])) / n_panels


if __name__ == "__main__":
    n_panels = int(sys.argv[1]) if sys.argv[1:] else 400
    print("| Noise | Panels with a change | With `trend=True` |\n| --- | --- | --- |")
    for name, noise in NOISES.items():
        plain, lined = (share_with_a_change(noise, n_panels, trend=trend) for trend in (False, True))
        print(f"| {name} | {plain:.2f} | {lined:.2f} |", flush=True)
