"""Running an experiment's replicates in parallel, and summing them up."""

import time
import warnings
import zlib
from collections import defaultdict

import dask
import numpy as np
import pandas as pd
from scipy import stats

import geomcp_xr

SEARCHES = {
    "GeomCP": {},
    "GeomCP, empirical": {"cost": "empirical"},
    "GeomCP, ar1": {"cost": "ar1"},
    "GeomCP, false_alarm": {"false_alarm": 0.05},
    "joint": {"method": "joint"},
    "joint, ar1": {"method": "joint", "cost": "ar1"},
    "joint, false_alarm": {"method": "joint", "false_alarm": 0.05},
}
COMPARATORS = {"Inspect": "inspect", "E-Divisive": "edivisive"}
BATCH = 25
MOST_TIMINGS = 5


def make_panel(setting, seed):
    panel = geomcp_xr.simulate(**setting.panel, seed=seed)
    if setting.noise == "Gaussian":
        return panel
    noise = geomcp_xr.simulate(**setting.panel | {"mean": 0}, seed=seed).values
    signal, rng = panel.values - noise, np.random.default_rng([seed, 1])
    if setting.noise == "Student t3":  # of unit variance
        return panel.copy(data=signal + noise / np.sqrt(rng.chisquare(3, noise.shape)))
    mean = 5 + 17.5**0.5 * signal  # negative binomial, at first of variance 17.5
    return panel.copy(data=rng.negative_binomial(2, 2 / (2 + mean)))


def score(result, panel):
    """Return each measure's values for one panel: one, or one for each true change that was detected."""
    index = result["index"].values
    tdr, fdr = geomcp_xr.detection_rates(result, panel)
    scores = {"TDR": [tdr], "FDR": [fdr], "changes": [len(index)], "any change": [len(index) > 0]}
    if "index_lower" in result and len(index):
        true = np.array(panel.attrs["true_changes"], int)
        nearest = np.abs(index - true[:, None]).argmin(axis=1)
        lower, upper = (result[end].values[nearest] for end in ("index_lower", "index_upper"))
        detected = np.abs(index[nearest] - true) <= 10
        scores["coverage"] = ((lower <= true) & (true <= upper))[detected]
        scores["median width"] = (upper - lower + 1)[detected]
    return scores


def measure(method, panel, mapped):
    if method in SEARCHES:
        return score(mapped.geomcp.segment(**SEARCHES[method]), panel)
    if method == "scan":
        return score(panel.geomcp.scan(), panel)
    if method in COMPARATORS:
        return score(getattr(panel.geomcp, COMPARATORS[method])(), panel)
    values = mapped["distance"].values if method == "mapped distance" else np.linalg.norm(panel, axis=1)
    return {"skewness": [stats.skew(values)], "rejected as normal": [stats.shapiro(values).pvalue < 0.05]}


def map_for(methods, panel):
    return None if set(methods) <= {"scan", *COMPARATORS} else panel.geomcp.map()


def seconds(method, panel):
    start = time.perf_counter()
    measure(method, panel, map_for([method], panel))
    return {"seconds": [time.perf_counter() - start]}


def run_batch(setting, replicates, few, seed, timed):
    """Return the values by method and measure. Every method sees the same panels."""
    values, identity = defaultdict(list), zlib.crc32(repr((setting.panel, setting.noise)).encode())
    with warnings.catch_warnings(action="ignore", category=geomcp_xr.GeomCPWarning):
        for replicate in replicates:
            panel = make_panel(setting, (seed << 64) + (identity << 32) + replicate)
            mapped = None if timed else map_for(setting.methods, panel)
            for method in setting.methods:
                if replicate >= few and method in COMPARATORS:
                    continue
                if timed and not replicate:  # to compile, and to simulate Inspect's threshold
                    seconds(method, panel)
                for name, more in (
                    seconds(method, panel) if timed else measure(method, panel, mapped)
                ).items():
                    values[method, name].extend(more)
    return values


def run(experiment, replicates, few, seed, processes):
    """Return a row for each setting, method and measure."""
    timed = "seconds" in experiment.measures
    count = min(replicates, MOST_TIMINGS) if timed else replicates
    batches = [range(count)[first : first + BATCH] for first in range(0, count, BATCH)]
    task = dask.delayed(run_batch)
    tasks = [
        [task(dask.delayed(setting, traverse=False), batch, few, seed, timed) for batch in batches]
        for setting in experiment.settings
    ]
    # Starting processes takes longer than a few replicates do, and timings want the machine to themselves.
    parallel = processes != 1 and not timed and count * len(tasks) > 2 * BATCH
    scheduler = "processes" if parallel else "sync"
    outcomes = dask.compute(*tasks, scheduler=scheduler, num_workers=processes, chunksize=1)
    rows = []
    for setting, parts in zip(experiment.settings, outcomes, strict=True):
        for method in setting.methods:
            for name in experiment.measures:
                values = pd.Series([value for part in parts for value in part[method, name]], dtype=float)
                is_median = name in ("median width", "seconds")
                summary = {
                    "value": values.median() if is_median else values.mean(),
                    "error": np.nan if is_median else values.sem(),
                    "count": len(values),
                    "paper": setting.printed.get((method, name), np.nan),
                }
                rows.append({**setting.labels, "method": method, "measure": name, **summary})
    return pd.DataFrame(rows)
