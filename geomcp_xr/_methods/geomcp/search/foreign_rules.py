"""Which of ruptures' objects can be used, and how. Whoever holds one has imported ruptures already."""

import sys
from typing import TYPE_CHECKING, Union

if TYPE_CHECKING:
    from ruptures.base import BaseCost, BaseEstimator

CostOption = Union[str, "BaseCost"]
SearchOption = Union[str, "BaseEstimator"]


def is_ruptures(value: object, class_name: str) -> bool:
    ruptures = sys.modules.get("ruptures")
    return ruptures is not None and isinstance(value, getattr(ruptures.base, class_name))


def option_name(value: object) -> str:
    """Name a cost or a search, ours or ruptures'."""
    return value if isinstance(value, str) else type(value).__name__


def _is_one_of(cost: CostOption, *names: str) -> bool:
    return not isinstance(cost, str) and isinstance(
        cost, tuple(getattr(sys.modules["ruptures"].costs, name) for name in names)
    )


def can_be_pruned(cost: "BaseCost") -> bool:
    """Tell whether a split is known never to raise a cost. Of a user's own class, nothing is known."""
    names = ("CostL1", "CostL2", "CostNormal", "CostRbf", "CostCosine", "CostRank", "CostMl")
    return type(cost).__module__.startswith("ruptures.") and _is_one_of(cost, *names)


def looks_back(cost: CostOption) -> bool:
    """Tell whether a segment's cost depends on the steps before it."""
    return _is_one_of(cost, "CostAR", "CostCLinear")


def check_cost(cost: CostOption, *, joint: bool) -> None:
    """Refuse a cost that would misread the mapped series."""
    if _is_one_of(cost, "CostLinear"):
        raise ValueError(
            "The ruptures cost CostLinear regresses on covariates, and the mapped series have none. For "
            "straight lines, use trend=True with the default cost."
        )
    if joint and _is_one_of(cost, "CostAR"):
        raise ValueError(
            "The ruptures cost CostAR takes one series, and would mix the two of method='joint'. Use "
            "cost='ar1', or method='geomcp'."
        )


def cost_for_estimator(estimator: "BaseEstimator", cost: CostOption) -> CostOption:
    """Return the cost that an estimator is to use: its own if it was given one, or else `cost`."""
    import ruptures

    name = option_name(estimator)
    if isinstance(estimator, ruptures.Dynp):
        raise ValueError(
            "search=Dynp needs a number of changes, not a penalty. Give n_changepoints in its place."
        )
    own = getattr(estimator, "cost", None)
    # L2 is what ruptures puts in when no model is named, so it does not count as a choice.
    if own is None or (type(own) is ruptures.costs.CostL2 and not isinstance(estimator, ruptures.KernelCPD)):
        return cost
    if cost != "normal" and cost is not own:
        raise ValueError(
            f"search={name} brings its own cost, {option_name(own)}, and cost={option_name(cost)!r} names "
            "another. Leave one of them out."
        )
    return own
