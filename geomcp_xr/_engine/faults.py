"""Something wrong with the data, carried out of a task with the place where it was found."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from .field import Region


class Fault(NamedTuple):
    what: str
    variable: int
    region: Region | None
    remedy: str


class BadData(Exception):
    """Raised with a Fault."""


class Unreadable(BadData):
    """The fault lies in the storage and not in the values."""


Describe = Callable[[Fault], str]


@contextmanager
def faults_as_errors(describe: Describe) -> Iterator[None]:
    """Turn a fault into the error that the user sees, in the words of `describe`."""
    try:
        yield
    except Unreadable as error:
        raise OSError(describe(error.args[0])) from error.__cause__
    except BadData as error:
        raise ValueError(describe(error.args[0])) from None
