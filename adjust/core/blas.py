"""The limit of one BLAS thread, under which the library computes."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module

lazy from threadpoolctl import ThreadpoolController

_LOCK = threading.Lock()
_restore_stack = ExitStack()
_user_count = 0  # on all threads; the first sets the limit, and the last restores it


@contextmanager
def limit_blas_threads() -> Iterator[None]:
    """Limit BLAS to one thread, which is faster on small blocks and gives the same bits on any number of cores."""
    global _user_count
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":
        yield
        return
    controller = _get_controller()
    with _LOCK:
        if not _user_count:
            _limit_from_owner_thread(controller)
        _user_count += 1
    try:
        with controller.limit(limits=1):  # the caller may hold a limit of its own, which no other thread may change
            yield
    finally:
        with _LOCK:
            _user_count -= 1
            if not _user_count:
                _restore_stack.close()


@cache
def _get_controller() -> ThreadpoolController:
    import_module("scipy.linalg")  # scipy has a BLAS of its own, which the controller finds only once it is loaded
    return ThreadpoolController()


def _limit_from_owner_thread(controller: ThreadpoolController) -> None:
    """Set the limit on a dedicated thread: only the thread that set it may lift it, and any user may be the last."""
    owner = _restore_stack.enter_context(ThreadPoolExecutor(1))
    limit = owner.submit(controller.limit, limits=1).result()
    _restore_stack.callback(lambda: owner.submit(limit.restore_original_limits).result())
