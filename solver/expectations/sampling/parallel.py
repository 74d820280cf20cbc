"""Hand chunks to the workers, put their results in order, and show how far that has come."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial, reduce
from itertools import islice
from typing import Any, TypeAlias

from solver.core import EquationError
from solver.expectations.sampling.chunks import Accumulator, Chunk, Job, solve_chunk
from solver.expectations.sampling.one_grid import Plan
from solver.expectations.sampling.pools import Workers, mapper_for

Runner: TypeAlias = Callable[[Iterable[Chunk], int], Iterator[tuple[Chunk, Accumulator]]]

MAX_WORK = 10**12  # steps
_WAVE = 1024  # chunks that are handed out at once, which bounds the memory that they take
_SECONDS_BEFORE_BAR = 1.0  # a shorter run shows no progress bar
_BAR = 30  # characters


class _Progress:
    def __init__(self) -> None:
        self.done = self.total = 0
        self._began = time.monotonic()
        self._is_shown = False

    def advance(self, work: int) -> None:
        self.done += work
        spent = time.monotonic() - self._began
        if spent > _SECONDS_BEFORE_BAR and sys.stderr is not None and sys.stderr.isatty():
            fraction = min(self.done / self.total, 1)
            bar = "#" * round(_BAR * fraction)
            remaining = spent * (1 - fraction) / fraction
            sys.stderr.write(f"\r[{bar:-<{_BAR}}] {fraction:4.0%}, {remaining:5.0f} s to go")
            sys.stderr.flush()
            self._is_shown = True

    def close(self) -> None:
        if self._is_shown:
            sys.stderr.write("\r" + " " * (_BAR + 30) + "\r")


@contextmanager
def runner(job: Job, workers: Workers) -> Iterator[Runner]:
    """Yield a function that runs chunks on the workers, and shows their progress.

    It takes the chunks and their total work, and yields each with its accumulator, in order.
    """
    with mapper_for(job, workers) as mapper, closing(_Progress()) as progress:

        def run(chunks: Iterable[Chunk], work: int) -> Iterator[tuple[Chunk, Accumulator]]:
            progress.total = progress.done + work
            waiting = iter(chunks)
            while wave := list(islice(waiting, _WAVE)):
                for chunk, accumulator in _in_order(wave, mapper(partial(_labelled, job), wave)):
                    yield chunk, accumulator
                    progress.advance(chunk.work(job))

        yield run


def check_work(work: float, part: str) -> None:
    """Refuse more than the limit of steps, and blame the paths or the tolerance."""
    if not work <= MAX_WORK:
        larger = f"try one {math.sqrt(work / MAX_WORK) * 1.2:.2g} times as large"
        advice = "lower it, or m" if part == "paths" else larger
        message = f"needs about {work:.1e} steps, and the limit is {MAX_WORK:.0e}; {advice}"
        raise EquationError(part, message)
        raise EquationError(
            part, f"needs about {work:.1e} steps, and the limit is {MAX_WORK:.0e}; {advice}"
        )


def run_plan(job: Job, run: Runner, part: str, plan: Plan) -> Accumulator:
    """Run all chunks of a plan, and join their results."""
    check_work(work := plan.whole.work(job), part)
    return reduce(Accumulator.joined, (moments for _, moments in run(plan.chunks(job), work)))


def _labelled(job: Job, chunk: Chunk) -> tuple[Chunk, Accumulator]:
    return chunk, solve_chunk(job, chunk)


def _in_order(wave: list[Chunk], results: Iterable[Any]) -> Iterator[tuple[Chunk, Accumulator]]:
    """Sort what a map gives in any order, as the order of a sum decides its last digits."""
    arriving, early = iter(() if results is None else results), dict[Chunk, Accumulator]()
    for chunk in wave:
        while chunk not in early:
            result: Any = next(arriving, None)
            if hasattr(result, "result"):  # Dask's map gives futures
                result = result.result()
            if not isinstance(result, tuple):
                raise EquationError("workers", "must give one result for each item, as map does")
            early[result[0]] = result[1]
        yield chunk, early.pop(chunk)
