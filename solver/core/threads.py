"""Share work among threads, in a way that leaves its digits the same for any number of them."""

import numbers
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ContextDecorator, ExitStack
from contextvars import copy_context
from functools import cache

from loky import cpu_count
from threadpoolctl import ThreadpoolController

from solver.core.errors import EquationError
from solver.core.limits import whole_number

MAX_WORKERS = 1024
_libraries = cache(ThreadpoolController)


def worker_count(workers: object) -> int:
    """Check a number of workers, where -1 means one for each core that this process may use."""
    if isinstance(workers, numbers.Integral) and workers == -1:
        return cpu_count()
    try:
        return whole_number("workers", workers, 1, MAX_WORKERS)
    except EquationError as error:
        raise EquationError("workers", f"{error.cause}; -1 takes all cores") from None


class _SerialBlas(ContextDecorator):
    """Keeps matrix products to one thread each, as more would sum in another order.

    They would also spin between products, on the cores that the workers need. The setting belongs
    to the whole process, so the last thread to leave puts it back.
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


def run_all(tasks: Sequence[Callable[[], object]], workers: int) -> None:
    """Do the tasks on up to that many threads. The first error stops those that have not begun."""
    if workers == 1 or len(tasks) == 1:
        for task in tasks:
            task()
        return
    pool = ThreadPoolExecutor(workers)
    try:
        for future in [pool.submit(copy_context().run, task) for task in tasks]:
            future.result()
    finally:
        pool.shutdown(cancel_futures=True)
