"""Answers to compare with: R's, and plain slow implementations of the definitions."""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

ROOT = Path(__file__).parents[1]
# Real data and R's answers on it may not be redistributed with the package.
DATA = ROOT.parent / "shared" / "data"
REAL = ROOT.parent / "shared" / "reference" / "real.json"
FILES = {"synthetic": ROOT / "tests" / "data" / "synthetic.json", "real": REAL}

needs_data = pytest.mark.skipif(not DATA.exists(), reason="the real data sets are not in ../shared/data")


def cases(kind):
    found = []
    for group, path in FILES.items():
        if not path.exists():
            found.append(
                pytest.param(None, marks=pytest.mark.skip(reason="R's answers on real data are absent"))
            )
            continue
        for i, case in enumerate(json.loads(path.read_text())):
            if case["kind"] == kind:
                marks = [needs_data] if group == "real" else []
                found.append(pytest.param({**case, "group": group}, id=f"{case['input']}-{i}", marks=marks))
    return found


@cache
def _arrays(group):
    return dict(np.load(FILES[group].with_suffix(".npz")))


def mapped(group, name):
    return xr.Dataset(
        {series: ("time", _arrays(group)[f"{name}_{series}"]) for series in ("distance", "angle")}
    )


@cache
def real_input(name):
    if name == "kaplan":
        return xr.load_dataset(DATA / "kaplan_sst_anom_pacific.nc")["sst"]
    if name == "sp500":
        values = np.diff(np.log(pd.read_csv(DATA / "sp500_close.csv", index_col=0).to_numpy()), axis=0)
    else:
        import rdata

        with warnings.catch_warnings(action="ignore"):
            values = np.asarray(rdata.read_rda(DATA / "ACGH.RData")["ACGH"]["data"])
    return xr.DataArray(values, dims=("time", "x"))


def case_input(case):
    """Return a case's array, or None where only its mapped series are kept."""
    if case["group"] == "real":
        return real_input(case["input"])
    values = _arrays("synthetic").get(case["input"])
    return None if values is None else xr.DataArray(values, dims=("time", "x"))


def plain_map(values, scale=None, weights=1.0, reference=1.0):
    """Distance and angle of a (step, series) matrix, straight from their definitions; NaN at gaps."""
    values = np.asarray(values, float)
    w, r = (np.broadcast_to(factor, values.shape[1]) for factor in (weights, reference))
    used = ~np.isnan(values).all(axis=0) & (w > 0)
    values, w, r = values[:, used], w[used] / w[used].mean(), r[used]
    if scale == "mad":
        values = values / (1.4826 * np.nanmedian(np.abs(values - np.nanmedian(values, axis=0)), axis=0))
    elif scale == "std":
        values = values / np.nanstd(values, axis=0)
    z = values - np.nanmin(values, axis=0)
    dot, squares, norm = z @ (w * r), z**2 @ w, (w * r**2).sum()
    return np.sqrt(squares), np.arctan2(
        np.sqrt((squares - dot**2 / norm).clip(0)), (dot + norm) / np.sqrt(norm)
    )


def least_cost(costs_of, n_steps, penalty, min_size):
    """Optimal partitioning with no pruning. `costs_of(starts, ends)` includes any length cost."""
    best = np.full(n_steps + 1, np.inf)
    best[0] = -penalty
    for end in range(min_size, n_steps + 1):
        starts = np.arange(end - min_size + 1)
        best[end] = (best[starts] + costs_of(starts, np.full_like(starts, end))).min() + penalty
    return best[-1]


def best_energy_split(matrix, min_size):
    """E-Divisive's statistic for every left part and end at once; its maximum, and that part's length."""
    sums = np.pad(matrix.cumsum(axis=0).cumsum(axis=1), (1, 0))
    size, within = len(matrix), sums.diagonal()
    lefts, ends = slice(min_size, size - min_size + 1), slice(2 * min_size, size + 1)
    a, end = np.r_[lefts][:, None], np.r_[ends]
    b = np.maximum(end - a, min_size)
    left = within[lefts, None]
    between = sums[lefts, ends] - left
    right = within[ends] - left - 2 * between
    statistic = (2 * between - b * left / (a - 1) - a * right / (b - 1)) / end
    statistic[end - a < min_size] = -np.inf
    return statistic.max(), min_size + int(statistic.argmax()) // len(end)
