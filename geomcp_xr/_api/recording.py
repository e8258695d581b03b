"""The attributes in which a result records the options of its search."""

from collections.abc import Hashable, Mapping
from typing import Any

from .._methods.geomcp.search.foreign_rules import option_name
from .._methods.geomcp.search.options import SearchOptions
from .._results.schema import seed_attribute


def search_attrs(options: SearchOptions, by: Hashable | None, n_steps: int) -> dict[str, object]:
    """Record the options that shape the cost and the search."""
    attrs: dict[str, Any] = {
        "method": options.method,
        "cost": option_name(options.cost),
        "search": option_name(options.search),
        "min_size": options.min_size,
    }
    if options.cost == "empirical":
        attrs["quantiles"] = int(options.n_quantiles(n_steps))
    if options.trend:
        attrs["trend"] = 1
    return attrs if by is None else attrs | {"by": str(by)}


def penalty_attrs(options: SearchOptions) -> dict[str, object]:
    """Record how the penalty was asked for."""
    if options.n_changepoints is not None:
        return {"penalty": "none", "n_changepoints": int(options.n_changepoints)}
    if options.false_alarm is not None:
        return {
            "penalty": "permutation",
            "false_alarm": float(options.false_alarm),
            "seed": seed_attribute(options.seed),
        }
    if isinstance(options.penalty, Mapping):
        return {"penalty": ", ".join(f"{name}={value}" for name, value in options.penalty.items())}
    return {"penalty": options.penalty if isinstance(options.penalty, str) else float(options.penalty)}
