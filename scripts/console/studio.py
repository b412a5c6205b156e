"""A real daemon on loopback, and simulated people who send to it."""

import multiprocessing
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import tomli_w

from suitd.base.address import Address, bind, bound_address
from suitd.base.errors import SuitdError
from suitd.cli.cast import actors_for
from suitd.client.api import ApiClient
from suitd.config.build import build_config
from suitd.sim.room import Actor, Traffic
from suitd.sim.sender import Sender


def _free_address(kind: socket.SocketKind) -> Address:
    with bind(Address("127.0.0.1", 0), kind) as link:
        return bound_address(link)


def actors_of(subjects: list[dict[str, Any]]) -> list[Actor]:
    return actors_for(build_config({"subject": subjects}, Path("simulated")))


class Studio:
    """Everything that it starts ends with the stack."""

    def __init__(self, stack: ExitStack, subjects: list[dict[str, Any]]) -> None:
        http, self._sensors = _free_address(socket.SOCK_STREAM), _free_address(socket.SOCK_DGRAM)
        self._stack, self.url, self.api = stack, f"http://{http}/", ApiClient(http)
        unread_output = stack.enter_context(bind(Address("127.0.0.1", 0), socket.SOCK_DGRAM))
        table = {
            "server": {"log_level": "error"},
            "http": {"listen": str(http)},
            "input": [{"kind": "udp", "listen": str(self._sensors)}],
            "output": [{"kind": "udp", "target": str(bound_address(unread_output))}],
            "subject": subjects,
        }
        config = Path(stack.enter_context(tempfile.TemporaryDirectory()), "suitd.toml")
        config.write_text(tomli_w.dumps(table))
        self.daemon = stack.enter_context(subprocess.Popen([sys.executable, "-m", "suitd", "serve", "-c", config]))
        stack.callback(self.daemon.terminate)
        while self.daemon.poll() is None:
            with suppress(SuitdError):
                self.api.status()
                return
            time.sleep(0.1)
        raise SystemExit("the server did not start")

    def send(self, advance: Callable[[float], list[Traffic]], alongside: Callable[[], None] | None = None) -> float:
        """From a process of its own, which also runs `alongside`. Returns when it begins, on the monotonic clock."""
        start_s = time.monotonic() + 1

        def run() -> None:
            threading.Thread(target=alongside, daemon=True).start()
            Sender(advance, self._sensors).run(start_s=start_s)

        process = multiprocessing.get_context("fork").Process(target=run, daemon=True)
        process.start()
        self._stack.callback(process.terminate)
        return start_s
