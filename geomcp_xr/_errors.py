"""The package's warning, and the checks that its arguments and extras share."""

import errno
import importlib
import inspect
import math
import numbers
import re
import shutil
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np

_NEXT_TO_NOTHING = 2**16  # bytes


class GeomCPWarning(UserWarning):
    """The data break an assumption of the method, or were treated in a way that you should know of."""

    __module__ = "geomcp_xr"


def warn(message: str) -> None:
    """Issue a GeomCPWarning that points at the caller's line."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("geomcp_xr"):
        level, frame = level + 1, frame.f_back
    warnings.warn(without_secrets(message), GeomCPWarning, stacklevel=level)


def without_secrets(text: str) -> str:
    """Take the credentials and the query, which may be signed, out of every URL in a text."""
    return re.sub(r"(://\S*?)\?\S*[^\s'\":,.)]", r"\1", re.sub(r"://[^\s?]*@|://[^\s/]*@", "://", text))


def message_of(error: BaseException) -> str:
    """rasterio's errors only point to the one before them, which names the file."""
    return str(error.__cause__ if error.__cause__ and "previous exception" in str(error) else error)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[object]) -> str:
    """Quote names for a message."""
    return ", ".join(repr(name) for name in names) or "none"


def some_listed(names: Iterable[object], most: int = 12) -> str:
    """Quote the first few names, and count the rest."""
    names = list(names)
    return listed(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def check_choice(name: str, value: object, choices: tuple[str | None, ...], otherwise: str = "") -> None:
    if not (value is None or isinstance(value, str)) or value not in choices:
        error = ValueError if isinstance(value, str) else TypeError
        raise error(f"{name}={value!r} is not known. Use one of {listed(choices)}{otherwise}.")


def check_integer(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name}={value!r} must be a whole number, at least {least}.")
    if int(value) < least:
        raise ValueError(f"{name}={value} must be at least {least}.")


def check_number(
    name: str, value: object, low: float = 0, high: float = math.inf, *, ends: str = "[)"
) -> None:
    """Check that a value is a real number in an interval, whose brackets `ends` gives."""
    interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
    wanted = "a finite number, not negative" if interval == "[0, inf)" else f"a number in {interval}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name}={value!r} must be {wanted}.")
    number = float(value)
    if not (low < number < high or (number, ends[0]) == (low, "[") or (number, ends[1]) == (high, "]")):
        raise ValueError(f"{name}={value} must be {wanted}.")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name}={value!r} must be True or False.")


def check_room(min_size: int, n_steps: int, where: str) -> None:
    if 2 * min_size > n_steps:
        remedy = f"Use min_size={n_steps // 2} or less." if n_steps > 1 else "A change needs more steps."
        raise ValueError(
            f"min_size={min_size} leaves no room for a change in the {n_steps} steps {where}. {remedy}"
        )


def check_seed(seed: object) -> None:
    if seed is not None:
        check_integer("seed", seed, 0)


@contextmanager
def naming_a_full_disk(
    folder: Path, what: object, n_bytes: float, remedy: str = "Make room, or write elsewhere."
) -> Iterator[None]:
    """Explain a failure to write. Libraries give a full disk other names, such as "Permission denied"."""
    try:
        yield
    except Exception as error:
        free = shutil.disk_usage(folder).free if folder.is_dir() else math.inf
        is_full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT) or free < _NEXT_TO_NOTHING
        if not is_full or isinstance(error, ValueError | TypeError) or "no room in" in str(error):
            raise
        room = f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{math.ceil(n_bytes / 1e6)} MB"
        raise OSError(
            f"There is no room in {folder} for {what}, which needs up to about {room}. {remedy}"
        ) from error


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {package}: run `pip install {package}`, or install geomcp-xr[{extra}]."
        ) from error
