"""Long work, run side by side and open to Ctrl-C.

Python handles a signal only between its own instructions, so a kernel on the main thread cannot be
interrupted. Long kernels run on helper threads instead and poll a flag, which the waiting thread raises.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_helper = threading.local()


def stop_flag() -> np.ndarray:
    """Return the flag that a kernel on this thread should poll."""
    flag = getattr(_helper, "flag", None)
    return np.zeros(1, np.uint8) if flag is None else flag


def raise_if_stopped() -> None:
    """Abandon this thread's work if nobody waits for it any more."""
    if stop_flag()[0]:
        raise InterruptedError


def side_by_side(function: Callable[[Item], Outcome], items: Sequence[Item], *, long: bool) -> list[Outcome]:
    """Apply a function to each item, on helper threads if the work is long enough to pay for them."""
    # A helper gets none of its own, since the cores are taken, and each further thread holds memory.
    if not long or not items or hasattr(_helper, "flag"):
        return [function(item) for item in items]
    flag = np.zeros(1, np.uint8)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool = ThreadPoolExecutor(
        min(len(items), cores, 4), initializer=setattr, initargs=(_helper, "flag", flag)
    )
    try:
        futures = [pool.submit(function, item) for item in items]
        for future in futures:
            # A wait without a timeout is deaf to Ctrl-C on Windows.
            while not wait([future], timeout=0.1).done:
                pass
            future.result()
        return [future.result() for future in futures]
    finally:
        flag[0] = 1
        pool.shutdown(cancel_futures=True)
