"""Parts that raise while the rest goes on."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from suitd.base.logs import ThrottledLog

_SHOWN_FOR_S = 3.0
_RESTART_AFTER_S = 1.0


class Faults:
    def __init__(self) -> None:
        self.count = 0
        self._last, self._last_s, self._log = "", -_SHOWN_FOR_S, ThrottledLog(30)

    def note(self, part: str, error: BaseException) -> None:
        """Any thread may call it, from the `except` block."""
        self.count += 1
        self._last, self._last_s = f"{part} fails with {error!r:.200}, and is passed over", time.monotonic()
        self._log.warning(f"{part} failed", exc_info=True)

    def current(self) -> str | None:
        return f"{self._last}; the log has the traceback" if time.monotonic() - self._last_s < _SHOWN_FOR_S else None

    async def keep_running(self, part: str, work: Callable[[], Awaitable[None]]) -> None:
        """For work that is meant never to end, and whose task nobody would ask why it did."""
        while True:
            try:
                await work()
            except Exception as error:
                self.note(part, error)
            await asyncio.sleep(_RESTART_AFTER_S)
