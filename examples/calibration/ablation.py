"""What each part of `scan` is worth: python -m examples.calibration.ablation [FOLDER] [--only PATTERN]

Each row switches one part off, and gives the mean score of each group of trials, with the single trial that
lost most. FOLDER holds labelled panels, as the study takes them.
"""

import argparse
import importlib
import os
import re
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain
from pathlib import Path

import dask
import numpy as np
import pandas as pd

import geomcp_xr
from geomcp_xr._twins import SCAN

from ..study import agreement, labelled
from .scan import NOISES, red, scanned, share_with_a_change

STEP = np.arange(400)[:, None]
SCAN_MODULES = r"^geomcp_xr\._(statistics\.(?!binned)|methods\.scan)"
# Constants by their names, which are replaced wherever those modules have them.
PARTS = {
    "nothing": {},
    "spikes (4)": {"SPIKE": 1e9},
    "a slow part (2)": {"FEWEST_STRETCHES": 10**9},
    "the burdens of red noise (6)": {"BURDENS": (-30.0, -30.0)},
    "own segmentations (7)": {"THRESHOLD": 1e30},
    "their shortest segments (7)": {"SHORTEST": 3, "SHORTEST_IN_SIZE": 3},
    "Laplace's deviance (8)": {"LAPLACE": 1e9},
    "its power tail (8)": {"POWER_TAIL": 1e9},
    "transitions (8)": {"LARGEST_IN_TRANSITION": 1e9},
    "a slope's price (8)": {"SLOPE_PRICE": 0.0},
    "vague places (8)": {"VAGUENESS": 0.0},
    "the margin (8)": {"MARGIN": 0.0},
    "counting the red series (8)": {"FEW_RED": 0.0},
    "shared changes (8)": {"SHARED_PRICE": 1e9},
    "stuck values (8)": {"STUCK": 10**6},
    "held values (8)": {"HELD": 1e9},
    "tails (9, 10, 14)": {"TAILS": 1e12},
    "gaps (10)": {"GAP": 1e9},
    "bumps (15)": {"SHAPES": [(4, 4, 0)]},
    "unequal shares (16)": {"SHARES": np.ones(5)},
    "the strongest series (17)": {"STRONGEST_CHARGE": 1e9},
    "the mean square (17)": {"SQUARES_CHARGE": 1e9},
    "learning from wide windows (18)": {"PRIOR_WINDOWS": 1e9},
    "the error of M (18)": {"ERROR_OF_RED": 0, "ERROR_OF_EXCESS": 0},
    "the mean series (19)": {"MEAN_CHARGE": 500},
    "the correlation's few θ (19)": {"THETAS_IN_CORRELATION": 6},
    "the lowered threshold (20)": {"NARROWLY": 0},
}


def stuck(rng):
    values = red(rng.normal(size=(900, 4)), 0.9)
    values[150:, 0] = values[149, 0]
    return values


def with_a_gap(rng):
    return np.where((STEP > 150) & (STEP < 250), np.nan, red(rng.normal(size=(500, 1)), 0.97))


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
    "held for five steps": (lambda rng: rng.normal(size=(40, 1)).repeat(5, axis=0), 200),
    "a long gap": (with_a_gap, 100),
    **{name: (noise, 12) for name, noise in NOISES.items()},
}


def scores(folder):
    """Yield the group, the name and the score of each trial. A higher score is better."""
    for name, (noise, signal, margin, n) in SCENES.items():
        table, truth = scanned(lambda rng: noise(rng) + signal, n), np.flatnonzero(np.diff(signal[:, 0])) + 1  # noqa: B023
        found = [table["index"][table["panel"] == panel].to_numpy() for panel in range(n)]
        yield "found", name, np.mean([agreement.f1(own, truth, margin) for own in found])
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


def measured(patches, folder):
    """Return the scores. Kernels keep the constants they were compiled with, so this needs a new process."""
    package = Path(geomcp_xr.__file__).parent
    sources = "".join(
        path.read_text() for path in (*package.glob("**/kernels/*.py"), *package.rglob("pricing.py"))
    )
    with tempfile.TemporaryDirectory() as cache, dask.config.set(num_workers=1):
        if any(name in sources for name in patches):
            os.environ["NUMBA_CACHE_DIR"] = cache
        for last in ("kernels", "pooled.kernels", "pooled.rounds", "ranking"):
            importlib.import_module(f"geomcp_xr._methods.scan.{last}")
        for name, value in patches.items():
            homes = [
                own for key, own in sys.modules.items() if re.search(SCAN_MODULES, key) and hasattr(own, name)
            ]
            assert homes, name
            for home in homes:
                setattr(home, name, value)
        SCAN.count(SCAN.worth)
        return pd.Series({(group, name): score for group, name, score in scores(folder)})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", default="")
    arguments = parser.parse_args()
    parts = {
        part: patches for part, patches in PARTS.items() if not patches or re.search(arguments.only, part)
    }
    with ProcessPoolExecutor(max_tasks_per_child=1) as pool:
        results = pool.map(partial(measured, folder=arguments.folder), parts.values())
        groups = (whole := next(results)).index.unique(0)
        print("| Without |", " | ".join(groups), "| Loses most |\n| ---" + " | ---" * (len(groups) + 1), "|")
        for part, own in zip(parts, chain([whole], results), strict=True):
            worst = (own - whole).idxmin()
            loss = f"{worst[1]}: {whole[worst]:.2f} to {own[worst]:.2f}" if own[worst] < whole[worst] else ""
            print(f"| {part} |", *(f"{own[group].mean():.3f} |" for group in groups), f"{loss} |", flush=True)
