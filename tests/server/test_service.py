"""Life under systemd: notifications, the watchdog, reloading, and the unit itself."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from suitd import UdpStream
from suitd.client.api import RefusedError
from suitd.jit.compiler import cache_root
from tests.firmware.builds import require
from tests.support.processes import SUITD, Server, eventually, fetch, free_port
from tests.support.rig import suit_table
from tests.support.steady import HEALTHY
from tests.support.wire import datagram, sample

ROOT = Path(__file__).parents[2]


class Systemd:
    def __init__(self, place):
        self.link, self.said = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM), []
        self.link.bind(place.replace("@", "\0"))
        self.env = {"NOTIFY_SOCKET": place, "WATCHDOG_USEC": "200000"}

    def hears(self, line, timeout_s=20):
        """The fields of the next message that has this line."""
        self.link.settimeout(timeout_s)
        while line not in (lines := self.link.recv(4096).decode().splitlines()):
            self.said += lines
        return dict(each.split("=", 1) for each in lines)


@pytest.fixture
def systemd():
    manager = Systemd(f"@suitd-test-{os.getpid()}")
    with manager.link:
        yield manager


def test_ready_comes_after_binding_and_the_watchdog_is_fed_only_by_a_loop_that_runs(serve, systemd, tmp_path):
    (orders := tmp_path / "orders").write_text("")
    table = {"stage": {"moody": {"orders": str(orders)}}, "subject": [HEALTHY | {"stages": ["calibrate", "moody"]}]}
    server = Server(tmp_path, table, env=systemd.env | {"PYTHONPATH": str(ROOT / "tests" / "plugin")})
    try:
        systemd.hears("READY=1", 300)
        assert (server.api.status()["subjects"] != [], "WATCHDOG=1" in systemd.said) == (True, False)
        for _ in range(3):
            systemd.hears("WATCHDOG=1")
        orders.write_text("2.5")
        with pytest.raises(TimeoutError):
            for _ in range(100):
                systemd.hears("WATCHDOG=1", 1)
        orders.write_text("")
        systemd.hears("WATCHDOG=1")
        server.process.terminate()
        systemd.hears("STOPPING=1")
        assert server.process.wait(10) == 0
    finally:
        server.kill()


def test_poses_flow_while_the_event_loop_hangs_and_the_watchdog_goes_hungry(serve, steady, systemd, tmp_path):
    hanging, hung = tmp_path / "hanging", tmp_path / "hung"
    code = (
        "import os\n"
        "from suitd.server.health.monitor import Monitor\n"
        "def dropped(monitor, real=Monitor.dropped):\n"
        f"    while os.path.exists({str(hanging)!r}):\n"
        f"        open({str(hung)!r}, 'w').close()\n"
        "        sum(range(100_000))\n"
        "    return real(monitor)\n"
        "Monitor.dropped = dropped\n"
        "from suitd.cli.main import main\n"
        "main()"
    )
    steady.start(serve(steady.table(), env=systemd.env, command=[sys.executable, "-c", code]))
    hanging.touch()
    eventually(hung.exists)
    with pytest.raises(TimeoutError):
        for _ in range(1000):
            systemd.hears("WATCHDOG=1", 0.5)
    steady.flows(100)
    hanging.unlink()
    systemd.hears("WATCHDOG=1")
    assert steady.missed_none()


def test_a_reload_changes_what_was_edited_and_a_wrong_one_changes_nothing(serve, steady, systemd):
    server = steady.start(serve(steady.table(), env={"NOTIFY_SOCKET": systemd.env["NOTIFY_SOCKET"]}))
    systemd.hears("READY=1")

    def hang_up():
        server.process.send_signal(signal.SIGHUP)
        assert int(systemd.hears("RELOADING=1")["MONOTONIC_USEC"]) > 0
        return systemd.hears("READY=1", 120)["STATUS"]

    with UdpStream("127.0.0.1:0", subject="b") as added, socket.socket(type=socket.SOCK_DGRAM) as holder:
        port = free_port(socket.SOCK_DGRAM)
        inputs = [{"kind": "udp", "listen": f"127.0.0.1:{port}"}, *server.table["input"]]
        server.table |= steady.table(
            suit_table(["head"], "b"), output=[{"kind": "udp", "target": added.address}], input=inputs
        )
        server.configure()
        assert hang_up() == "Serving"
        holder.bind(("127.0.0.1", 0))
        holder.sendto(datagram(sample(0), mac="02:00:00:00:00:00"), ("127.0.0.1", port))
        eventually(lambda: server.api.subject("b")["sensors"][0]["samples"])
        assert added.receive(5).subject == "b"

        server.config.write_text("[[subject]]\nname = 1")
        assert "old configuration" in hang_up()
        taken = {"kind": "udp", "listen": f"127.0.0.1:{holder.getsockname()[1]}"}
        for tables, words in [
            ({"input": [taken, inputs[1]]}, "cannot listen"),
            ({"server": {"state_dir": "x"}}, "restart"),
        ]:
            server.configure(subject=[HEALTHY], **tables)
            with pytest.raises(RefusedError, match=words):
                server.api.reload()
    status = server.api.status()
    assert ([each["place"] for each in status["inputs"]], len(status["subjects"])) == (
        [each["listen"] for each in inputs],
        2,
    )
    assert "not reloaded" in status["faults"]["reload"]
    steady.flows()
    assert (steady.missed_none(), server.api.subject("healthy")["sensors"][0]["reboots"]) == (True, 0)


def test_a_refused_reload_has_closed_nothing(serve, steady):
    server = steady.start(serve(steady.table()))
    (source,), received = server.table["input"], server.api.status()["inputs"][0]["datagrams"]
    changed = {"input": [source | {"answer": "none"}], "output": [steady.output | {"positions": True}]}
    login = {"kind": "mqtt", "broker": "127.0.0.1", "username": "a", "password_file": "missing"}
    for wrong in ({"input": [source | {"key_file": "missing"}]}, {"output": [*changed["output"], login]}):
        server.configure(**changed | wrong)
        with pytest.raises(RefusedError, match="missing: cannot read it"):
            server.api.reload()
        assert server.api.status()["inputs"][0]["datagrams"] >= received
    steady.flows()
    assert steady.missed_none()
    server.configure(**changed)
    server.api.reload()
    steady.flows()
    assert steady.poses[-1].positions is not None


def test_prometheus_reads_the_metrics(serve, steady):
    server = steady.start(serve(steady.table()))
    server.send(b"junk")
    steady.flows(5)
    families = text_string_to_metric_families(fetch(server, "GET", "/metrics")[1].decode())
    values = {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}
    assert (values["suitd_dropped_total", "foreign"], values["suitd_dropped_total", "overflow"]) == (1, 0)
    assert values["suitd_tick_seconds_count",] == values["suitd_ticks_total", "done"] >= 35
    assert 0 < values["suitd_pose_latency_seconds_sum",] < values["suitd_tick_seconds_sum",]
    assert values["suitd_poses_sent_total", f"udp {steady.output['target']}"] == values["suitd_ticks_total", "done"]
    assert values["process_resident_memory_bytes",] > 1e7


class TestAsAnotherUser:
    @pytest.fixture
    def tmp_path(self):
        """pytest's own is closed to other users."""
        with tempfile.TemporaryDirectory() as folder:
            Path(folder).chmod(0o755)
            yield Path(folder)

    def test_it_runs_and_can_write_only_its_state_and_cache(self, serve, steady, tmp_path):
        if os.geteuid() != 0:
            pytest.skip("needs root, to become another user")
        serve(steady.table()).kill()  # which fills the cache
        shutil.copytree(cache_root(), tmp_path / "cache", copy_function=shutil.copyfile)
        subprocess.run(["chown", "-R", "65534", tmp_path / "cache", tmp_path / "state"], check=True)
        # It may read everything, since Python may live in root's home.
        caps = ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
        nobody = [
            require("setpriv", "util-linux"),
            "--reuid=65534",
            "--regid=65534",
            "--clear-groups",
            "--no-new-privs",
            *caps,
        ]
        assert subprocess.run(
            [*nobody, "touch", ROOT / "suitd" / "x"], stderr=subprocess.DEVNULL, check=False
        ).returncode
        env = {"SUITD_CACHE_DIR": str(tmp_path / "cache"), "HOME": "/nonexistent"}
        server = steady.start(serve(steady.table(), env=env, command=[*nobody, *SUITD]))
        server.api.add_subject("b", {"height_m": 1.6})
        path = server.api.start_recording("a")["path"]
        assert (psutil.Process(server.process.pid).uids().effective, Path(path).stat().st_uid) == (65534, 65534)
        assert (server.stop(), "compiling" in server.log()) == (0, False)


def test_systemd_finds_the_unit_sound_and_well_confined():
    analyze, unit = require("systemd-analyze", "systemd"), ROOT / "systemd" / "suitd.service"
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True, check=False)
    assert (verified.returncode, verified.stdout + verified.stderr) == (0, "")
    report = subprocess.check_output([analyze, "security", "--offline=true", "--no-pager", unit], text=True)
    assert float(re.search(r"exposure level for suitd.service: ([\d.]+)", report)[1]) <= 2.5
