"""The search alone, warm."""

import numpy as np

from geomcp_xr import simulate
from geomcp_xr._methods.geomcp.search.options import SearchOptions
from geomcp_xr._methods.geomcp.search.penalties import formula_penalty
from geomcp_xr._methods.geomcp.search.problem import Penalty, pose

from ..helpers import quietly, series_pair
from ..reference import REAL, mapped
from .measure import best_times, report


def search(series, penalty=None, **options):
    """Everything that one series costs: fitting the cost, and solving."""
    problem = pose([series], np.array([0, len(series)]), SearchOptions(**options))
    return problem.solve(formula_penalty("mbic", problem) if penalty is None else Penalty(penalty))


def steps(n_steps, n_changes):
    changes = np.arange(1, n_changes + 1) * n_steps // (n_changes + 1)
    return simulate(n_steps, 1, changes=changes, mean=2, direction="alternating", seed=0).values[:, 0]


def times(*series, **options):
    return best_times(*(lambda one=one: search(one, **options) for one in series))


def normal_cost(_):
    search(steps(100, 0))
    for name, count in (("no change", 0), ("2 changes", 2), ("a change every 200 steps", None)):
        short, long = times(*(steps(n, n // 200 - 1 if count is None else count) for n in (10**5, 10**6)))
        report(f"10⁶ steps over 10⁵, {name}", long / short, at_most=15, note=f"{long:.2f} s")

    noise = steps(10**6, 0)
    walk = np.random.default_rng(1).standard_normal(len(noise)).cumsum()
    drifts = {"drift of 3 σ": np.linspace(0, 3, len(noise))}
    drifts |= {f"random walk of {size:g} σ a step": size * walk for size in (0.001, 0.01, 0.1)}
    plain, *drifting = times(noise, *(noise + drift for drift in drifts.values()))
    for name, seconds in zip(drifts, drifting, strict=True):
        report(f"10⁶ steps, {name}, over plain noise", seconds / plain, at_most=20)

    try:
        import ruptures_rs
        from skchange.detectors import PELT
        from skchange.interval_scorers import GaussianCost
    except ImportError:
        print("  skipped: the comparison needs the `benchmark` extra")
        return
    for count, target in ((2, 100), (100, 10)):
        series = steps(20_000, count)
        rivals = (
            lambda y=series: ruptures_rs.Pelt(model="normal", jump=1, min_size=2).fit(y).predict(pen=40),
            lambda y=series[:, None]: PELT(GaussianCost(), 40.0, min_segment_length=2).fit(y).predict(y),
        )
        ours, *theirs = best_times(lambda y=series: search(y, 40.0), *rivals, repeats=4)
        what = f"faster than skchange and ruptures-rs, n = 20,000, {count} changes"
        report(what, min(theirs) / ours, at_least=target, note=f"{ours * 1e3:.1f} ms")


def whole_call(_):
    """`segment` with its labels, intervals and warnings. It searches two series, and the rival one."""
    series = steps(20_000, 100)
    mapped = series_pair(series, series[::-1].copy())
    with quietly():
        mapped.geomcp.segment(penalty=40)
        try:
            import ruptures_rs
        except ImportError:
            print("  skipped: the comparison needs the `benchmark` extra")
            return
        ours, theirs = best_times(
            lambda: mapped.geomcp.segment(penalty=40),
            lambda: ruptures_rs.Pelt(model="normal", jump=1, min_size=2).fit(series).predict(pen=40),
            repeats=15,
        )
    what = "faster than ruptures-rs, per series, n = 20,000, 100 changes"
    report(what, 2 * theirs / ours, at_least=10, note=f"{ours * 1e3:.1f} ms for both")


def lines(_):
    """The search with `trend=True`."""

    def solve(series):
        problem = pose(
            [series], np.array([0, len(series)]), SearchOptions(), times=np.arange(len(series), dtype=float)
        )
        return problem.solve(formula_penalty("mbic", problem))

    solve(steps(100, 0))
    for name, every in (("no change", None), ("a change every 200 steps", 200)):
        pair = [steps(n, n // every - 1 if every else 0) + np.arange(n) / 100 for n in (30_000, 300_000)]
        short, long = best_times(*(lambda series=series: solve(series) for series in pair), repeats=3)
        report(
            f"300,000 steps on a trend over 30,000, {name}", long / short, at_most=15, note=f"{long:.2f} s"
        )


def empirical_cost(_):
    noise = steps(20_000, 0)
    search(noise[:100], cost="empirical", search="pelt-classic")
    (exact,) = times(noise, cost="empirical")
    (classic,) = best_times(lambda: search(noise, cost="empirical", search="pelt-classic"), repeats=1)
    report("faster than pelt-classic, n = 20,000", classic / exact, at_least=30, note=f"{exact * 1e3:.0f} ms")
    if not REAL.exists():
        print("  skipped: the ACGH series are absent")
        return
    acgh = mapped("real", "acgh_scale")
    single, paths = best_times(
        lambda: search(acgh["distance"].values, cost="empirical"),
        lambda: acgh.geomcp.crops(20, 600, cost="empirical"),
    )
    report("both ACGH paths, in single searches", paths / single, at_most=100, note=f"{paths:.2f} s")
