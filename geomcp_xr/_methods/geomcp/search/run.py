"""From a distance and an angle series to their changes, or to their penalty paths."""

from typing import NamedTuple

import numpy as np

from ...._threads import side_by_side
from .count import best_changes
from .crops import Path, elbow, elbow_penalty, penalty_path
from .dependence import estimate_rho
from .evidence import PlacedChanges, weigh
from .kinds import kind_gains
from .noise import decorrelate, noise_level, without_slope
from .options import SERIES, SearchOptions
from .penalties import formula_penalty
from .permutation import null_penalties
from .problem import Penalty, Problem, pose


class Findings(NamedTuple):
    changes: dict[str, PlacedChanges]  # by search
    penalties: dict[str, float]  # by search, unless the number of changes was given
    rho: dict[str, float]  # by series, where the cost models it


def _is_long(n_steps: int, options: SearchOptions, many_searches: bool = False) -> bool:
    """Tell whether compiled work on this many steps takes long enough to earn a thread."""
    slow = many_searches or options.cost != "normal" or options.search != "pelt" or options.trend
    return options.compiled and n_steps >= (1000 if slow else 5000)


def _problems(
    series: dict[str, np.ndarray], edges: np.ndarray, options: SearchOptions, times: np.ndarray | None
) -> dict[str, Problem]:
    def prepare(name: str) -> Problem:
        columns = decorrelate(list(series.values()), times) if name == "joint" else [series[name]]
        rho = estimate_rho(columns, edges, options, times) if options.cost == "ar1" else None
        return pose(columns, edges, options, rho, times)

    problems = side_by_side(prepare, options.searched, long=_is_long(edges[-1], options))
    return dict(zip(options.searched, problems, strict=True))


def _coefficients(series: dict[str, np.ndarray], problems: dict[str, Problem]) -> dict[str, float]:
    if "joint" not in problems:
        return {name: float(problem.rho[0]) for name, problem in problems.items()}
    lively = [name for name in SERIES if noise_level(without_slope(series[name], problems["joint"].times))]
    return dict.fromkeys(SERIES, 0.0) | dict(zip(lively, problems["joint"].rho.tolist(), strict=False))


def _penalty(problem: Problem, asked: str | float) -> Penalty:
    if isinstance(asked, str):
        return elbow_penalty(problem) if asked == "elbow" else formula_penalty(asked, problem)
    return Penalty(float(asked))


def find_changes(
    series: dict[str, np.ndarray], edges: np.ndarray, options: SearchOptions, times: np.ndarray | None
) -> Findings:
    """Search two series without gaps, in the runs between `edges`. With `times`, segments are lines."""
    problems = _problems(series, edges, options, times)
    long = _is_long(edges[-1], options, many_searches=options.n_changepoints is not None)
    null = None
    if (false_alarm := options.false_alarm) is not None:
        (null,) = side_by_side(
            lambda all_problems: null_penalties(all_problems, false_alarm, options.seed),
            [list(problems.values())],
            long=long,
        )

    def search(name: str) -> tuple[PlacedChanges, Penalty | None]:
        problem, penalty = problems[name], None
        if options.n_changepoints is None:
            penalty = null.penalty if null else _penalty(problem, options.penalty_for(name))
            index = problem.solve(penalty)
        else:
            # In a constant series no place is better than another.
            varies = noise_level(without_slope(problem.columns[0], times))
            index = best_changes(problem, min(options.n_changepoints, options.room(edges)) if varies else 0)
        changes = weigh(problem, index)
        if null:
            changes = changes._replace(p_value=null.p_values(problem, index))
        if times is not None:
            changes = changes._replace(kind_gains=kind_gains(problem, times, changes))
        return changes, penalty

    outcomes = dict(zip(problems, side_by_side(search, options.searched, long=long), strict=True))
    return Findings(
        changes={name: changes for name, (changes, _) in outcomes.items()},
        penalties={name: penalty.value for name, (_, penalty) in outcomes.items() if penalty},
        rho=_coefficients(series, problems) if options.cost == "ar1" else {},
    )


def find_paths(
    series: dict[str, np.ndarray],
    edges: np.ndarray,
    options: SearchOptions,
    times: np.ndarray | None,
    low: float | None,
    high: float | None,
) -> dict[str, tuple[Path, int]]:
    """Return each search's penalty path, and the position of its elbow."""
    problems = _problems(series, edges, options, times)

    def trace(problem: Problem) -> tuple[Path, int]:
        path = penalty_path(problem, low, high)
        return path, elbow(path, problem.cost.traits.noise_penalty)

    paths = side_by_side(
        trace, list(problems.values()), long=_is_long(edges[-1], options, many_searches=True)
    )
    return dict(zip(problems, paths, strict=True))
