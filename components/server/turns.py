"""Share one process among its requests, so that a heavy one stalls none of the others.

Nobody can tell beforehand how long an equation will take, so each request is watched as it runs.
The solver's loops call `Turn.check` many times a second, and all of the following happens there.

- A request that computes waits in line for a quick turn. One that only reads the cache needs none.
- It has the process to itself at first, as threads that compute together only slow each other.
- If it goes on for long, it trades that for a long turn. If none is free, it is told to ask again.
- A long request pauses for those that have had less time, as threads share Python's one lock.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from components.server.memory import memory_guard
from solver.core import WEIGHT_BYTES, Allowance, BusyError, SizedCache, TooMuchWorkError, within

QUICK_TURNS = LONG_TURNS = 2  # they bound the memory, and leave threads free for new requests
QUICK_SECONDS = 0.5  # of the processor's time; several times what a built-in equation takes
ALONE_SECONDS = 0.1  # that the next in line waits to be alone; a built-in equation takes less
MAX_OPERATIONS = 100_000  # in the steps that a request builds; more could not be run in time
_LOOK_SECONDS = 0.01  # how often a request looks at the others
_PAUSE_FACTOR = 2  # a long request pauses for up to this many times as long as it has just run
_PATIENCE = 1.0  # seconds that a request may wait for someone else's result, and hold its thread
_REMEMBERED_BYTES = 2**20  # of the links that proved long


class Turns:
    """The requests that compute in this process."""

    def __init__(self, is_memory_short: Callable[[], bool]) -> None:
        self.is_memory_short = is_memory_short
        self.line: list[Turn] = []  # those that wait for a quick turn, in the order of arrival
        self.quick: set[Turn] = set()
        self.long: set[Turn] = set()
        self.changed = threading.Condition()
        self.sent_back: SizedCache[bool] = SizedCache(_REMEMBERED_BYTES)

    @contextmanager
    def turn(self, seconds: float, link: str) -> Iterator["Turn"]:
        """Hold all that the block computes to a turn of at most that many seconds."""
        turn = Turn(self, seconds, link)
        try:
            with within(turn):
                yield turn
        finally:
            turn.leave()


class Turn(Allowance):
    """One request's allowance."""

    def __init__(self, turns: Turns, seconds: float, link: str) -> None:
        super().__init__(seconds)
        self.used = 0.0  # of the processor's time
        self._turns, self._link = turns, link
        self._clock = threading.get_ident(), time.thread_time()
        self._looked_at = time.monotonic()
        self._operations = 0
        self._waited = 0.0  # seconds, for someone else's result
        self._held_up = 0.0  # seconds, for a turn

    def check(self) -> None:
        now = time.monotonic()
        was_held_up = self._held_up > self.seconds / 3  # so the server is to blame, not the link
        if now > self.deadline and was_held_up:
            raise TooMuchWorkError(
                f"The server is busy, and this did not end within the {self.seconds:g} s that one "
                "request may take. Try again in a moment, or lower m or the number of paths."
            )
        super().check()
        if now > self._looked_at + _LOOK_SECONDS:
            self._look_around(ran=now - self._looked_at)

    def _look_around(self, ran: float) -> None:
        thread, clock = threading.get_ident(), time.thread_time()
        if thread == self._clock[0]:  # a long job's batches run in threads of their own
            self.used += max(clock - self._clock[1], 0)
        self._clock = thread, clock
        turns = self._turns
        # One that was sent back would otherwise waste a quick turn each time that it asks again.
        if self.used > QUICK_SECONDS or self in turns.long or turns.sent_back.get(self._link):
            self.expect_long()
            self._check_memory()
            self._pause_until(self._has_had_least, _PAUSE_FACTOR * ran)
        elif self not in turns.quick:
            self._take_quick_turn()
        else:
            turns.is_memory_short()  # which empties the caches if need be
        self._looked_at = time.monotonic()

    def _take_quick_turn(self) -> None:
        turns = self._turns
        with turns.changed:
            turns.line.append(self)
            self._pause_until(lambda: turns.line[0] is self, self.seconds)
            # It waits briefly to be alone, and then settles for any free turn.
            self._pause_until(lambda: not turns.quick, ALONE_SECONDS)
            self._pause_until(lambda: len(turns.quick) < QUICK_TURNS, self.seconds)
            turns.line.remove(self)
            turns.quick.add(self)
            turns.changed.notify_all()

    def _has_had_least(self) -> bool:
        return not self._turns.quick and all(turn.used >= self.used for turn in self._turns.long)

    def _pause_until(self, condition: Callable[[], bool], seconds: float) -> None:
        began = time.monotonic()
        with self._turns.changed:
            self._turns.changed.wait_for(condition, min(seconds, self.deadline - began))
        self._held_up += time.monotonic() - began

    def _check_memory(self) -> None:
        turns = self._turns
        if not turns.is_memory_short():
            return
        with turns.changed:
            others = [turn.deadline for turn in turns.long if turn is not self]
        if not others:
            raise TooMuchWorkError(
                "This needs more memory than one request may take. Lower m or the number of "
                "paths, choose fewer methods, or solve it from Python. Whoever runs the server "
                "can also raise WALSH_LAB_MEMORY_MB."
            )
        if min(others) < self.deadline:  # the later one gives way
            raise BusyError

    def expect_work(self) -> None:
        if self not in self._turns.quick and self not in self._turns.long:
            self._look_around(ran=0)

    def expect_long(self) -> None:
        turns = self._turns
        if self in turns.long:
            return
        with turns.changed:
            self.leave()
            if len(turns.long) >= LONG_TURNS:
                if self.used > QUICK_SECONDS:
                    turns.sent_back.put(self._link, True, len(self._link))
                raise BusyError
            turns.long.add(self)
            turns.sent_back.drop(self._link)

    def leave(self) -> None:
        """Give up whichever turn this request holds."""
        with self._turns.changed:
            self._turns.quick.discard(self)
            self._turns.long.discard(self)
            self._turns.changed.notify_all()

    def wait(self, seconds: float) -> None:
        self.leave()
        self._waited += seconds
        if self._waited > _PATIENCE:
            self._waited = 0.0
            raise BusyError
        time.sleep(seconds)
        self._looked_at = time.monotonic()

    def count_operation(self) -> None:
        self._operations += 1
        if self._operations > MAX_OPERATIONS:
            raise TooMuchWorkError(
                f"One step of this equation takes over {MAX_OPERATIONS:,} operations, which is "
                "too many for the page. Shorten its formulas, or solve it from Python."
            )
        self.check()

    def check_weights(self, kernels: int, nbytes: int) -> None:
        if nbytes > WEIGHT_BYTES:
            raise TooMuchWorkError(
                f"This equation has {kernels} kernels that are neither smooth nor functions of "
                f"t − s. Their weights would take {nbytes / 1e6:,.0f} MB, and the page allows "
                f"{WEIGHT_BYTES / 1e6:.0f}. Lower m, or solve it from Python."
            )


TURNS = Turns(memory_guard.is_short)
