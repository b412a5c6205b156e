import socket
import subprocess
from contextlib import ExitStack

from suitd.base.address import Address
from tests.support.processes import COLD_START_S, SUITD, eventually, fetch, suitd


class Demo:
    def __init__(self, process):
        line = next(line for line in process.stdout if "add-ons" in line)
        self.http = Address("127.0.0.1", int(line.split(",")[0].rpartition(":")[2]))


def test_the_demo_sends_to_engines_and_says_how_to_allow_a_page(tmp_path):
    with ExitStack() as stack:
        options, receivers = ["--subjects", "1", "--allow-origin", "http://localhost:5173/"], []
        for option in ("--vmc", "--mxtp"):
            receivers.append(stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)))
            receivers[-1].bind(("127.0.0.1", 0))
            receivers[-1].settimeout(COLD_START_S)
            options += [option, f"127.0.0.1:{receivers[-1].getsockname()[1]}"]
        log = stack.enter_context((tmp_path / "log").open("w"))
        process = subprocess.Popen([*SUITD, "demo", *options], stdout=subprocess.PIPE, stderr=log, text=True)
        stack.enter_context(process)
        stack.callback(process.terminate)
        demo = Demo(process)
        assert [each.recv(2000)[:4] for each in receivers] == [b"#bun", b"MXTP"]
        for origin, status in {"http://localhost:5173": 200, "http://localhost:8000": 403}.items():
            assert fetch(demo, "GET", "/api/v1/status", None, {"Origin": origin})[0] == status
        eventually(lambda: "http://localhost:8000" in (tmp_path / "log").read_text())
        assert "--allow-origin" in (tmp_path / "log").read_text()


def test_a_bad_origin_names_its_option():
    assert "error: --allow-origin" in suitd("demo", "--allow-origin", "localhost").stderr
