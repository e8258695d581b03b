"""Simulated fields, networks, records and test signals, searched as the labelled data are."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ..calibration.scan import field, red
from . import agreement, labelled

TITLE = "Fields, networks, records and test signals"
METHODS = ("scan", *labelled.peers.PEERS)
# After Fryzlewicz (2014): the segments' lengths and levels, and the standard deviation of the noise.
SIGNALS = {
    "blocks": (
        [204, 62, 41, 164, 40, 308, 82, 430, 225, 41, 61, 390],
        [0, 14.64, -3.66, 7.32, -7.32, 10.98, -4.39, 3.29, 19.03, 7.68, 15.37, 0],
        10,
    ),
    "fms": ([138, 87, 17, 57, 9, 24, 165], [-0.18, 0.08, 1.07, -0.53, 0.16, -0.69, -0.16], 0.3),
    "mix": (np.arange(10, 80, 10).repeat(2), np.arange(7, 0, -1).repeat(2) * np.resize([1, -1], 14), 4),
    "teeth10": ([10] * 14, np.arange(14) % 2, 0.4),
    "stairs10": ([10] * 15, np.arange(1, 16), 0.3),
}


def after(n_steps, step):
    return (np.arange(n_steps) >= step)[:, None]


def signal(name, rng):
    lengths, levels, noise = SIGNALS[name]
    return rng.normal(np.repeat(levels, lengths), noise)[:, None], np.cumsum(lengths)[:-1]


def patch(rng):
    values = rng.normal(size=(200, 40, 40))
    values[120:, 12:22, 20:30] += 0.25
    return values, [120]


def stations(rng):
    weather = rng.normal(size=(400, 1)) + 0.3 * rng.normal(size=(400, 30))
    return weather + 0.4 * after(400, 200) * (np.arange(30) < 3), [200]


def floods(rng):
    storms = (rng.random((2100, 1)) < 0.06) * rng.lognormal(1, 0.7, (2100, 1))
    return lfilter([1], [1, -0.9], storms, axis=0)[100:], []


def loss_in_waves(rng):
    waves = 0.0085 * red(rng.normal(size=(3100, 1)), 0.99) + 0.15 * rng.normal(size=(3000, 1))
    return waves - 0.5 * (after(3000, 1200) & ~after(3000, 1800)), [1200, 1800]


# What makes a panel and its changes, and how near a found change must lie.
SCENES = {
    "An unchanged field, a third red": (lambda rng: (field(rng, 200, 24, 0.8), []), 0),
    "100 of 1,600 cells shift by 0.25 sd": (patch, 10),
    "3 of 30 stations shift under shared weather": (stations, 8),
    "Floods without a change": (floods, 0),
    "A loss among faint waves": (loss_in_waves, 5),
    **{name: (partial(signal, name), max(sum(SIGNALS[name][0]) // 100, 2)) for name in SIGNALS},
}


def run(methods, n_panels, seed):
    """Return a row for each panel and method."""
    rows = []
    for family, (make, margin) in SCENES.items():
        for panel in range(n_panels):
            values, truth = make(np.random.default_rng([seed, panel]))
            for method in methods:
                # The peers take no grid.
                found = labelled.search(
                    method, {"x": values if method == "scan" else values.reshape(len(values), -1)}
                )
                measure, value = (
                    ("F1", agreement.f1(found, truth, margin)) if len(truth) else ("Quiet", not len(found))
                )
                rows.append(
                    {
                        "family": family,
                        "panel": panel,
                        "method": method,
                        "measure": measure,
                        "value": float(value),
                    }
                )
    return pd.DataFrame(rows)
