"""One request's share of a computation that may be too long for one request.

A computation is a list of tasks. A request does some, leaves them in the cache and reports how
far it came; the browser asks again, or asks for something else. So no worker holds a job, any
worker can go on with it, and one that nobody waits for stops by itself.
"""

import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial

import numpy as np

from solver.core import BusyError, allowance, check_time
from solver.studies.cache.codec import Record
from solver.studies.cache.results import ResultCache

_POLL_SECONDS = 0.01
_STAGE_UNITS = 10_000  # in which a stage's progress is counted; more than it has tasks


def reuse_memory() -> None:
    """Have glibc keep freed arrays, rather than map and zero new pages for every one.

    It raises its threshold for that to the largest block that has been freed, up to 32 MB.
    """
    np.empty(30 * 2**20, dtype=np.uint8)


def _when_idle(compute: Callable[[], None]) -> None:
    """Run at a low priority, so that a long job takes only the time that others leave."""
    if sys.platform != "linux":  # elsewhere, a priority belongs to the whole process
        compute()
        return

    def at_low_priority() -> None:
        with suppress(OSError):
            os.nice(10)
        compute()

    with ThreadPoolExecutor(1) as thread:
        thread.submit(copy_context().run, at_low_priority).result()


@dataclass(frozen=True)
class Task:
    """Records that are cheapest to compute together, as they share their noise."""

    key: str
    records: Mapping[str, Callable[[], Record]]
    is_bulk: bool = False


class UnfinishedError(Exception):
    """A request's time ran out with tasks left. Asking again goes on from those that are done."""

    def __init__(self, done: int, total: int) -> None:
        super().__init__(f"{done} of {total} tasks are done")
        self.done = done
        self.total = total


class Work:
    """A runner of tasks through the cache, which pauses a long job after ``pause_after`` seconds.

    ``reached`` is how many tasks the last request reported done. This one never reports fewer, so
    a job ends even if the cache keeps nothing. Reading those tasks back takes none of its time.
    """

    def __init__(
        self, cache: ResultCache | None = None, pause_after: float = math.inf, reached: int = 0
    ) -> None:
        self.cache = cache or ResultCache(local_bytes=0)
        self.computed: set[str] = set()
        self.reached = reached
        self._pause_after = pause_after
        self._began: float | None = None  # when the first task was found missing
        self._stage: tuple[int, int] | None = None

    def unshared(self) -> "Work":
        """Give a runner for short tasks, whose results stay in this process."""
        runner = Work(self.cache.local)
        runner.computed = self.computed
        return runner

    def begin_stage(self, index: int, count: int) -> None:
        """Count the next tasks as stage ``index`` of ``count``, so that progress never falls."""
        self._stage = index, count

    def _progress(self, done: int, total: int) -> tuple[int, int]:
        if self._stage is None:
            return done, total
        index, count = self._stage
        return index * _STAGE_UNITS + _STAGE_UNITS * done // total, count * _STAGE_UNITS

    def one(self, key: str, compute: Callable[[], Record]) -> Record:
        """Give one record from the cache, or compute it."""
        return self.run([Task(key, {key: compute})], 1)[key]

    def run(self, tasks: Iterable[Task], total: int) -> dict[str, Record]:
        """Give every task's records by key, or raise UnfinishedError when it is time to pause."""
        ready: dict[str, Record] = {}
        for index, task in enumerate(tasks):
            done, out_of = self._progress(index, total)
            try:
                is_done = self._finish(task, ready, has_progress=done > self.reached)
            except BusyError:
                if self._pause_after == math.inf:  # nobody will ask again
                    raise
                is_done = False
            if not is_done:
                raise UnfinishedError(max(done, self.reached), max(out_of, self.reached + 1))
        return ready

    def _finish(self, task: Task, ready: dict[str, Record], has_progress: bool) -> bool:
        """Add the task's records to ``ready``, unless it is time to report progress instead."""
        is_first_try = True
        while not all(self._fetch(key, ready) for key in task.records):
            check_time()
            self._began = self._began or time.monotonic()
            is_overdue = time.monotonic() >= self._began + self._pause_after
            if task.is_bulk:
                if is_overdue and has_progress:
                    return False
                allowance().expect_long()
            if is_first_try:  # a wait for someone else's result takes no turn to compute
                allowance().expect_work()
            is_first_try = False
            with self.cache.claim(task.key) as is_granted:
                if is_granted:
                    missing = [key for key in task.records if not self._fetch(key, ready)]
                    compute = partial(self._compute, task, missing, ready)
                    if task.is_bulk:
                        _when_idle(compute)
                    else:
                        compute()
                    return True
            # Whoever has done the main work waits for the rest, and so reports its time.
            if is_overdue and (task.is_bulk or not self.computed):
                return False
            allowance().wait(_POLL_SECONDS)
        return True

    def _fetch(self, key: str, ready: dict[str, Record]) -> bool:
        """Add a record to ``ready`` if it is cached, and tell whether it is there."""
        if key not in ready and (record := self.cache.get(key)) is not None:
            ready[key] = record
        return key in ready

    def _compute(self, task: Task, keys: list[str], ready: dict[str, Record]) -> None:
        for key in keys:
            with np.errstate(all="ignore"):
                record = task.records[key]()
            # Copies, as a view would keep its whole parent alive in the cache.
            ready[key] = {name: np.array(value) for name, value in record.items()}
        self.cache.put({key: ready[key] for key in keys})
        self.computed.update(keys)
