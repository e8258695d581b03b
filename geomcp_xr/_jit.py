"""The one home of numba's options. Importing this module imports numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Serial and free of the GIL: Dask owns the threads, and numba's parallel layer can abort under them.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def _compile(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **OPTIONS, **options)(function))
    except RuntimeError:  # numba found no folder to which it can write a cache
        return cast(Function, numba.njit(**OPTIONS, **options)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, with strict floating point."""
    return _compile(function)


def summing_kernel(function: Function) -> Function:
    """Compile a function whose sums may be reordered, so that they vectorise. NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc", "contract"})


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It may not allocate, and so counts no references."""
    return cast(
        Function, numba.njit(forceinline=True, _nrt=False, no_cfunc_wrapper=True, **OPTIONS)(function)
    )


@intrinsic
def fma(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c, rounded once."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return numba.float64(numba.float64, numba.float64, numba.float64), generate


# Wrappers for Python take longer to compile than most functions do, once their arguments are named tuples.
_NOT_FOR_PYTHON = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def also_compiled(function: Function) -> Function:
    """Let kernels call a function that Python runs as it stands."""
    return cast(Function, register_jitable(**OPTIONS)(function))


def vector_routine(function: Function) -> Function:
    """Compile loops over finite values, which may be reordered to vectorise. Only kernels may call it."""
    fastmath = {"reassoc", "contract", "nnan", "nsz", "arcp"}
    return _compile(function, fastmath=fastmath, _nrt=False, **_NOT_FOR_PYTHON)
