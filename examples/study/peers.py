"""Other packages' searches of a (step, series) array, at their defaults. They need the `benchmark` extra."""

import numpy as np
import pandas as pd
from scipy import stats


def in_units_of_noise(values):
    differences = np.diff(values, axis=0) / np.sqrt(2)
    noise = stats.median_abs_deviation(differences, scale="normal")  # 0 where most are ties
    return values / np.where(noise > 0, noise, differences.std(axis=0))


def skchange_esac(values):
    from skchange.detectors import SeededBinarySegmentation
    from skchange.interval_scorers import ESACScore

    return SeededBinarySegmentation(ESACScore()).fit(values).predict(values)


def ruptures_kernel(values):
    from ruptures import KernelCPD

    return KernelCPD("rbf").fit_predict(values, pen=np.log(len(values)))[:-1]  # it has no default penalty


def random_forests(values):
    from changeforest import Control, changeforest

    return changeforest(values, control=Control(random_forest_n_jobs=1)).split_points()


# How the series are scaled for each peer, and its search.
PEERS = {
    "skchange": (in_units_of_noise, skchange_esac),
    "KernelCPD": (stats.zscore, ruptures_kernel),
    "changeforest": (None, random_forests),
}


def search(peer, values, labels):
    """Search each run of equal labels apart, with its gaps interpolated: no peer takes labels or gaps."""
    scale, find = PEERS[peer]
    starts = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    runs = (pd.DataFrame(run, dtype=float) for run in np.split(values, starts))
    values = np.vstack([run.interpolate(limit_direction="both") for run in runs])
    if scale:  # over all the runs, since within one a large change would shrink its own series
        values = scale(values[:, np.ptp(values, axis=0) > 0])
    runs = zip([0, *starts], np.split(np.ascontiguousarray(values), starts), strict=True)
    return [start + index for start, run in runs for index in find(run)]
