"""The exact search against optimal partitioning, and the contract that it needs of every cost."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import xlogy

from geomcp_xr._methods.geomcp.search.count import best_changes
from geomcp_xr._methods.geomcp.search.options import COSTS, SearchOptions
from geomcp_xr._methods.geomcp.search.problem import Penalty, pose

from ....reference import least_cost

# The plain searches try every start, and tests/test_twins.py holds them equal to these.
pytestmark = pytest.mark.usefixtures("compiled")

MODELS = [*COSTS, "normal-line", "ar1-line"]
SHAPES = {
    "noise": lambda rng, n: np.zeros(n),
    "steps": lambda rng, n: (rng.normal(0, 3, n) * (rng.random(n) < 0.02)).cumsum(),
    "drift": lambda rng, n: np.linspace(0, 5, n),
    "walk": lambda rng, n: rng.normal(0, 0.3, n).cumsum(),
    "spikes": lambda rng, n: rng.standard_cauchy(n),
    "cliff": lambda rng, n: 1e6 * (np.arange(n) > n // 3),
}


@st.composite
def problems(draw, cost, longest=25):
    rng, n_steps = np.random.default_rng(draw(st.integers(0, 2**32))), int(draw(st.integers(2, longest)) ** 2)
    method = draw(st.sampled_from(["geomcp", "joint"]))
    columns = []
    for _ in range(1 + (method == "joint")):
        loudness = np.exp((rng.normal(0, 1, n_steps) * (rng.random(n_steps) < 0.01)).cumsum())
        series = SHAPES[draw(st.sampled_from(sorted(SHAPES)))](rng, n_steps) + rng.normal(0, loudness)
        if draw(st.booleans()):
            series = series.round()
        if draw(st.booleans()):
            series[n_steps // 2 : n_steps // 2 + 30] = series[n_steps // 2]
        columns.append(series)
    cost, _, line = cost.partition("-")
    times = rng.choice([0, 1, 1, 1, 7.3], n_steps).cumsum() if line else None
    options = SearchOptions(method, cost, min_size=draw(st.integers(1, min(40, n_steps // 2))))
    rho = rng.uniform(-0.6, 0.99, len(columns)) if cost == "ar1" else None
    return pose(columns, np.array([0, n_steps]), options, rho, times)


@pytest.mark.parametrize("cost", MODELS)
@settings(max_examples=150)
@given(data=st.data(), penalty=st.floats(0, 8).map(np.square), charges_length=st.booleans())
def test_search_equals_optimal_partitioning(cost, data, penalty, charges_length):
    problem = data.draw(problems(cost))

    def costs_of(starts, ends):
        return problem.cost.of(starts, ends) + charges_length * np.log(ends - starts)

    bounds = problem.bounds(problem.solve(Penalty(penalty, charges_length)))
    assert np.diff(bounds).min() >= problem.options.min_size
    ours = costs_of(bounds[:-1], bounds[1:]).sum() + penalty * (len(bounds) - 2)
    assert ours == pytest.approx(
        least_cost(costs_of, problem.n_steps, penalty, problem.options.min_size), abs=1e-6
    )


@pytest.mark.parametrize("shape", ["drift", "walk", "steps"])
def test_long_series_are_exact_too(shape):
    rng = np.random.default_rng(0)
    problem = pose(
        [SHAPES[shape](rng, 6000) + rng.standard_normal(6000)], np.array([0, 6000]), SearchOptions()
    )
    bounds = problem.bounds(problem.solve(Penalty(30.0)))
    ours = problem.cost.of(bounds[:-1], bounds[1:]).sum() + 30 * (len(bounds) - 2)
    assert ours == pytest.approx(least_cost(problem.cost.of, 6000, 30, 2), abs=1e-6)


@pytest.mark.parametrize("cost", MODELS)
@settings(max_examples=60)
@given(data=st.data())
def test_splitting_never_raises_a_cost(cost, data):
    problem = data.draw(problems(cost))
    rng, sums = np.random.default_rng(0), problem.cost.table.sums
    for _ in range(20):
        start, left, right, end = np.sort(rng.integers(0, problem.n_steps - 1, 4)) + np.array([0, 1, 1, 2])
        sums[-1] = (sums[left] + sums[right]) / 2
        for middle in [len(sums) - 1, left][: 1 + problem.cost.traits.splits_freely]:
            whole, *parts = problem.cost.of(np.array([start, start, middle]), np.array([end, middle, end]))
            assert whole >= sum(parts) - 1e-8


def least_by_count(problem, count):
    """Segment neighbourhoods with no pruning. An edge is a change that is always made."""
    edges, size = problem.edges, problem.n_steps + 1
    starts, ends = np.triu_indices(size, 1)
    within = edges.searchsorted(starts, "right") == edges.searchsorted(ends)
    fits = within & (
        (ends - starts >= problem.options.min_size) | (np.isin(starts, edges) & np.isin(ends, edges))
    )
    matrix = np.full((size, size), np.inf)
    matrix[starts[fits], ends[fits]] = problem.cost.of(starts[fits], ends[fits])
    best = matrix[0]
    for _ in range(count + len(edges) - 2):
        best = (best[:, None] + matrix).min(axis=0)
    return best[-1]


@pytest.mark.parametrize("cost", MODELS)
@settings(max_examples=60)
@given(data=st.data(), count=st.integers(0, 40), n_cuts=st.integers(0, 3))
def test_so_many_changes_are_the_best_so_many(cost, data, count, n_cuts):
    problem = data.draw(problems(cost, longest=13))
    cuts = np.random.default_rng(count).integers(0, problem.n_steps, n_cuts)
    options = replace(problem.options, min_size=1 + count % 4)
    problem = replace(problem, edges=np.union1d(problem.edges, cuts), options=options)
    count = min(count, options.room(problem.edges))
    bounds = problem.bounds(best_changes(problem, count))
    assert len(bounds) == len(problem.edges) + count
    assert problem.cost.of(bounds[:-1], bounds[1:]).sum() == pytest.approx(
        least_by_count(problem, count), abs=1e-6
    )


SERIES = np.random.default_rng(3).normal(1e4, 0.01, 120)


def whole_and_parts(cost, rho=None, series=SERIES):
    problem = pose([series], np.array([0, 120]), SearchOptions(cost=cost), rho)
    return problem.total_cost([50]), (series[:50], series[50:])


def test_normal_cost_is_length_times_log_variance():
    total, parts = whole_and_parts("normal")
    assert total == pytest.approx(sum(len(part) * np.log(part.var()) for part in parts))


def test_empirical_cost_counts_ties_half():
    series = SERIES.round(2)
    total, parts = whole_and_parts("empirical", series=series)
    k = int(np.ceil(4 * np.log(120)))
    levels = np.sort(series)[(119 / (1 + 239 ** (1 - (2 * np.arange(1, k + 1) - 1) / k))).astype(int)]
    expected = 0
    for part in parts:
        share = ((part[:, None] < levels) + 0.5 * (part[:, None] == levels)).mean(axis=0)
        expected -= (
            2 * np.log(239) / k * len(part) * (xlogy(share, share) + xlogy(1 - share, 1 - share)).sum()
        )
    assert total == pytest.approx(expected)


def test_ar1_cost_is_the_exact_gaussian_likelihood():
    total, parts = whole_and_parts("ar1", np.array([0.7]))
    expected = 0
    for part in parts:
        steps, part = np.arange(len(part)), part - 1e4
        covariance = 0.7 ** np.abs(steps - steps[:, None]) / (1 - 0.7**2)
        precision = np.linalg.inv(covariance)
        residuals = part - (precision @ part).sum() / precision.sum()
        expected += len(part) * np.log(residuals @ precision @ residuals / len(part))
        expected += np.linalg.slogdet(covariance)[1]
    assert total == pytest.approx(expected)


@pytest.mark.parametrize("rho", [0, 0.7])
def test_the_cost_of_a_line_is_generalised_least_squares(rho):
    """At the far end of a long, steep and irregular series, where plain running sums have no digits left."""
    rng, n_steps = np.random.default_rng(0), 200_000
    times = rng.uniform(0.2, 3, n_steps).cumsum()
    series = 1e4 + 0.5 * times + rng.normal(0, 0.01, n_steps)
    problem = pose([series], np.array([0, n_steps]), SearchOptions(cost="ar1"), np.array([rho]), times)
    steps = np.arange(12)
    covariance = rho ** np.abs(steps - steps[:, None]) / (1 - rho**2)
    root = np.linalg.inv(np.linalg.cholesky(covariance))
    line = np.vander(times[-12:] - times[-12], 2)
    (squares,) = np.linalg.lstsq(root @ line, root @ (series[-12:] - series[-12]))[1]
    ours = (
        problem.cost.of(np.array([n_steps - 12]), np.array([n_steps])) + 12 * problem.cost.traits.step_offset
    )
    assert ours == pytest.approx(12 * np.log(squares / 12) + np.linalg.slogdet(covariance)[1], abs=1e-5)
