"""Choosing between plain functions and their compiled twins, which give the same answers sooner."""

import functools
import importlib
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# Loading compiled code from the cache takes about this share of the time that compiling it does.
_LOADING = 1 / 30
_IS_DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"


class Twins:
    """Functions that run on NumPy until a process has, or has had, enough work to repay compiling them."""

    def __init__(self, worth: float) -> None:
        """`worth` is about the work that NumPy gets through in the time that compiling takes."""
        self.worth, self.work = worth, 0.0

    def count(self, work: float, of: float = 0.0) -> None:
        """Note work that is about to be done, and how much the whole job holds."""
        self.work = max(self.work + work, of)

    def choose(self, plain: Function, module: str, name: str) -> Function:
        if self.work < _LOADING * self.worth or _IS_DISABLED:
            return plain
        return getattr(_imported(module), name) if self.work >= self.worth or _is_cached(module) else plain

    def twin(self, module: str = ".kernels", name: str | None = None) -> Callable[[Function], Function]:
        """Pair a function with one in a module beside it, which has its name unless another is given."""

        def pair(function: Function) -> Function:
            home = function.__module__.rpartition(".")[0] + module

            @functools.wraps(function)
            def either(*arguments: Any) -> Any:
                return self.choose(function, home, name or function.__name__)(*arguments)

            return cast(Function, either)

        return pair


_imported = functools.cache(importlib.import_module)


@functools.cache
def _is_cached(module: str) -> bool:
    from ._jit import is_cached

    return is_cached(_imported(module).__name__)


# The work is counted in values read, and in segments costed.
SWEEPS, SEARCH = Twins(worth=6e7), Twins(worth=1e8)
