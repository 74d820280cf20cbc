"""Turn the argument ``workers`` into a function that works like `map`."""

import pickle
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing.pool import Pool, ThreadPool
from typing import Any, TypeAlias

from solver.core import EquationError, worker_count
from solver.expectations.sampling.chunks import Job

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Workers: TypeAlias = int | Mapper

_MOST_ON_WINDOWS = 61  # processes in a pool


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _can_load(pickled: bytes) -> bool:
    """Run in a worker. One that started afresh lacks the functions that a notebook has defined."""
    try:
        pickle.loads(pickled)  # noqa: S301 (its own parent wrote it)
    except (AttributeError, ImportError):
        return False
    return True


def _reaches(job: Job, mapper: Mapper) -> bool:
    """Tell whether the processes behind a map can load the job."""
    try:
        pickled = pickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return all(mapper(_can_load, [pickled]))


def _pool(job: Job, count: int) -> Executor:
    """Start processes if the job can reach them, and otherwise threads."""
    size = min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count
    processes = ProcessPoolExecutor(size, initializer=_leave_interrupts_to_the_parent)
    try:
        if _reaches(job, processes.map):
            return processes
    except (ConnectionError, EOFError) as error:  # how a fork server tells that it has ended
        processes.shutdown()
        raise BrokenExecutor from error
    processes.shutdown()
    return ThreadPoolExecutor(count)


def _uses_plain_pickle(mapper: Mapper) -> bool:
    """Tell the standard library's pools from those which, like Dask's, send a function's code."""
    owner = getattr(mapper, "__self__", None)
    return isinstance(owner, Pool | ProcessPoolExecutor) and not isinstance(owner, ThreadPool)


@contextmanager
def mapper_for(job: Job, workers: Workers) -> Iterator[Mapper]:
    """Yield the caller's own map, the built-in one, or that of a pool which ends with the block."""
    if callable(workers):
        if not _uses_plain_pickle(workers) or _reaches(job, workers):
            yield workers
            return
        workers = -1  # a Pool would wait for ever for a task that its processes cannot load
    count = worker_count(workers)
    if count == 1:
        yield map
        return
    try:
        pool = _pool(job, count)
        try:
            yield pool.map
        finally:
            pool.shutdown(cancel_futures=True)
    except BrokenExecutor as error:
        raise EquationError(
            "workers",
            "a process ended early. It may have run out of memory, or the script may need to "
            'call expect under if __name__ == "__main__":',
        ) from error
