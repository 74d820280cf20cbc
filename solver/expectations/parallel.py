"""Do chunks here, in other processes, or through a caller's map, and show how far that has come."""

import multiprocessing
import pickle
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

from solver.errors import EquationError
from solver.expectations.chunks import Accumulator, Chunk, Job, accumulate
from solver.threads import worker_count

Workers: TypeAlias = int | Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Runner: TypeAlias = Callable[[Iterable[Chunk], int], Iterator[tuple[Chunk, Accumulator]]]

_WAVE = 1024  # chunks that are handed out at once, which bounds the memory that they take
_QUIET_SECONDS = 1.0
_BAR = 30


class _Progress:
    def __init__(self) -> None:
        self.done = self.total = 0
        self._began = time.monotonic()
        self._is_shown = False

    def advance(self, work: int) -> None:
        self.done += work
        spent = time.monotonic() - self._began
        if spent > _QUIET_SECONDS and sys.stderr is not None and sys.stderr.isatty():
            fraction = min(self.done / self.total, 1)
            bar = "#" * round(_BAR * fraction)
            remaining = spent * (1 - fraction) / fraction
            sys.stderr.write(f"\r[{bar:-<{_BAR}}] {fraction:4.0%}, {remaining:5.0f} s to go")
            sys.stderr.flush()
            self._is_shown = True

    def close(self) -> None:
        if self._is_shown:
            sys.stderr.write("\r" + " " * (_BAR + 30) + "\r")


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _mapper(job: Job, workers: Workers, stack: ExitStack) -> Callable[..., Iterable[Any]]:
    if callable(workers):
        return workers
    count = worker_count(workers)
    if count == 1:
        return map
    try:
        pickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError):
        raise EquationError(
            "workers",
            "need a payoff and an equation that can be pickled: formulas, or a module's functions",
        ) from None
    return stack.enter_context(multiprocessing.Pool(count, _leave_interrupts_to_the_parent)).imap


@contextmanager
def runner(job: Job, workers: Workers) -> Iterator[Runner]:
    """Yield a function that runs chunks on the workers, and shows their progress.

    It takes the chunks and their total work, and yields each with its accumulator, in order.
    """
    with ExitStack() as stack:
        mapper = _mapper(job, workers, stack)
        progress = _Progress()
        stack.callback(progress.close)

        def run(chunks: Iterable[Chunk], work: int) -> Iterator[tuple[Chunk, Accumulator]]:
            progress.total = progress.done + work
            waiting = iter(chunks)
            while wave := list(islice(waiting, _WAVE)):
                for chunk, found in zip(wave, mapper(partial(accumulate, job), wave), strict=True):
                    # Dask's map gives futures.
                    yield chunk, found if isinstance(found, Accumulator) else found.result()
                    progress.advance(chunk.work(job))

        yield run
