"""The one home of numba's options. Importing this module imports numba."""

import gc
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.extending import intrinsic, overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Serial and free of the GIL: Dask owns the threads, and numba's parallel layer can abort under them.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
# Wrappers for Python take longer to compile than most functions do.
_NOT_FOR_PYTHON = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_INLINED = {"forceinline": True, "_nrt": False, **_NOT_FOR_PYTHON, **OPTIONS}

# numba notices a change to a kernel's own file, but not to what it calls, and pip leaves old caches behind.
_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
# Machines that fill one cache at once give their first code the same file name, unless that names the
# processor.
_TARGET = str((cpu_target.target_context.codegen().magic_tuple(), numba.config.BOUNDSCHECK))
_KEY = hashlib.sha256(_SOURCE + _TARGET.encode()).hexdigest()[:12]
del _SOURCE
_CACHE_FOLDERS: dict[str, str] = {}  # by module


class _Cache(FunctionCache):
    """A cache that is passed over where it cannot be read or written, as on a full disk."""

    has_announced = False

    def load_overload(self, *arguments: Any) -> Any:
        try:
            if (compiled := super().load_overload(*arguments)) is not None:
                return compiled
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
        if not _Cache.has_announced:
            _Cache.has_announced = True
            print(
                "geomcp-xr: compiling what this call needs. Later runs load it from a cache.", file=sys.stderr
            )
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, and the garbage collector would take a fifth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(**OPTIONS, **options)(function)
    if compiled is function:  # under NUMBA_DISABLE_JIT; compiled code is silent on a division by 0
        return np.errstate(all="ignore")(function)
    compiled.compile = _without_collecting()(compiled.compile)
    function.__qualname__ += f"_{_KEY}"  # which names the cache's files
    with suppress(RuntimeError):  # numba found no folder to which it can write
        compiled._cache = _Cache(function)
        _CACHE_FOLDERS[function.__module__] = compiled._cache.cache_path
    return cast(Function, compiled)


def is_cached(package: str) -> bool:
    """Tell whether an earlier process has compiled kernels of this imported module or package."""
    return any(
        any(Path(folder).glob(f"{module.rpartition('.')[2]}.*_{_KEY}-*.nbc"))
        for module, folder in list(_CACHE_FOLDERS.items())
        if module.startswith(package)
    )


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, with strict floating point."""
    return _compile(function)


def summing_kernel(function: Function) -> Function:
    """Compile a function whose sums may be reordered, so that they vectorise. NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc", "contract"})


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It may not allocate, and so counts no references."""
    return cast(Function, numba.njit(**_INLINED | {"no_cpython_wrapper": False})(function))


@intrinsic
def fused(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c, rounded once."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return numba.float64(numba.float64, numba.float64, numba.float64), generate


def exact_formula(function: Function) -> Function:
    """Let kernels use arithmetic that Python runs on arrays, with strict floating point."""
    return cast(Function, register_jitable(**_INLINED)(function))


def stands_in_for(plain: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give kernels their own form of a function that Python runs on arrays."""

    def register(function: Function) -> Function:
        overload(plain, jit_options=_INLINED, strict=False)(lambda *_: function)
        return function

    return register
