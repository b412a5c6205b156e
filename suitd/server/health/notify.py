"""Tell systemd how the service is doing, as sd_notify does. Without systemd it does nothing."""

import contextlib
import os
import socket
import time


class Notifier:
    def __init__(self) -> None:
        # Taken out of the environment, so that no child process speaks for the service.
        place, watchdog_us = os.environ.pop("NOTIFY_SOCKET", ""), os.environ.pop("WATCHDOG_USEC", "")
        ours = os.environ.pop("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._place = "\0" + place[1:] if place.startswith("@") else place
        self._feed_every_s = int(watchdog_us) * 1e-6 / 4 if ours and watchdog_us.isdecimal() else None
        self._feed_at_s = 0.0

    def say(self, **fields: object) -> None:
        if self._place:
            text = "\n".join(f"{key.upper()}={' '.join(str(value).split())}" for key, value in fields.items())
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link, contextlib.suppress(OSError):
                link.sendto(text.encode(errors="replace"), socket.MSG_DONTWAIT, self._place)

    def feed_watchdog(self) -> None:
        """For each tick that was completed, so that a loop which hangs or keeps failing gets the service restarted."""
        if self._feed_every_s and (now_s := time.monotonic()) >= self._feed_at_s:
            self._feed_at_s = now_s + self._feed_every_s
            self.say(watchdog=1)
