"""E-Divisive against the same test in plain vectorised NumPy."""

from itertools import pairwise

import numpy as np

from ..reference import DATA, best_energy_split, real_input
from .measure import best_times, report


def plain_edivisive(values, min_size, permutations):
    rng, squares = np.random.default_rng(0), (values**2).sum(axis=1)
    matrix = np.sqrt((squares[:, None] + squares - 2 * values @ values.T).clip(0))

    def best(bounds, arrange):
        orders = [(a, arrange(np.arange(a, b))) for a, b in pairwise(bounds) if b - a >= 2 * min_size]
        splits = [(a, best_energy_split(matrix[np.ix_(order, order)], min_size)) for a, order in orders]
        return max((statistic, start + length) for start, (statistic, length) in splits)

    bounds = [0, len(values)]
    while True:
        statistic, change = best(bounds, np.asarray)
        reached = sum(best(bounds, rng.permutation)[0] >= statistic for _ in range(permutations))
        if (1 + reached) / (1 + permutations) > 0.05:
            return bounds[1:-1]
        bounds = sorted([*bounds, change])


def edivisive(_):
    if not DATA.exists():
        print("  skipped: the S&P 500 prices are absent")
        return
    returns = real_input("sp500")
    found = returns.geomcp.edivisive(min_size=2)["index"].values.tolist()
    plain_found = []
    (ours,) = best_times(lambda: returns.geomcp.edivisive(min_size=2))
    (plain,) = best_times(lambda: plain_found.extend(plain_edivisive(returns.values, 2, 499)), repeats=1)
    note = f"{ours:.2f} s; {len(found)} and {len(plain_found)} changes"
    report("faster than plain NumPy, S&P 500, 499 permutations", plain / ours, at_least=10, note=note)
