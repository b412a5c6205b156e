"""Keep an amqtt broker running on loopback, in a child process, where it cannot hold up the poses."""

import asyncio
import contextlib
import socket
import sys
from typing import ClassVar

from suitd.base.address import Address, bind, bound_address
from suitd.base.logs import ThrottledLog


class EmbeddedBroker:
    _running: ClassVar[dict[int, "EmbeddedBroker"]] = {}

    @classmethod
    def on_port(cls, port: int) -> "EmbeddedBroker":
        """Outputs that name the same port share one broker. Each closes it once."""
        broker = cls._running[port] = cls._running.get(port) or cls(port)
        broker._users += 1
        return broker

    def __init__(self, port: int) -> None:
        self._port, self._users = port, 0
        # The child cannot inherit a socket, but trying the port here gives a clear error at once.
        with bind(Address("127.0.0.1", port), socket.SOCK_STREAM) as trial:
            self.address = bound_address(trial)
        self.ready = asyncio.Event()
        self._task = asyncio.create_task(self._supervise())

    async def _supervise(self) -> None:
        throttled = ThrottledLog(60)
        command = [sys.executable, "-P", "-m", "suitd.outputs.broker_process", str(self.address)]
        while True:
            # In a session of its own, so that Ctrl-C reaches the server alone, which then says goodbye first.
            child = await asyncio.create_subprocess_exec(
                *command, stdin=asyncio.subprocess.PIPE, stdout=asyncio.subprocess.PIPE, start_new_session=True
            )
            try:
                assert child.stdout
                if await child.stdout.readline():
                    self.ready.set()
                async for reason in child.stdout:
                    throttled.warning("an MQTT client was refused", cause=reason.decode().strip())
                await child.wait()
            finally:
                if child.stdin:
                    child.stdin.close()
                try:
                    await asyncio.wait_for(child.wait(), 1.0)
                except TimeoutError:
                    child.kill()
                    await child.wait()
            throttled.warning("the embedded broker ended; starting it again", exit_code=child.returncode)
            await asyncio.sleep(0.5)

    async def close(self) -> None:
        self._users -= 1
        if self._users:
            return
        del self._running[self._port]
        self._task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await self._task
