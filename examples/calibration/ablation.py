"""What each part of `scan` is worth: python -m examples.calibration.ablation [FOLDER] [--only PATTERN]

Each row switches one part off, and gives the mean score of each group of trials, with the single trial that
lost most. FOLDER holds labelled panels, as the study takes them.
"""

import argparse
import re
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from ..study import agreement, labelled
from .scan import NOISES, red, scanned, share_with_a_change

STEP = np.arange(400)[:, None]
# The targets are named from `geomcp_xr` on.
PARTS = {
    "nothing": {},
    "spikes (4)": {"_statistics.outliers.SPIKE": 1e9},
    "a slow part (2)": {"_statistics.noise.THETAS": np.zeros(1)},
    "the burdens of red noise (6)": {"_statistics.selection.BURDENS": (-30, -30)},
    "own segmentations (7)": {"_statistics.selection.THRESHOLDS": (1e30,)},
    "their shortest segments (7)": {"_statistics.model.SHORTEST": 2, "_statistics.model.SHORTEST_IN_SIZE": 2},
    "a change's price (8)": {"_statistics.selection.CHANGE_PRICE": 0, "_statistics.selection.SLOPE_PRICE": 0},
    "the price of entry (8)": {"_statistics.selection.ENTRY_PRICE": 0},
    "vague places (8)": {"_statistics.selection.VAGUENESS": 0},
    "the rule of whitening (8)": {"_statistics.selection.NEARLY_WHITE": 0},
    "shared changes (8)": {"_statistics.selection.SHARED_PRICE": 1e9},
    "stuck values (8)": {"_statistics.model.STUCK": 10**6},
    "the events left out of the tails (9)": {"_statistics.outliers.ENDS": 0},
    "tempering (10)": {"_statistics.model.tempered": lambda squares, _: squares},
    "gaps (10)": {"_statistics.model.gap_inflation": lambda *_: 1.0},
    "bumps (15)": {"_methods.scan.windows.FLANK": 0},
    "unequal shares (16)": {"_methods.scan.evidence.SHARES": np.ones(4)},
    "the strongest series (17)": {"_methods.scan.pooling.STRONGEST_CHARGE": 1e9},
    "the mean square (17)": {"_methods.scan.pooling.SQUARES_CHARGE": 1e9},
    "learning from wide windows (18)": {"_methods.scan.null.PRIOR_WINDOWS": 1e9},
    "doubt (18)": {"_methods.scan.null.DOUBT_OF_RED": 0, "_methods.scan.null.DOUBT_OF_EXCESS": 0},
    "the mean series (19)": {"_methods.scan.pooling.MEAN_CHARGE": 500},
    "the lowered bar (20)": {"_methods.scan.search.NARROWLY": 0},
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
    "one of 30": (white(30), 1.2 * (STEP >= 200) * (np.arange(30) == 0), 5, 10),
    "faint and shared": (white(30), 0.2 * (STEP >= 200), 10, 10),
    "faint, of mixed sign": (white(30), 0.6 * (STEP // 50 % 2) * np.resize([1, -1], 30), 3, 10),
}
QUIET = {
    "red under white": (red_and_white(0.5), 200),
    "red over white": (red_and_white(1.5), 200),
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
        "before a sensor sticks",
        1 - scanned(stuck, 12).query("index < 135")["panel"].nunique() / 12,
    )
    if folder:
        for family, values in labelled.run(folder, ["scan"]).groupby("family")["value"]:
            yield "labelled", family, values.mean()


def measured(patches, folder):
    with ExitStack() as stack:
        for target, value in patches.items():
            stack.enter_context(mock.patch(f"geomcp_xr.{target}", value))
        return pd.Series({(group, name): score for group, name, score in scores(folder)})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", default="")
    arguments = parser.parse_args()
    whole = measured({}, arguments.folder)
    groups = whole.index.unique(0)
    print("| Without |", " | ".join(groups), "| Loses most |\n| ---" + " | ---" * (len(groups) + 1), "|")
    for part, patches in PARTS.items():
        if re.search(arguments.only, part):
            own = measured(patches, arguments.folder) if patches else whole
            worst = (own - whole).idxmin()
            loss = f"{worst[1]}: {whole[worst]:.2f} to {own[worst]:.2f}" if patches else ""
            print(
                f"| {part} |",
                " | ".join(f"{own[group].mean():.2f}" for group in groups),
                f"| {loss} |",
                flush=True,
            )
