"""Share work among threads, in a way that leaves its digits the same for any number of them."""

import numbers
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from solver.limits import whole_number

MAX_WORKERS = 1024
_Item = TypeVar("_Item")
_libraries = cache(ThreadpoolController)


def worker_count(workers: object) -> int:
    """Check a number of workers, where -1 means one for each core."""
    if isinstance(workers, numbers.Integral) and workers == -1:
        return os.cpu_count() or 1
    return whole_number("workers", workers, 1, MAX_WORKERS)


class _SerialBlas:
    """Keeps matrix products to one thread each, as more would sum in another order.

    That setting belongs to the whole process, so the last thread to leave puts it back.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


serial_blas = _SerialBlas()


def for_each(work: Callable[[_Item], None], items: Sequence[_Item], workers: int) -> None:
    """Do the work on every item, on up to that many threads. The first error stops the rest."""
    if workers == 1 or len(items) == 1:
        for item in items:
            work(item)
        return
    pool = ThreadPoolExecutor(workers)
    try:
        for future in [pool.submit(copy_context().run, work, item) for item in items]:
            future.result()
    finally:
        pool.shutdown(cancel_futures=True)
