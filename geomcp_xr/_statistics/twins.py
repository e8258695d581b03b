"""Choosing between a plain function and its compiled twin, which gives the same answer sooner."""

import functools
import importlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class Budget:
    """How many more values this process may give to NumPy. By then it has lost what compiling would take."""

    left: float = 2e7


def twinned(function: Function) -> Function:
    """Run the function of the same name in `kernels` instead, once the budget is spent."""

    @functools.wraps(function)
    def either(values: Any, *arguments: Any) -> Any:
        Budget.left -= values.size
        if Budget.left >= 0:
            return function(values, *arguments)
        return getattr(importlib.import_module(".kernels", __package__), function.__name__)(
            values, *arguments
        )

    return cast(Function, either)
