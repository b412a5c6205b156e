"""The server's end of a search's own process."""

import asyncio
import os
import socket
import sys
from multiprocessing.connection import Connection
from operator import methodcaller
from typing import Any

from suitd.base.errors import ServerError
from suitd.server.children import Child
from suitd.server.finding.workbench import Brief


class Assistant:
    def __init__(self) -> None:
        ours, self._theirs = socket.socketpair()
        self._link, self._turn = Connection(ours.detach()), asyncio.Lock()
        self._child = Child(
            [sys.executable, "-P", "-m", __package__, str(self._theirs.fileno())],
            pass_fds=[self._theirs.fileno()],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # idle ones spin
        )

    async def brief(self, brief: Brief) -> None:
        """Returns once the process is ready."""
        try:
            await self._child.process()
        except OSError as error:
            raise ServerError(f"the search could not be started ({error.strerror}); see to the machine") from None
        finally:
            self._theirs.close()  # or its end would never be noticed
        await self._send(brief)

    async def call(self, method: str, *arguments: object) -> Any:
        """A method of its `Workbench`. Raises what that does, or ServerError."""
        return await asyncio.shield(self._send(methodcaller(method, *arguments)))  # so that no answer is left unread

    async def _send(self, message: object) -> Any:
        async with self._turn:
            outcome = await asyncio.to_thread(self._exchange, message)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _exchange(self, message: object) -> object:
        try:
            self._link.send(message)
            return self._link.recv()
        except (EOFError, OSError):
            return ServerError("the search's process has ended; see the log, and start again")

    def close(self) -> None:
        """The link is closed with the last reference to it, since a thread may still be reading."""
        self._child.close()
