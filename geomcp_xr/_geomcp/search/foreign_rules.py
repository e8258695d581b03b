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


def cost_for_estimator(estimator: "BaseEstimator", cost: CostOption) -> CostOption:
    """Return the cost that an estimator is to use: its own if it was given one, or else `cost`."""
    import ruptures

    name = option_name(estimator)
    if isinstance(estimator, ruptures.Dynp):
        raise ValueError(
            "search=Dynp needs a number of changes, not a penalty. Use search='pelt' or `crops`."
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
