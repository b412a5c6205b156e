"""Child processes that start without holding up a tick.

uvloop starts its own with `fork`, which copies the page tables while it keeps the interpreter, and then has the
real-time loop take a fault on every page that it writes. `subprocess` uses `vfork`, which does neither.
"""

import asyncio
import subprocess
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any


class Child:
    """It starts at once, in a thread. `options` are those of `subprocess.Popen`."""

    def __init__(self, command: Sequence[str], **options: Any) -> None:
        self._started: Future[subprocess.Popen[bytes]] = Future()
        self._started.set_running_or_notify_cancel()
        self._unwanted = threading.Event()
        threading.Thread(target=self._tend, args=(command, options), name="suitd-child", daemon=True).start()

    async def process(self) -> subprocess.Popen[bytes]:
        """Its pipes block, so use them in a thread. Raises OSError if it cannot be started."""
        return await asyncio.wrap_future(self._started)

    def close(self) -> None:
        """Kill it, unless it has ended. Whoever is reading from it then comes to the end."""
        self._unwanted.set()
        if self._started.done() and not self._started.exception():
            self._started.result().kill()  # at once, for the server may be about to exit

    def _tend(self, command: Sequence[str], options: dict[str, Any]) -> None:
        try:
            process = subprocess.Popen(command, **options)
        except Exception as error:
            self._started.set_exception(error)
            return
        self._started.set_result(process)
        with suppress(OSError), process:
            self._unwanted.wait()
            process.kill()
