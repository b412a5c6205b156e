"""Lets the real-time thread have Python to itself for the few milliseconds of a tick.

Python runs in one thread at a time. A tick lets go of the interpreter at each long kernel and system call. A busy
thread takes it each time, and one that works in NumPy may keep it for milliseconds, since it takes it back faster than
the tick's thread wakes. So other threads check at each function call whether a tick is on, and wait for its end.
"""

import sys
import threading
import time
from typing import Any

_LONGEST_WAIT_S = 0.03  # a tick that takes longer is stuck, perhaps on a lock that a waiting thread holds
_BRIEF_WAIT_S = 0.002
_FREE_SHARE = 0.25  # of each wait, for which the others then run regardless; or ticks back to back would starve them


class RightOfWay:
    def __init__(self) -> None:
        self._claimed_until_s = self._free_until_s = 0.0
        self._barrier = threading.Lock()  # held during a claim

    def claim(self, *, briefly: bool = False) -> None:
        """For the one real-time thread. `briefly` is for long ticks, which would leave the others no time."""
        self._barrier = threading.Lock()  # a new one, so that it never waits for a thread that is passing the old
        self._barrier.acquire()
        self._claimed_until_s = time.monotonic() + (_BRIEF_WAIT_S if briefly else _LONGEST_WAIT_S)

    def release(self) -> None:
        self._claimed_until_s = 0.0
        self._barrier.release()

    def give_way(self) -> None:
        """From now on, the calling thread does."""
        sys.setprofile(self._at_each_call)

    def stop_giving_way(self) -> None:
        sys.setprofile(None)

    def _at_each_call(self, _frame: Any, _event: str, _argument: Any) -> None:
        if self._claimed_until_s:
            self._wait()

    def _wait(self) -> None:
        barrier, began_s = self._barrier, time.monotonic()
        if began_s < self._free_until_s or (left_s := self._claimed_until_s - began_s) <= 0:
            return
        if barrier.acquire(timeout=left_s):
            barrier.release()
        now_s = time.monotonic()
        self._free_until_s = now_s + _FREE_SHARE * min(now_s - began_s, _LONGEST_WAIT_S)


RIGHT_OF_WAY = RightOfWay()
"""One, like the interpreter's lock."""
