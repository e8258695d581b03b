"""The grounds for the constants in the costs of `segment`: python examples/calibration/search.py [REPLICATES]

The noise penalties are round numbers at which plain noise seldom shows a change. For each cost, this prints
the penalty in use, the one that silences 95% of noise series, and the share of them that show a change. The
variance floors are judged by what they are for: little false gain from steps that happen to agree.
"""

import sys
from unittest import mock

import numpy as np

from geomcp_xr._methods.geomcp.search.costs import normal
from geomcp_xr._methods.geomcp.search.options import SearchOptions
from geomcp_xr._methods.geomcp.search.permutation import silencing_penalty
from geomcp_xr._methods.geomcp.search.problem import Penalty, pose

REPLICATES = int(sys.argv[1]) if len(sys.argv) > 1 else 400
# What each row calibrates: its method and cost, the number of series, and whether segments are lines.
ROWS = {
    "LOW_FLOOR_MARGIN[1]": ("geomcp", "normal", 1, False),
    "HIGH_FLOOR_MARGIN[1]": ("joint", "normal", 1, False),
    "HIGH_FLOOR_MARGIN[2]": ("joint", "normal", 2, False),
    "SLOPE_MARGIN, one series": ("joint", "normal", 1, True),
    "SLOPE_MARGIN, a pair": ("joint", "normal", 2, True),
    "NOISE_FACTOR": ("geomcp", "empirical", 1, False),
    "PAIR_MARGIN": ("joint", "empirical", 2, False),
}


def copied(series, length):
    """Repeat one value, as a copied step or a stalled sensor does."""
    series[:, 50 : 50 + length] = series[:, [50]]
    return series


def report(name, n_steps, method, cost, n_series, trend, repeated=1):
    rng, options = np.random.default_rng(0), SearchOptions(method, cost)
    times = np.arange(float(n_steps)) if trend else None
    needed = []
    for _ in range(REPLICATES):
        series = rng.standard_normal((n_series, n_steps))
        columns = list(copied(series, repeated) if repeated > 1 else series)
        problem = pose(columns, np.array([0, n_steps]), options, times=times)
        needed.append(silencing_penalty(problem, 8.0))
    used = problem.cost.traits.noise_penalty
    print(f"{name:<44}{n_steps:>6}{used:9.1f}{np.quantile(needed, 0.95):9.1f}{np.mean(needed > used):9.1%}")


print(f"{'':<44}{'n':>6}{'in use':>9}{'95%':>9}{'alarms':>9}")
for name, row in ROWS.items():
    for n_steps in (50, normal.SHORTEST, 1000):
        report(name, n_steps, *row)

# A pair has the low floor only beside a stall, which is itself a change. So give it to plain noise.
with (
    mock.patch.dict(normal.JOINT_FLOOR_SHARE, never=normal.JOINT_FLOOR_SHARE["stalls"]),
    mock.patch.dict(normal.HIGH_FLOOR_MARGIN, normal.LOW_FLOOR_MARGIN),
):
    report("LOW_FLOOR_MARGIN[2]", 200, "joint", "normal", 2, False)

for constant, method, n_series in (("FLOOR_SHARE", "geomcp", 1), ("JOINT_FLOOR_SHARE", "joint", 2)):
    shares = getattr(normal, constant)
    for repeats, repeated in (("never", 1), ("briefly", 3)):
        for share in shares[repeats] * np.array([0.01, 0.3, 1]):
            with mock.patch.dict(shares, {repeats: share}):
                report(
                    f"{constant}[{repeats!r}] = {share:.2g}", 200, method, "normal", n_series, False, repeated
                )

# A stall is a true segment. Its floor must be low enough to leave the steps beside it out.
for constant, method, n_series in (("FLOOR_SHARE", "geomcp", 1), ("JOINT_FLOOR_SHARE", "joint", 2)):
    shares = getattr(normal, constant)
    for share in shares["stalls"] * np.array([300, 30, 1]):
        rng, exact = np.random.default_rng(0), []
        with mock.patch.dict(shares, stalls=share):
            for _ in range(REPLICATES):
                columns = list(copied(rng.standard_normal((n_series, 200)), 20))
                problem = pose(columns, np.array([0, 200]), SearchOptions(method))
                exact.append(problem.solve(Penalty(problem.cost.traits.noise_penalty)).tolist() == [50, 70])
        print(f"{constant}['stalls'] = {share:.2g}: a stall is found exactly in {np.mean(exact):.0%}")
