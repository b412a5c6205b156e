"""python-can's slcan interface, reading in bulk. Its own makes a system call a byte, most of a core for one suit."""

import re
from collections import deque
from typing import Any

from can import CanOperationError
from can.interfaces.slcan import slcanBus

_LONGEST_LINE = 160
_LINE_END = re.compile(rb"[\r\a]")


class BufferedSlcan(slcanBus):
    def __init__(self, channel: str, **options: Any) -> None:
        self._lines: deque[bytes] = deque()
        self._rest = b""
        super().__init__(channel, **options)

    def _read(self, timeout: float | None) -> str | None:
        """It may give up early, and `recv` then asks again."""
        if not self._lines:
            port = self.serialPortOrig
            try:
                waiting = port.in_waiting
                *lines, rest = _LINE_END.split(self._rest + port.read(waiting or int(timeout != 0)))
            except OSError as error:
                raise CanOperationError(f"the adapter is gone ({error})") from None
            self._lines.extend(filter(None, lines))
            self._rest = rest[-_LONGEST_LINE:]
        return self._lines.popleft().decode("latin-1") if self._lines else None
