"""How often `explain` marks a series that did not change: python examples/calibration/changed.py [TABLE ...]

Each row is the share of unchanged series marked, beside half as many that changed beyond doubt. Were the
p-values exact, it would be about 0.3%. Give text tables of (step, series) to add their shuffled rows.
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

SHAPE = (400, 10_000)
LAYOUTS = {"one change": [200], "short segments": [100, 103, 110, 130], "every 10 steps": range(10, 400, 10)}
rng = np.random.default_rng(0)


def red(rho):
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(600, SHAPE[1])), axis=0)[200:]


def shuffled(path):
    rows = pd.read_csv(path).select_dtypes("float").to_numpy()
    return np.hstack([rng.permutation(rows)[: SHAPE[0]] for _ in range(SHAPE[1] // rows.shape[1])])


def false_share(noise, changes):
    segment = np.searchsorted(changes, np.arange(len(noise)), "right")
    steps = np.repeat(segment[:, None] % 2, noise.shape[1] // 2, axis=1)
    array = xr.DataArray(np.hstack([noise, steps]), dims=("time", "series"))
    result = xr.Dataset({"index": ("changepoint", list(changes))}, {"segment": ("time", segment)})
    return float(array.geomcp.explain(result)["changed"][:, : noise.shape[1]].mean())


if __name__ == "__main__":
    import geomcp_xr  # noqa: F401

    noises = {
        "Gaussian": rng.normal(size=SHAPE),
        "Student, 3 degrees": rng.standard_t(3, SHAPE),
        "Cauchy": rng.standard_cauchy(SHAPE),
        "log-normal": rng.lognormal(size=SHAPE),
        "Poisson, mean 0.1": rng.poisson(0.1, SHAPE),
        "AR(1) at 0.9": red(0.9),
        "slow waves in white noise": 0.7 * red(0.95) + rng.normal(size=SHAPE),
        "AR(1) at 0.5, 60% missing": np.where(rng.random(SHAPE) < 0.6, np.nan, red(0.5)),
    } | {path: shuffled(path) for path in sys.argv[1:]}
    shares = {name: [false_share(noise, at) for at in LAYOUTS.values()] for name, noise in noises.items()}
    print(pd.DataFrame(shares, index=list(LAYOUTS)).T.to_string(float_format="{:.2%}".format))
