"""One thread of BLAS for each of Dask's.

BLAS starts a thread for every core. Called from as many tasks at once, those spin and take the cores from
the tasks: a seasonal fit took twice as long on two cores.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock, _undo, _n_users = threading.Lock(), ExitStack(), 0
_controller = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit holds for the whole process, so the first to come sets it, and the last to go lifts it."""
    global _n_users
    with _lock:
        if not _n_users:
            # threadpoolctl lets only the thread that set a limit lift it.
            keeper = _undo.enter_context(ThreadPoolExecutor(1))
            limit = keeper.submit(_controller().limit, limits=1, user_api="blas").result()
            _undo.callback(keeper.submit, limit.restore_original_limits)
        _n_users += 1
    try:
        yield
    finally:
        with _lock:
            _n_users -= 1
            if not _n_users:
                _undo.close()
