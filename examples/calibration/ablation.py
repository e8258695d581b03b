"""What each part of `scan` is worth: python -m examples.calibration.ablation [FOLDER] [--only PATTERN]

Each row switches one part off, and gives the mean score of each group of trials, with the single trial that
lost most. FOLDER holds labelled panels, as the study takes them.
"""

import argparse
import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain
from pathlib import Path
from unittest import mock

import dask
import numpy as np
import pandas as pd

from geomcp_xr._statistics.tuning import TUNING

from ..study import agreement, labelled
from .scan import NOISES, field, red, scanned, share_with_a_change

STEP = np.arange(400)[:, None]
# The fields of `Tuning` that switch each part off.
PARTS = {
    "nothing": {},
    "spikes (4)": {"spike": 1e9},
    "gross outliers (5)": {"gross": 1e9},
    "the running spread (6)": {"spread_reach": 10**6},
    "the prior for white noise (8)": {"white_prior": 0.01},
    "smooth noise (8)": {"shapes": (1, 0, 0.2)},
    "power laws (8)": {"shapes": (1, 0.1, 0)},
    "noise over a walk (8)": {"over_walk": 0},
    "the models' own error (9)": {"model_dof": 1e9},
    "a family's prior (9)": {"prior_series": 1e9},
    "the mixture's tail (9)": {"matched_at": 0.01},
    "own segmentations (11)": {"margin": 1e9, "margin_of_sizes": 1e9},
    "their margin (11)": {"margin": 0, "margin_of_sizes": 0},
    "vague places (11)": {"vagueness": 0},
    "telling drifts from stairs (11)": {"drifting": 0},
    "tails (14)": {"tails": 1e9},
    "favouring wide windows (16)": {"crowding": 1},
    "the error of the mean square (18)": {"misfit": 0, "red_error": 0, "energy_error": 0},
    "shared tails (18)": {"shared_tails": 0},
    "the quiet screen (24)": {"quiet_by": 1e9},
    "the lowered threshold (21)": {"narrowly": 0},
    "joining stairs (21)": {"ramp": 1e9},
}


def stuck(rng):
    values = red(rng.normal(size=(900, 4)), 0.9)
    values[150:, 0] = values[149, 0]
    return values


def with_a_gap(rng):
    return np.where((STEP > 150) & (STEP < 250), np.nan, red(rng.normal(size=(500, 1)), 0.97))


def flicker(rng):
    """Noise whose power falls as one over the frequency."""
    return np.fft.irfft(np.fft.rfft(rng.normal(size=1600)) / np.sqrt(np.arange(1, 802)))[:400, None]


def white(n_series):
    return lambda rng: rng.normal(size=(400, n_series))


def red_and_white(size):
    return lambda rng: size * 0.31 * red(rng.normal(size=(500, 1)), 0.95) + white(1)(rng)


