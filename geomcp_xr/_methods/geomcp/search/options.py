"""The options of a search, checked before any data is read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...._errors import check_choice, check_flag, check_integer, check_number, check_room, check_seed, listed
from ...._memory import require_memory
from .foreign_rules import (
    CostOption,
    SearchOption,
    check_cost,
    cost_for_estimator,
    is_ruptures,
    looks_back,
    option_name,
)

SERIES = ("distance", "angle")
METHODS = ("geomcp", "joint")
COSTS = ("normal", "empirical", "ar1")
# What can change between two lines: a step, a bend, or the noise.
KINDS = ("mean", "slope", "variance")
SEARCHES = ("pelt", "pelt-classic")
FORMULA_PENALTIES = ("mbic", "bic", "aic", "hannan-quinn")
NAMED_PENALTIES = (*FORMULA_PENALTIES, "elbow")

PenaltyOption = str | float | Mapping[str, str | float]


@dataclass
class SearchOptions:
    method: str = "geomcp"
    cost: CostOption = "normal"
    search: SearchOption = "pelt"
    penalty: PenaltyOption = "mbic"
    false_alarm: float | None = None
    seed: int | None = None
    min_size: int = 2
    xi: int = 10
    quantiles: int | None = None
    trend: bool = False
    n_changepoints: int | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_integer("min_size", self.min_size, 1)
        check_integer("xi", self.xi, 0)
        check_seed(self.seed)
        if not is_ruptures(self.cost, "BaseCost"):
            check_choice("cost", self.cost, COSTS, ", or an instance of a ruptures cost")
        if is_ruptures(self.search, "BaseEstimator"):
            self.cost = cost_for_estimator(self.search, self.cost)
        else:
            check_choice("search", self.search, SEARCHES, ", or an instance of a ruptures estimator")
        self.min_size = int(max(getattr(part, "min_size", 1) for part in (self, self.cost, self.search)))
        if self.quantiles is not None:
            check_integer("quantiles", self.quantiles, 1)
            if self.cost != "empirical":
                raise ValueError(f"quantiles={self.quantiles} applies only to cost='empirical'.")
        check_cost(self.cost, joint=self.method == "joint")
        self._check_trend()
        if self.n_changepoints is not None:
            self._check_count()
        elif self.false_alarm is None:
            self._check_penalty()
        else:
            self._check_false_alarm()

    @property
    def compiled(self) -> bool:
        return isinstance(self.cost, str) and isinstance(self.search, str)

    @property
    def searched(self) -> tuple[str, ...]:
        """The names of the searches that the method runs."""
        return SERIES if self.method == "geomcp" else ("joint",)

    def penalty_for(self, series: str) -> str | float:
        return self.penalty[series] if isinstance(self.penalty, Mapping) else self.penalty

    def n_quantiles(self, n_steps: int) -> int:
        return min(n_steps, self.quantiles or math.ceil(4 * math.log(max(n_steps, 2))))

    def room(self, edges: np.ndarray) -> int:
        """Return how many changes fit in these runs."""
        return int((np.diff(edges) // self.min_size - 1).clip(0).sum())

    def check_runs(self, edges: np.ndarray) -> None:
        """Refuse runs that the cost would not keep apart, or that cannot hold the changes asked for."""
        if len(edges) > 2 and looks_back(self.cost):
            raise ValueError(
                f"The ruptures cost {option_name(self.cost)} reads the steps before a segment, and so would "
                "reach across the runs of `by`. Use cost='ar1' or trend=True in its place."
            )
        if (self.n_changepoints or 0) > self.room(edges):
            raise ValueError(
                f"n_changepoints={self.n_changepoints} is more than the {self.room(edges)} that fit in "
                f"{edges[-1]} steps with min_size={self.min_size}. Ask for fewer."
            )

    def check_length(self, n_steps: int, where: str) -> None:
        """Refuse a series too short to split, or too long to search in memory."""
        check_room(self.min_size, n_steps, where)
        per_step = 250 + 300 * self.trend + (8 * self.n_quantiles(n_steps) if self.cost == "empirical" else 0)
        require_memory(
            per_step * n_steps,
            f"Searching the {n_steps:,} steps {where}",
            "Coarsen the steps, or search a part.",
        )

    def require_likelihood(self, what: str, remedy: str) -> None:
        """Refuse what presumes the scale of a log-likelihood, if the cost has another."""
        if not isinstance(self.cost, str) and option_name(self.cost) != "CostNormal":
            raise ValueError(
                f"{what} has no meaning for the ruptures cost {option_name(self.cost)}, "
                f"whose scale is not that of a log-likelihood. {remedy}"
            )

    def _check_trend(self) -> None:
        check_flag("trend", self.trend)
        if self.trend and self.cost not in ("normal", "ar1"):
            raise ValueError(
                f"trend=True needs a cost that can fit a line, which cost={option_name(self.cost)!r} cannot. "
                "Use cost='normal' or cost='ar1', or pass trend=False."
            )

    def _check_count(self) -> None:
        check_integer("n_changepoints", self.n_changepoints, 0)
        if self.false_alarm is not None:
            raise ValueError(
                "n_changepoints and false_alarm each decide how many changes there are. Give one."
            )
        self._refuse_penalty("n_changepoints takes the place of the penalty")
        if self.search != "pelt":
            raise ValueError(
                f"n_changepoints needs the exact search, not search={option_name(self.search)!r}. Leave out "
                "`search`; a ruptures cost can be given as `cost`."
            )

    def _refuse_penalty(self, reason: str) -> None:
        if not (isinstance(self.penalty, str) and self.penalty == "mbic"):
            raise ValueError(f"{reason}, so penalty={self.penalty!r} cannot be given too.")

    def _check_penalty(self) -> None:
        if isinstance(self.penalty, Mapping):
            if self.method == "joint":
                raise ValueError(
                    f"penalty={self.penalty!r}: method='joint' runs one search. Give one penalty."
                )
            if set(self.penalty) != set(SERIES):
                raise ValueError(f"penalty={self.penalty!r} must have exactly the keys {listed(SERIES)}.")
        for series in self.searched:
            penalty = self.penalty_for(series)
            if isinstance(penalty, str):
                check_choice("penalty", penalty, NAMED_PENALTIES, ", a number, or one for each series")
                self.require_likelihood(f"penalty={penalty!r}", "Give a number, or false_alarm.")
                if penalty == "elbow" and not isinstance(self.search, str):
                    raise ValueError(
                        "penalty='elbow' needs optimal segmentations, which "
                        f"search={option_name(self.search)} does not promise. "
                        "Use search='pelt', or give a number."
                    )
            else:
                check_number("penalty", penalty)

    def _check_false_alarm(self) -> None:
        check_number("false_alarm", self.false_alarm, 1e-4, 1)
        self._refuse_penalty("false_alarm sets the penalty")
