"""Small pieces of work that the event loop has prepared, done in their order between two ticks."""

import asyncio
import contextlib
import queue
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from suitd.runtime.faults import Faults
from suitd.runtime.right_of_way import RIGHT_OF_WAY

Result = TypeVar("Result")


class Commands:
    """While no real-time loop takes them, as before its start and after its end, each is done at once."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._waiting: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._next: Callable[[], object] | None = None
        self._deferring = False

    def post(self, work: Callable[[], object]) -> None:
        """For work whose result nobody needs."""
        if self._deferring:
            self._waiting.put(work)
        else:
            work()

    def call(self, work: Callable[[], Result]) -> "asyncio.Future[Result]":
        """The work is done even if its caller is cancelled. Results come in the order of the calls."""
        loop = asyncio.get_running_loop()
        outcome: asyncio.Future[Result] = loop.create_future()

        def settle(how: Callable[[], None]) -> None:
            if not outcome.cancelled():
                how()

        def work_and_answer() -> None:
            try:
                how = partial(outcome.set_result, work())
            except Exception as error:
                how = partial(outcome.set_exception, error)
            loop.call_soon_threadsafe(settle, how)

        self.post(work_and_answer)
        return outcome

    def defer(self) -> None:
        """A real-time loop is about to start."""
        self._deferring = True

    def stop_deferring(self) -> None:
        self._deferring = False
        while self.any_waiting():
            self.obey()

    def wait(self, until_s: float) -> bool:
        """Until one has come, but no longer than that. Returns whether one has."""
        if self._next is None:
            with contextlib.suppress(queue.Empty):
                self._next = self._waiting.get(timeout=max(until_s - time.monotonic(), 0.0))
        return self._next is not None

    def obey(self) -> float:
        """Do the next, if there is one. Returns the time that it took."""
        self.wait(0.0)
        work, self._next = self._next, None
        began_s = time.monotonic()
        RIGHT_OF_WAY.claim()
        try:
            if work:
                work()
        except Exception as error:
            self._faults.note("a command", error)
        finally:
            RIGHT_OF_WAY.release()
        return time.monotonic() - began_s

    def any_waiting(self) -> bool:
        return self._next is not None or not self._waiting.empty()