# The noise, the signal, the margin and the number of panels.
SCENES = {
    "3 sd every 20": (white(1), 3 * (STEP // 20 % 2), 3, 20),
    "2 sd every 40": (white(1), 2 * (STEP // 40 % 2), 4, 40),
    "0.6 sd": (white(1), 0.6 * (STEP >= 200), 20, 100),
    "3 sd in red and white": (red_and_white(0.5), 3 * (STEP >= 200), 5, 100),
    "1.1 sd in AR(1) at 0.5": (lambda rng: red(rng.normal(size=(500, 1)), 0.5), 1.3 * (STEP >= 200), 15, 100),
    "three stairs": (white(1), 1.2 * np.searchsorted([70, 160, 330], STEP, "right"), 10, 60),
    "2 in Cauchy noise": (lambda rng: rng.standard_cauchy((400, 1)), 2 * (STEP >= 200), 10, 60),
    "3 sd for 4 steps": (white(1), 3 * (STEP // 4 == 50), 1, 100),
    "8 sd for 3 steps": (white(1), 8 * (STEP // 3 == 50), 0, 40),
    "a jump in a random walk": (lambda rng: white(1)(rng).cumsum(axis=0), 20 * (STEP >= 200), 1, 40),
    "steps of 3 to 900 sd": (
        white(1),
        np.cumsum([0, 90, -3, -470, 520, 4, -900, 60, -3, -50])[STEP // 40],
        2,
        20,
    ),
    "a step over four steps": (white(1), 20 * ((STEP - 198) / 4).clip(0, 1), 2, 40),
    "one of 30": (white(30), 1.2 * (STEP >= 200) * (np.arange(30) == 0), 5, 10),
    "faint and shared": (white(30), 0.2 * (STEP >= 200), 10, 10),
    "faint, of mixed sign": (white(30), 0.6 * (STEP // 50 % 2) * np.resize([1, -1], 30), 3, 10),
}
QUIET = {
    "red under white": (red_and_white(0.5), 200),
    "red over white": (red_and_white(1.5), 200),
    "a walk with heavy tails": (lambda rng: rng.standard_t(3, (400, 1)).cumsum(axis=0), 200),
    "weather over climate": (
        lambda rng: red(rng.normal(size=(500, 1)), 0.5) + 0.11 * red(rng.normal(size=(500, 1)), 0.98),
        200,
    ),
    "flicker noise": (flicker, 200),
    "held for five steps": (lambda rng: rng.normal(size=(40, 1)).repeat(5, axis=0), 200),
    "a long gap": (with_a_gap, 100),
    "a red field": (lambda rng: field(rng, 150, 16, 0.9), 12),
    **{name: (noise, 12) for name, noise in NOISES.items()},
}


def scores(folder):
    """Yield the group, the name and the score of each trial. A higher score is better."""
    for name, (noise, signal, margin, n) in SCENES.items():
        table, truth = scanned(lambda rng: noise(rng) + signal, n), np.flatnonzero(np.diff(signal[:, 0])) + 1  # noqa: B023
        found = [table["index"][table["panel"] == panel].to_numpy() for panel in range(n)]
        yield "found", name, np.mean([agreement.f1(each, truth, margin) for each in found])
    for name, (noise, n) in QUIET.items():
        yield "quiet", name, 1 - share_with_a_change(noise, n)
    yield (
        "quiet",
        "red over white, with a trend",
        1 - share_with_a_change(red_and_white(1.5), 200, trend=True),
    )
    heavy = NOISES["AR(1) at 0.8 with heavy tails"]
    yield "quiet", "heavy tails, with a trend", 1 - share_with_a_change(heavy, 30, trend=True)
    yield (
        "quiet",
        "before a sensor sticks",
        1 - scanned(stuck, 12).query("index < 135")["panel"].nunique() / 12,
    )
    if folder:
        for family, values in labelled.run(folder, ["scan"]).groupby("family")["value"]:
            yield "labelled", family, values.mean()


def measured(changes, folder):
    assert changes.keys() <= vars(TUNING).keys()
    with mock.patch.dict(vars(TUNING), changes), dask.config.set(num_workers=1):
        return pd.Series({(group, name): score for group, name, score in scores(folder)})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", default="")
    arguments = parser.parse_args()
    parts = {
        part: patches for part, patches in PARTS.items() if not patches or re.search(arguments.only, part)
    }
    with ProcessPoolExecutor() as pool:
        results = pool.map(partial(measured, folder=arguments.folder), parts.values())
        groups = (whole := next(results)).index.unique(0)
        print("| Without |", " | ".join(groups), "| Loses most |\n| ---" + " | ---" * (len(groups) + 1), "|")
        for part, own in zip(parts, chain([whole], results), strict=True):
            worst = (own - whole).idxmin()
            loss = f"{worst[1]}: {whole[worst]:.2f} to {own[worst]:.2f}" if own[worst] < whole[worst] else ""
            print(f"| {part} |", *(f"{own[group].mean():.3f} |" for group in groups), f"{loss} |", flush=True)
