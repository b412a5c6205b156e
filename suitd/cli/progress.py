"""Progress on standard error, shown only once the work has proved long."""

import sys
import time

from suitd.base.progress import Progress

_QUIET_S = 2.0


class ProgressLine:
    """One line that is rewritten on a terminal. A log or a pipe gets the notes alone."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._due_s = time.monotonic() + _QUIET_S

    def phase(self, name: str) -> Progress:
        def show(done: float) -> None:
            if self._terminal and (now_s := time.monotonic()) >= self._due_s:
                self._due_s = now_s + 0.1
                print(f"\r\033[K{name} {done:4.0%}", end="", file=sys.stderr, flush=True)

        return show

    def say(self, line: str) -> None:
        print("\r\033[K" * self._terminal + line, file=sys.stderr, flush=True)
