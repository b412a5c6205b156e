"""Tell systemd how the service is doing, as sd_notify does. Without systemd it does nothing."""

import asyncio
import contextlib
import os
import socket
from collections.abc import Callable


class Notifier:
    def __init__(self) -> None:
        # Taken out of the environment, so that no child process speaks for the service.
        place, watchdog_us = os.environ.pop("NOTIFY_SOCKET", ""), os.environ.pop("WATCHDOG_USEC", "")
        ours = os.environ.pop("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._place = "\0" + place[1:] if place.startswith("@") else place
        self._feed_every_s = int(watchdog_us) * 1e-6 / 4 if ours and watchdog_us.isdecimal() else None

    def say(self, **fields: object) -> None:
        if self._place:
            text = "\n".join(f"{key.upper()}={' '.join(str(value).split())}" for key, value in fields.items())
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link, contextlib.suppress(OSError):
                link.sendto(text.encode(errors="replace"), socket.MSG_DONTWAIT, self._place)

    async def feed_watchdog(self, completed_ticks: Callable[[], int]) -> None:
        """From the event loop, and only while ticks are completed: if either side hangs, the service is restarted."""
        before = completed_ticks()
        while self._feed_every_s:
            await asyncio.sleep(self._feed_every_s)
            if (now := completed_ticks()) > before:
                self.say(watchdog=1)
            before = now
