"""From a distance and an angle series to their changes, or to their penalty paths."""

from typing import NamedTuple

import numpy as np

from ..._threads import side_by_side
from .crops import Path, elbow, elbow_penalty, penalty_path
from .dependence import estimate_rho
from .diagnostics import seasonal_period, strong_autocorrelation
from .evidence import Changes, weigh
from .noise import decorrelate, noise_level
from .options import SERIES, SearchOptions
from .penalties import formula_penalty
from .permutation import permutation_penalty
from .problem import Penalty, Problem, pose


class Findings(NamedTuple):
    changes: dict[str, Changes]  # by search
    penalties: dict[str, float]  # by search
    rho: dict[str, float]  # by series, where the cost models it
    autocorrelation: dict[str, float]  # by series, where it is strong and the cost ignores it
    period: dict[str, float]  # by series, where there is a seasonal cycle


def _is_long(n_steps: int, options: SearchOptions, many_searches: bool = False) -> bool:
    """Tell whether compiled work on this many steps takes long enough to earn a thread."""
    slow = many_searches or options.cost != "normal" or options.search != "pelt"
    return options.compiled and n_steps >= (1000 if slow else 5000)


def _problems(series: dict[str, np.ndarray], edges: np.ndarray, options: SearchOptions) -> dict[str, Problem]:
    def prepare(name: str) -> Problem:
        columns = decorrelate(list(series.values())) if name == "joint" else [series[name]]
        rho = estimate_rho(columns, edges, options) if options.cost == "ar1" else None
        return pose(columns, edges, options, rho)

    problems = side_by_side(prepare, options.searched, long=_is_long(edges[-1], options))
    return dict(zip(options.searched, problems, strict=True))


def _coefficients(series: dict[str, np.ndarray], problems: dict[str, Problem]) -> dict[str, float]:
    if "joint" not in problems:
        return {name: float(problem.rho[0]) for name, problem in problems.items()}
    lively = [name for name in SERIES if noise_level(series[name])]
    return dict.fromkeys(SERIES, 0.0) | dict(zip(lively, problems["joint"].rho.tolist(), strict=False))


def find_changes(series: dict[str, np.ndarray], edges: np.ndarray, options: SearchOptions) -> Findings:
    """Search two series without gaps, in the runs between `edges`."""
    problems = _problems(series, edges, options)
    long = _is_long(edges[-1], options)
    shared = None
    if (false_alarm := options.false_alarm) is not None:
        (shared,) = side_by_side(
            lambda all_problems: permutation_penalty(all_problems, false_alarm, options.seed),
            [list(problems.values())],
            long=long,
        )

    def search(name: str) -> tuple[Changes, float]:
        problem, asked = problems[name], options.penalty_for(name)
        if shared is not None:
            penalty = shared
        elif isinstance(asked, str):
            penalty = elbow_penalty(problem) if asked == "elbow" else formula_penalty(asked, problem)
        else:
            penalty = Penalty(float(asked))
        return weigh(problem, problem.solve(penalty)), penalty.value

    outcomes = dict(zip(problems, side_by_side(search, options.searched, long=long), strict=True))
    findings = Findings(
        changes={name: changes for name, (changes, _) in outcomes.items()},
        penalties={name: penalty for name, (_, penalty) in outcomes.items()},
        rho=_coefficients(series, problems) if options.cost == "ar1" else {},
        autocorrelation={},
        period={},
    )
    # Judged between all changes found: one that only the other series shows would look like memory.
    bounds = np.unique(np.concatenate([edges, *(changes.index for changes in findings.changes.values())]))
    for name, values in series.items():
        if period := seasonal_period(values):
            findings.period[name] = period
        if options.cost != "ar1" and (rho := strong_autocorrelation(values, bounds)):
            findings.autocorrelation[name] = rho
    return findings


def find_paths(
    series: dict[str, np.ndarray],
    edges: np.ndarray,
    options: SearchOptions,
    low: float | None,
    high: float | None,
) -> dict[str, tuple[Path, int]]:
    """Return each search's penalty path, and the position of its elbow."""
    problems = _problems(series, edges, options)

    def trace(problem: Problem) -> tuple[Path, int]:
        path = penalty_path(problem, low, high)
        return path, elbow(path, problem.cost.traits.noise_penalty)

    paths = side_by_side(
        trace, list(problems.values()), long=_is_long(edges[-1], options, many_searches=True)
    )
    return dict(zip(problems, paths, strict=True))
