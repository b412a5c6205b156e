"""Real processes on loopback."""

import contextlib
import http.client
import os
import socket
import subprocess
import sys
import time

import tomli_w

from suitd.base.address import Address
from suitd.base.errors import SuitdError
from suitd.client.api import ApiClient

SUITD = [sys.executable, "-m", "suitd"]
COLD_START_S = 300


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as link:
        link.bind(("127.0.0.1", 0))
        return link.getsockname()[1]


def eventually(condition, timeout_s=20):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "the condition never held"
        time.sleep(0.05)
    return result


def accepts(port):
    with socket.socket() as link:
        return link.connect_ex(("127.0.0.1", port)) == 0


def suitd(*arguments, env=None):
    command, env = [*SUITD, *map(str, arguments)], os.environ | {"COLUMNS": "160"} | (env or {})
    return subprocess.run(command, capture_output=True, text=True, timeout=COLD_START_S, env=env, check=False)


class Server:
    def __init__(self, folder, table, env=None, command=SUITD, client=ApiClient):
        self.http, self.sensors = Address("127.0.0.1", free_port()), Address("127.0.0.1", free_port(socket.SOCK_DGRAM))
        self.api, self.config, self._log = client(self.http), folder / "suitd.toml", folder / f"{self.http.port}.log"
        own = {"http": {"listen": str(self.http)}, "input": [{"kind": "udp", "listen": str(self.sensors)}]}
        self.table = own | table | {"http": own["http"] | table.get("http", {})}
        self.configure()
        with self._log.open("w") as log:
            command = [*command, "serve", "--config", self.config]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | (env or {}))

    def configure(self, **tables):
        self.config.write_text(tomli_w.dumps(self.table | tables))

    def log(self):
        return self._log.read_text()

    def wait_until_ready(self):
        def ready():
            assert self.process.poll() is None, self.log()
            try:
                return self.api.status()
            except SuitdError:
                return False

        eventually(ready, COLD_START_S)
        return self

    def accepted(self):
        return self.api.status()["samples"]["accepted"]

    def send(self, *datagrams):
        with socket.socket(type=socket.SOCK_DGRAM) as link:
            for datagram in datagrams:
                link.sendto(datagram, self.sensors)

    def stop(self):
        self.process.terminate()
        return self.process.wait(10)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Mosquitto:
    def __init__(self, program, folder, settings="allow_anonymous true"):
        self.port = free_port()
        self.address, self._command = f"127.0.0.1:{self.port}", [program, "-c", folder / "mosquitto.conf"]
        self._command[-1].write_text(f"listener {self.port} 127.0.0.1\n{settings}\n")

    def start(self):
        self.process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        eventually(lambda: accepts(self.port))

    def kill(self):
        self.process.kill()
        self.process.wait()


@contextlib.contextmanager
def simulating(server, *options):
    """The server's own subjects, from the moment when their samples arrive."""
    command, before = [*SUITD, "simulate", "-c", server.config, "--duration", "120", *options], server.accepted()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            eventually(lambda: server.accepted() > before, 60)
            yield process
        finally:
            process.terminate()


def fetch(server, method, path, body=None, headers=None):
    """The status, the body and the headers of the answer."""
    with contextlib.closing(http.client.HTTPConnection(*server.http, timeout=20)) as connection:
        connection.request(method, path, body, headers or {})
        reply = connection.getresponse()
        return reply.status, reply.read(), reply.headers
